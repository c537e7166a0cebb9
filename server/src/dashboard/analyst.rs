//! Fitting models for the pages without holding up the hand-out of work: one at a time, on one
//! thread of low priority, and only for a study that somebody is looking at.

use std::sync::Arc;
use std::time::Duration;

use saea_core::study::Spec;
use tokio::sync::{Mutex, oneshot};
use tokio::time::Instant;

use super::facts::Facts;
use super::findings::{Findings, candidates};
use crate::error::{Error, Result};
use crate::service::Service;

/// While a study runs, a fit is followed by a rest this many times as long.
const REST: u32 = 5;
const SHORTEST_REST: Duration = Duration::from_secs(3);
/// How many values of variables one query reads.
pub(super) const VALUES_PER_QUERY: usize = 20_000;

pub(super) struct Analyst {
    service: Arc<Service>,
    /// Started by the first fit. As a pool, it also keeps the kernels off the algorithms' threads.
    thread: Mutex<Option<rayon::ThreadPool>>,
}

/// How the fits of one study stand.
#[derive(Default)]
pub(super) struct Commission {
    under_way: Option<oneshot::Receiver<Result<(Findings, Duration)>>>,
    /// How many successes the latest fit knows of, and its leader.
    basis: Option<(u32, u32)>,
    rests_until: Option<Instant>,
}

impl Commission {
    /// What a fit has found since the last call, if one has ended.
    pub(super) fn collect(&mut self) -> Option<Findings> {
        let ended = match self.under_way.as_mut()?.try_recv() {
            Err(oneshot::error::TryRecvError::Empty) => return None,
            ended => ended.ok().and_then(Result::ok),
        };
        self.under_way = None;
        let Some((findings, took)) = ended else {
            self.basis = None;
            return None;
        };
        self.rests_until = Some(Instant::now() + (took * REST).max(SHORTEST_REST));
        Some(findings)
    }
}

impl Analyst {
    pub(super) fn new(service: Arc<Service>) -> Arc<Self> {
        Arc::new(Self { service, thread: Mutex::default() })
    }

    /// Starts a fit of study `id`, if there are new results and one is due.
    pub(super) fn engage(self: &Arc<Self>, commission: &mut Commission, id: i64, facts: &Facts) {
        let anchor = facts.leader.as_ref().map_or(0, |leader| leader.number);
        let basis = Some((facts.counts().succeeded + facts.counts().imported, anchor));
        let rests = facts.is_active() && commission.rests_until > Some(Instant::now());
        if rests || commission.under_way.is_some() || commission.basis == basis {
            return;
        }
        let (mut tell, hear) = oneshot::channel();
        (commission.under_way, commission.basis) = (Some(hear), basis);
        let (analyst, spec, numbers) = (self.clone(), facts.spec.clone(), candidates(facts));
        tokio::spawn(async move {
            tokio::select! {
                found = analyst.fit(id, spec, numbers) => drop(tell.send(found)),
                () = tell.closed() => {}
                () = analyst.service.stopping().cancelled() => {}
            }
        });
    }

    async fn fit(&self, id: i64, spec: Spec, numbers: Vec<u32>) -> Result<(Findings, Duration)> {
        let mut thread = self.thread.lock().await;
        let (started, mut results) = (Instant::now(), Vec::new());
        for some in numbers.chunks((VALUES_PER_QUERY / spec.variables.len()).max(1)) {
            results.extend(self.service.store().numbered(id, some).await?);
        }
        let anchor = numbers.first().copied().unwrap_or_default();
        results.sort_by_key(|result| result.number != anchor);
        let results: Vec<_> = results.into_iter().map(|it| (it.point, it.outputs)).collect();
        let thread = match &mut *thread {
            Some(thread) => thread,
            none => none.insert(start_thread()?),
        };
        let (tell, hear) = oneshot::channel();
        thread.spawn(move || drop(tell.send(Findings::new(&spec, anchor, &results))));
        Ok((hear.await.map_err(|_| Error::stopping())?, started.elapsed()))
    }
}

fn start_thread() -> Result<rayon::ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "insight".into());
    let started = builder.start_handler(|_| saea_os::lower_thread_priority()).build();
    started.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))
}
