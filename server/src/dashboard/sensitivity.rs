//! The sensitivity analysis of a study: importances and slices from a surrogate model.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use saea_core::insight::{Insight, insights};
use saea_core::study::{Record, Spec};

#[derive(Clone, Default)]
pub(super) enum Sensitivity {
    /// The first fit has not ended yet.
    #[default]
    Pending,
    /// There is no model, for this reason.
    Unavailable(String),
    Fitted {
        insights: Arc<[Insight]>,
        /// The evaluation through which the slices pass.
        centre: u32,
    },
}

impl Sensitivity {
    /// Fits the models, which may take several seconds. The first of `results` is that of
    /// evaluation `centre`.
    pub(super) fn new(spec: &Spec, centre: u32, results: &[(Record, Record)]) -> Self {
        match catch_unwind(AssertUnwindSafe(|| insights(spec, results))) {
            Ok(Ok(insights)) => Self::Fitted { insights: insights.into(), centre },
            Ok(Err(reason)) => Self::Unavailable(reason.to_string()),
            Err(_) => Self::Unavailable("the fit failed".into()),
        }
    }
}
