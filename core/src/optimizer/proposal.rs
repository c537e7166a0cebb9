//! What asking an optimiser gives: a point to simulate, or the reason why there is none.

use crate::study::Record;

/// A point to simulate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Proposal {
    /// Its index in the order of issue, from 0.
    pub index: usize,
    /// A value for each variable.
    pub point: Record,
}

/// Why an optimiser has no more points to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum End {
    /// The whole budget is used.
    Budget,
    /// Every point of the space has been issued.
    Space,
    /// The algorithm's own stopping rule is met.
    Algorithm,
}
