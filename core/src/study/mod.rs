//! What a user asks for, and what has been evaluated so far.

mod constraint;
mod design;
mod display;
mod front;
mod history;
mod linear;
mod mistake;
mod penalty;
mod space;
mod spec;
mod validate;
mod value;

pub use constraint::Constraint;
pub use design::Unfit;
#[doc(hidden)]
pub use front::{Front, Hypervolume};
pub(crate) use history::History;
pub use history::{Origin, Outcome};
pub use linear::LinearConstraint;
#[doc(hidden)]
pub use mistake::nearest;
pub use mistake::{Mistake, Mistakes};
pub(crate) use penalty::{Penalty, excess, spread};
pub(crate) use space::{Kind, Space};
pub use spec::{
    AlgorithmSpec, Direction, Domain, Objective, Scale, Simulator, Spec, Stop, Variable,
};
#[doc(hidden)]
pub use validate::MAX_VARIABLES;
pub use value::{Record, Value};
