//! Which results go to the model of a study, and what has come back.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use indexmap::IndexSet;
use saea_core::insight::{Insight, MOST_RESULTS, insights};
use saea_core::study::{Record, Spec};

use super::facts::{Facts, evenly};

#[derive(Clone, Default)]
pub(super) enum Findings {
    /// The first fit is under way.
    #[default]
    Awaited,
    /// With the reason.
    Absent(String),
    Found {
        insights: Arc<[Insight]>,
        /// The evaluation through which the slices pass.
        anchor: u32,
    },
}

/// The successes to offer to the model: the leader, the opening ones, which are the most spread
/// out, and some of all the others.
pub(super) fn candidates(facts: &Facts) -> Vec<u32> {
    let successes = facts.rows.iter().filter(|row| row.has_succeeded());
    let successes: Vec<u32> = successes.map(|row| row.number).collect();
    let (opening, later) = successes.split_at(successes.len().min(MOST_RESULTS / 3));
    let leader = facts.leader.iter().map(|leader| leader.number);
    let all = leader.chain(opening.to_vec()).chain(evenly(later, MOST_RESULTS - opening.len()));
    all.collect::<IndexSet<u32>>().into_iter().collect()
}

impl Findings {
    /// Takes up to some seconds. `results` begin with that of `anchor`.
    pub(super) fn new(spec: &Spec, anchor: u32, results: &[(Record, Record)]) -> Self {
        match catch_unwind(AssertUnwindSafe(|| insights(spec, results))) {
            Ok(Ok(insights)) => Self::Found { insights: insights.into(), anchor },
            Ok(Err(reason)) => Self::Absent(reason.to_string()),
            Err(_) => Self::Absent("the fit broke down".into()),
        }
    }
}
