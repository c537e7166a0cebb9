//! The coordinator's figures for Prometheus. Counters are this process's; gauges are read from the
//! database at each scrape, so all coordinators give the same.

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

pub(crate) struct Metrics {
    pub(crate) calls: Family<Labels, Counter>,
    pub(super) attempts: Family<Labels, Counter>,
    pub(super) takeovers: Counter,
    pub(super) commits: Histogram,
    pub(super) fits: Histogram,
}

impl Default for Metrics {
    fn default() -> Self {
        let seconds = || Histogram::new(exponential_buckets(0.001, 4.0, 9));
        let (calls, attempts, takeovers) = Default::default();
        Self { calls, attempts, takeovers, commits: seconds(), fits: seconds() }
    }
}

impl Service {
    /// In the text form of OpenMetrics. Without the database, it lacks the gauges.
    pub(crate) async fn scrape(&self) -> String {
        let (mut registry, metrics) = (Registry::with_prefix("saea"), &self.metrics);
        registry.register("calls", "gRPC calls, by method and status", metrics.calls.clone());
        let help = "Attempts that began or ended here, by state";
        registry.register("attempts", help, metrics.attempts.clone());
        registry.register("takeovers", "Studies taken from another", metrics.takeovers.clone());
        registry.register("commit_seconds", "Time of a study's commit", metrics.commits.clone());
        registry.register("fit_seconds", "Time of an algorithm's step", metrics.fits.clone());
        let ready: Gauge = Gauge::default();
        ready.set((self.is_ready() && self.gauges(&mut registry).await.is_ok()).into());
        registry.register("ready", "Whether the database answers", ready);
        let mut text = String::new();
        encode(&mut text, &registry).expect("a string takes any text");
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
        let evaluations = family("evaluations", "Those of each unfinished study, by state");
        for study in self.store.all_unfinished().await? {
            let name = ("study", study.spec.name.as_str());
            budget(&[name], study.spec.budget);
            for (state, count) in study.tally.counts.by_state() {
                evaluations(&[name, ("state", &state_name(&state))], count);
            }
        }
        let workers = family("workers", "Live workers, by simulator");
        let slots = family("slots", "Their slots, by simulator and state");
        for worker in self.store.live_workers(now()).await? {
            let simulator = ("simulator", worker.simulator.as_str());
            workers(&[simulator], 1);
            slots(&[simulator, ("state", "busy")], worker.running);
            slots(&[simulator, ("state", "idle")], worker.slots.saturating_sub(worker.running));
        }
        Ok(())
    }
}
