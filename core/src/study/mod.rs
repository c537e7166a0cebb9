//! The description of a study, its validation, its search space and its history of evaluations.

mod constraint;
mod design;
mod display;
mod error;
mod history;
mod hypervolume;
mod linear;
mod pareto;
mod penalty;
mod space;
mod spec;
mod validate;
mod value;

pub use constraint::Constraint;
pub use design::Unfit;
#[doc(hidden)]
pub use error::nearest;
pub use error::{Mistake, Mistakes};
pub(crate) use history::History;
pub use history::{Origin, Outcome};
#[doc(hidden)]
pub use hypervolume::union_volume;
pub use linear::LinearConstraint;
#[doc(hidden)]
pub use pareto::{Front, Hypervolume, dominates, weakly_dominates};
pub(crate) use penalty::{Penalty, constraint_violation, median_absolute_deviation};
pub(crate) use space::{Space, VariableKind};
pub use spec::{
    AlgorithmSpec, Direction, Domain, Objective, Scale, Simulator, Spec, Stop, Variable,
};
#[doc(hidden)]
pub use validate::MAX_VARIABLES;
pub(crate) use validate::validate;
pub use value::{Record, Value};
