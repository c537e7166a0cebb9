//! The built-in simulators and test functions, as pure functions.
//!
//! A worker calls them with named variables through [`Builtin`]. A benchmark calls them with slices
//! through [`Problem`]. This crate serves saea's own programs, and its API may change.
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
mod model;
mod problem;
pub mod shaft;
pub mod yagi;

pub use builtin::Builtin;
pub use error::Error;
#[doc(hidden)]
pub use functions::classic;
pub use problem::Problem;

type Complex = nalgebra::Complex<f64>;

/// The physical models. To add one, write a module with a [`model::Model`] and list it here.
static MODELS: [&model::Model; 3] = [&shaft::MODEL, &yagi::MODEL, &yagi::BAND_MODEL];

/// The names that [`Builtin::named`] and [`Problem::new`] know.
pub fn names() -> Vec<&'static str> {
    MODELS.iter().map(|model| model.name).chain(functions::names()).collect()
}

fn model_named(name: &str) -> Option<&'static model::Model> {
    MODELS.into_iter().find(|model| model.name == name)
}
