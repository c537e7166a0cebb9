//! The baselines: algorithms without a surrogate, against which the others are compared.

mod pso;
mod random;
mod sl_pso;

pub(crate) use pso::Pso;
pub(crate) use random::RandomSearch;
pub(crate) use sl_pso::SlPso;
