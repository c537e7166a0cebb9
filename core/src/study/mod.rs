//! What a user asks for, and what has been evaluated so far.

mod display;
mod history;
mod mistake;
mod space;
mod spec;
mod validate;
mod value;

pub(crate) use history::History;
pub use history::Outcome;
pub use mistake::{Mistake, Mistakes, nearest};
pub(crate) use space::Space;
pub use spec::{
    AlgorithmSpec, Constraint, Direction, Domain, Objective, Scale, Simulator, Spec, Stop, Variable,
};
pub use validate::MAX_VARIABLES;
pub use value::{Record, Value};
