//! The coordinator's metrics for Prometheus.
//!
//! Counters and histograms count what this process has done. Gauges are read from the database at
//! each scrape, so all coordinators report the same values.

use super::open_metrics::{Exposition, Histogram, Series};
use super::{Service, now};
use crate::coordinator::state_name;
use crate::error::Result;

#[derive(Default)]
pub(super) struct Metrics {
    calls: Series,
    pub(super) attempts: Series,
    pub(super) takeovers: Series,
    pub(super) commit_time: Histogram,
    pub(super) step_time: Histogram,
}

impl Service {
    /// Counts one gRPC call, with the name of its status code.
    pub(crate) fn count_call(&self, method: &str, code: &str) {
        self.metrics.calls.add(&[("method", method), ("code", code)], 1);
    }

    /// All metrics as text. If the database does not answer, its gauges are left out.
    pub(crate) async fn scrape(&self) -> String {
        let mut text = Exposition::default();
        let Metrics { calls, attempts, takeovers, commit_time, step_time } = &self.metrics;
        // This makes the counter appear before the first takeover.
        takeovers.add(&[], 0);
        text.counter("saea_calls", "gRPC calls, by method and status", calls);
        text.counter("saea_attempts", "Attempts that began or ended here, by state", attempts);
        text.counter("saea_takeovers", "Studies taken over from another coordinator", takeovers);
        text.histogram("saea_commit_seconds", "Duration of a study's commit", commit_time);
        text.histogram("saea_fit_seconds", "Duration of an algorithm's step", step_time);
        let is_ready = self.is_ready() && self.write_gauges(&mut text).await.is_ok();
        let ready = Series::default();
        ready.add(&[], is_ready.into());
        text.gauge("saea_ready", "Whether the database answers", &ready);
        text.finish()
    }

    async fn write_gauges(&self, text: &mut Exposition) -> Result<()> {
        let [studies, budget, evaluations, workers, slots]: [Series; 5] = Default::default();
        for (state, count) in self.store.study_counts().await? {
            studies.add(&[("state", &state)], count);
        }
        text.gauge("saea_studies", "Studies, by state", &studies);

        for study in self.store.all_unfinished().await? {
            let name = ("study", study.spec.name.as_str());
            budget.add(&[name], study.spec.budget);
            for (state, count) in study.tally.counts.by_state() {
                evaluations.add(&[name, ("state", &state_name(&state))], count);
            }
        }
        text.gauge("saea_budget", "The budget of each unfinished study", &budget);
        text.gauge("saea_evaluations", "Evaluations of unfinished studies, by state", &evaluations);

        for worker in self.store.live_workers(now()).await? {
            let simulator = ("simulator", worker.simulator.as_str());
            workers.add(&[simulator], 1);
            slots.add(&[simulator, ("state", "busy")], worker.running);
            slots.add(&[simulator, ("state", "idle")], worker.slots.saturating_sub(worker.running));
        }
        text.gauge("saea_workers", "Live workers, by simulator", &workers);
        text.gauge("saea_slots", "Slots of live workers, by simulator and state", &slots);
        Ok(())
    }
}
