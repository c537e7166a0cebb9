//! Fits the dashboard's sensitivity models without delaying the studies. It runs one fit at a time,
//! on one thread of low priority, and only for a study that somebody is viewing.

use std::sync::Arc;
use std::time::Duration;

use saea_core::study::Spec;
use tokio::sync::{Mutex, oneshot};
use tokio::time::Instant;

use super::sensitivity::Sensitivity;
use super::study_data::StudyData;
use crate::error::{Error, Result};
use crate::service::Service;

/// While a study runs, the pause after a fit is this many times as long as the fit took.
const PAUSE_FACTOR: u32 = 5;
const MIN_PAUSE: Duration = Duration::from_secs(3);
/// How many values of variables one query reads.
pub(super) const VALUES_PER_QUERY: usize = 20_000;

pub(super) struct ModelFitter {
    service: Arc<Service>,
    /// The first fit starts this pool of one thread. It also keeps parallel linear algebra off the
    /// algorithms' threads.
    thread: Mutex<Option<rayon::ThreadPool>>,
}

/// The state of the fits of one study.
#[derive(Default)]
pub(super) struct FitState {
    running: Option<oneshot::Receiver<Result<(Sensitivity, Duration)>>>,
    /// The number of successes and the incumbent when the latest fit started.
    fitted_to: Option<(u32, u32)>,
    paused_until: Option<Instant>,
}

impl FitState {
    /// Returns the result of a fit that has ended since the last call.
    pub(super) fn take_result(&mut self) -> Option<Sensitivity> {
        let ended = match self.running.as_mut()?.try_recv() {
            Err(oneshot::error::TryRecvError::Empty) => return None,
            ended => ended.ok().and_then(Result::ok),
        };
        self.running = None;
        let Some((sensitivity, took)) = ended else {
            self.fitted_to = None;
            return None;
        };
        self.paused_until = Some(Instant::now() + (took * PAUSE_FACTOR).max(MIN_PAUSE));
        Some(sensitivity)
    }
}

impl ModelFitter {
    pub(super) fn new(service: Arc<Service>) -> Arc<Self> {
        Arc::new(Self { service, thread: Mutex::default() })
    }

    /// Starts a fit of study `id`, if there are new results and one is due.
    pub(super) fn start_if_due(
        self: &Arc<Self>,
        fit_state: &mut FitState,
        id: i64,
        data: &StudyData,
    ) {
        let centre = data.incumbent.as_ref().map_or(0, |incumbent| incumbent.number);
        let fitted_to = Some((data.counts().succeeded + data.counts().imported, centre));
        let is_paused = data.is_active() && fit_state.paused_until > Some(Instant::now());
        if is_paused || fit_state.running.is_some() || fit_state.fitted_to == fitted_to {
            return;
        }
        let (mut sender, receiver) = oneshot::channel();
        (fit_state.running, fit_state.fitted_to) = (Some(receiver), fitted_to);
        let (fitter, spec, numbers) = (self.clone(), data.spec.clone(), data.training_set());
        tokio::spawn(async move {
            tokio::select! {
                found = fitter.fit(id, spec, numbers) => drop(sender.send(found)),
                () = sender.closed() => {}
                () = fitter.service.stopping().cancelled() => {}
            }
        });
    }

    async fn fit(&self, id: i64, spec: Spec, numbers: Vec<u32>) -> Result<(Sensitivity, Duration)> {
        let mut thread = self.thread.lock().await;
        let (started, mut results) = (Instant::now(), Vec::new());
        for chunk in numbers.chunks((VALUES_PER_QUERY / spec.variables.len()).max(1)) {
            results.extend(self.service.store().numbered(id, chunk).await?);
        }
        let centre = numbers.first().copied().unwrap_or_default();
        results.sort_by_key(|result| result.number != centre);
        let results: Vec<_> = results.into_iter().map(|it| (it.point, it.outputs)).collect();
        let thread = match &mut *thread {
            Some(thread) => thread,
            none => none.insert(start_thread()?),
        };
        let (sender, receiver) = oneshot::channel();
        thread.spawn(move || drop(sender.send(Sensitivity::new(&spec, centre, &results))));
        Ok((receiver.await.map_err(|_| Error::stopping())?, started.elapsed()))
    }
}

fn start_thread() -> Result<rayon::ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "insight".into());
    let started = builder.start_handler(|_| saea_os::lower_thread_priority()).build();
    started.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))
}
