//! What outage detection remembers between commits. Its rules are in `coordinator/outage.rs`.

use serde::{Deserialize, Serialize};

use super::backoff::Backoff;
use crate::coordinator::time::Millis;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct OutageDetector {
    /// The successful evaluation that is run again to test whether the simulator still works.
    pub(crate) control: Option<u32>,
    /// The number and the duration of each failure after which no later evaluation has succeeded.
    /// The success of an earlier evaluation proves nothing, because that one may have got its
    /// licence before the outage began.
    pub(crate) suspects: Vec<(u32, Millis)>,
    /// The latest failures that were followed by a success, and were too few for a retest.
    pub(crate) recent: Vec<u32>,
    /// The failures that may have been caused by a short outage. One of them will be run again.
    #[serde(rename = "doubtful")]
    pub(crate) awaiting_retest: Vec<u32>,
    /// The kinds of failure that a retest has shown to be caused by the design itself.
    #[serde(rename = "genuine")]
    pub(crate) design_failure_kinds: Vec<String>,
    /// The evaluation number and the attempt id of the latest probe. That attempt may have been
    /// lost since.
    pub(crate) probe: Option<(u32, String)>,
    /// The backoff between tries, while an outage is confirmed.
    pub(crate) outage: Option<Backoff>,
}
