//! Five published surrogate-assisted evolutionary algorithms.
//!
//! The comments give the numbers of each paper's steps and equations. `docs/algorithms/` cites the
//! papers, and says how we read them where they are silent or ambiguous.

mod fsapso;
mod sa_coso;
mod saea_has;
mod shpso;
mod vsmpso;

pub(crate) use fsapso::Fsapso;
pub(crate) use sa_coso::SaCoso;
pub(crate) use saea_has::SaeaHas;
pub(crate) use shpso::Shpso;
pub(crate) use vsmpso::Vsmpso;
