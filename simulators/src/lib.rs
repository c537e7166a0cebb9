//! The built-in simulators and test functions, as pure functions.
//!
//! A worker calls them with named variables through [`Builtin`]; a benchmark calls them with
//! slices through [`Problem`]. Both are saea's own, and this crate is no promise to others.
//!
//! ```
//! use saea_simulators::{Builtin, Problem};
//!
//! let outputs = Builtin::named("ellipsoid")?.evaluate(&[("x2", 3.0), ("x1", 1.0)])?;
//! assert_eq!(outputs, [("value".to_owned(), 19.0)]);
//! assert_eq!(Problem::new("ellipsoid", 2)?.cost(&[1.0, 3.0]), 19.0);
//! # Ok::<(), saea_simulators::Error>(())
//! ```

mod builtin;
mod error;
mod functions;
mod problem;
pub mod shaft;
pub mod yagi;

pub use builtin::{Builtin, names};
pub use error::Error;
pub use problem::Problem;

type Complex = nalgebra::Complex<f64>;
