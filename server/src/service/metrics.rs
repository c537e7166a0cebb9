//! The coordinator's metrics for Prometheus.
//!
//! Counters and histograms count what this process has done. Gauges are read from the database at
//! each scrape, so all coordinators report the same values.

use std::sync::atomic::AtomicU64;

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::{Service, now};
use crate::coordinator::state_name;
use crate::error::Result;

type Labels = Vec<(&'static str, String)>;

pub(super) struct Metrics {
    calls: Family<Labels, Counter>,
    pub(super) attempts: Family<Labels, Counter>,
    pub(super) takeovers: Counter,
    pub(super) commit_seconds: Histogram,
    pub(super) fit_seconds: Histogram,
}

impl Default for Metrics {
    fn default() -> Self {
        let seconds = || Histogram::new(exponential_buckets(0.001, 4.0, 9));
        let (calls, attempts, takeovers) = Default::default();
        Self { calls, attempts, takeovers, commit_seconds: seconds(), fit_seconds: seconds() }
    }
}

impl Service {
    /// Counts one gRPC call, with the name of its status code.
    pub(crate) fn count_call(&self, method: &str, code: &str) {
        let labels = vec![("method", method.to_owned()), ("code", code.to_owned())];
        self.metrics.calls.get_or_create(&labels).inc();
    }

    /// All metrics in the OpenMetrics text format. If the database does not answer, its gauges are
    /// left out.
    pub(crate) async fn scrape(&self) -> String {
        let (mut registry, metrics) = (Registry::with_prefix("saea"), &self.metrics);
        registry.register("calls", "gRPC calls, by method and status", metrics.calls.clone());
        let help = "Attempts that began or ended here, by state";
        registry.register("attempts", help, metrics.attempts.clone());
        registry.register(
            "takeovers",
            "Studies taken over from another coordinator",
            metrics.takeovers.clone(),
        );
        registry.register(
            "commit_seconds",
            "Duration of a study's commit",
            metrics.commit_seconds.clone(),
        );
        registry.register(
            "fit_seconds",
            "Duration of an algorithm's step",
            metrics.fit_seconds.clone(),
        );
        let ready: Gauge = Gauge::default();
        ready.set((self.is_ready() && self.gauges(&mut registry).await.is_ok()).into());
        registry.register("ready", "Whether the database answers", ready);
        let mut text = String::new();
        encode(&mut text, &registry).expect("writing to a string cannot fail");
        text
    }

    async fn gauges(&self, registry: &mut Registry) -> Result<()> {
        let mut family = |name, help| {
            let family = Family::<Labels, Gauge<u64, AtomicU64>>::default();
            registry.register(name, help, family.clone());
            move |labels: &[(&'static str, &str)], count: u32| {
                let labels = labels.iter().map(|&(key, value)| (key, value.to_owned())).collect();
                family.get_or_create(&labels).inc_by(count.into());
            }
        };
        let studies = family("studies", "Studies, by state");
        for (state, count) in self.store.study_counts().await? {
            studies(&[("state", &state)], count);
        }
        let budget = family("budget", "The budget of each unfinished study");
        let evaluations = family("evaluations", "Evaluations of each unfinished study, by state");
        for study in self.store.all_unfinished().await? {
            let name = ("study", study.spec.name.as_str());
            budget(&[name], study.spec.budget);
            for (state, count) in study.tally.counts.by_state() {
                evaluations(&[name, ("state", &state_name(&state))], count);
            }
        }
        let workers = family("workers", "Live workers, by simulator");
        let slots = family("slots", "Slots of live workers, by simulator and state");
        for worker in self.store.live_workers(now()).await? {
            let simulator = ("simulator", worker.simulator.as_str());
            workers(&[simulator], 1);
            slots(&[simulator, ("state", "busy")], worker.running);
            slots(&[simulator, ("state", "idle")], worker.slots.saturating_sub(worker.running));
        }
        Ok(())
    }
}
