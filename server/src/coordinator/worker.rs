//! Workers, and the pulls with which they ask for points.

use std::collections::BTreeMap;

use saea_core::study::Spec;
use serde::{Deserialize, Serialize};

use super::time::Millis;

/// The most slots that one worker may register.
pub(crate) const MAX_SLOTS: u32 = 10_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Worker {
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) simulator: String,
    pub(crate) version: Option<String>,
    /// How many simulations it can run at once.
    pub(crate) slots: u32,
    pub(crate) running: u32,
    pub(crate) draining: bool,
    /// This grows each time the worker restarts, so calls from its earlier processes can be fenced.
    pub(crate) incarnation: i64,
    pub(crate) seen_at: Millis,
}

impl Worker {
    /// Whether it has the simulator that the study needs, in the right version.
    pub(crate) fn can_run(&self, spec: &Spec) -> bool {
        let wanted = &spec.simulator;
        self.simulator == wanted.name
            && (wanted.version.is_none() || wanted.version == self.version)
    }
}

/// A worker's request for one point.
#[derive(Clone, Debug)]
pub(crate) struct Pull {
    pub(crate) worker: Worker,
    /// The id that the attempt will have.
    pub(crate) attempt_id: String,
    /// If given, only this study may serve the pull.
    pub(crate) study: Option<String>,
    /// Whether the pull names its worker's incarnation. A worker that does not name it may be the
    /// user's own program, and may pull for more slots than it has registered.
    pub(crate) has_incarnation: bool,
}

/// The pulls that wait at one coordinator, by worker id.
pub(crate) type WaitingPulls = BTreeMap<String, PullCount>;

/// How many pulls of one worker are waiting. This is stored in a study's tally.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PullCount {
    pub(crate) waiting: u32,
    /// All slots of the worker, both free and busy.
    pub(crate) slots: u32,
}
