//! Runs a list of jobs on several threads, and skips the jobs whose runs are already stored.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;

use anyhow::{Context, Result, anyhow, ensure};

use super::study::{Study, run_job};
use crate::console::{LOG_INTERVAL, Progress, note};
use crate::run::{Job, Run};
use crate::store::Store;

pub(crate) struct Runner {
    /// Without a store, every job is run and nothing is kept.
    pub(crate) store: Option<Store>,
    pub(crate) threads: usize,
    /// Whether to run nothing, and give only the runs that are stored.
    pub(crate) stored_only: bool,
}

impl Runner {
    /// The stored run of `job`, if there is one.
    pub(crate) fn stored(&self, job: &Job) -> Result<Option<Run>> {
        self.store.as_ref().map_or(Ok(None), |store| store.get(job))
    }

    /// Gives the runs of `jobs`, in their order.
    pub(crate) fn collect(&self, jobs: &[Job]) -> Result<Vec<Run>> {
        let mut runs = Vec::new();
        self.stream(jobs, &mut |run| {
            runs.push(run);
            Ok(())
        })?;
        Ok(runs)
    }

    /// Passes the run of each job to `consume`, in the order of `jobs` and as early as possible.
    /// Nothing starts unless every missing run can start.
    pub(crate) fn stream(
        &self,
        jobs: &[Job],
        consume: &mut dyn FnMut(Run) -> Result<()>,
    ) -> Result<()> {
        // This holds the finished jobs by index. A job that has no run holds `None`.
        let (mut finished, mut missing) = (BTreeMap::new(), Vec::new());
        for (index, job) in jobs.iter().enumerate() {
            match self.stored(job)? {
                None if !self.stored_only => missing.push(index),
                run => drop(finished.insert(index, run)),
            }
        }
        // An interrupted benchmark then has a few runs of everything.
        missing.sort_by_key(|&index| jobs[index].seed);
        let queue: Vec<&Job> = missing.iter().map(|&index| &jobs[index]).collect();
        self.prepare(&queue)?;

        let mut next = 0;
        let mut deliver = |finished: &mut BTreeMap<usize, Option<Run>>| {
            while let Some(run) = finished.remove(&next) {
                run.map_or(Ok(()), &mut *consume)?;
                next += 1;
            }
            Ok(())
        };
        deliver(&mut finished)?;
        self.in_parallel(&queue, &|job| self.run_and_store(job), &mut |position, run| {
            finished.insert(missing[position], run);
            deliver(&mut finished)
        })
    }

    /// Checks each algorithm on each case once, and then creates the folders for the results.
    fn prepare(&self, jobs: &[&Job]) -> Result<()> {
        let mut checked = BTreeSet::new();
        for job in jobs {
            let pair = format!("{} on {}", job.algorithm, job.case);
            if checked.insert(pair.clone()) {
                let problem = job.case.problem(job.seed);
                let check = problem.and_then(|problem| Study::new(job, &problem).map(drop));
                check.with_context(|| format!("cannot run {pair}"))?;
            }
        }
        let Some(store) = &self.store else { return Ok(()) };
        jobs.iter().try_for_each(|job| store.prepare(job))
    }

    fn run_and_store(&self, job: &Job) -> Result<Run> {
        // Another process that shares the store may have made the run in the meantime.
        if let Some(run) = self.stored(job)? {
            return Ok(run);
        }
        let run = run_job(job)?;
        self.store.iter().try_for_each(|store| store.put(&run))?;
        Ok(run)
    }

    /// Does `work` for each job, and calls `on_finish` with the job's position and its run.
    ///
    /// A job that fails or panics is reported and has no run. The other jobs continue, and the
    /// result is then an error. If `on_finish` fails, each thread stops after its current job.
    pub(crate) fn in_parallel(
        &self,
        jobs: &[&Job],
        work: &(dyn Fn(&Job) -> Result<Run> + Sync),
        on_finish: &mut dyn FnMut(usize, Option<Run>) -> Result<()>,
    ) -> Result<()> {
        // Each thread has a pool of its own, which keeps a run's parallel kernels on that thread.
        let pools = (0..self.threads.min(jobs.len()))
            .map(|_| rayon::ThreadPoolBuilder::new().num_threads(1).build())
            .collect::<Result<Vec<_>, _>>()
            .context("cannot start that many threads")?;
        let next = AtomicUsize::new(0);
        let take_jobs = |results: mpsc::Sender<_>| loop {
            let position = next.fetch_add(1, Ordering::Relaxed);
            let Some(job) = jobs.get(position) else { break };
            let result = catch_unwind(AssertUnwindSafe(|| work(job)));
            let result = result.unwrap_or_else(|_| Err(anyhow!("it panicked")));
            if results.send((position, result)).is_err() {
                break;
            }
        };
        thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            for pool in &pools {
                let sender = sender.clone();
                scope.spawn(|| pool.install(|| take_jobs(sender)));
            }
            drop(sender);

            let (mut progress, mut finished, mut failures) = (Progress::new(jobs.len())?, 0, 0);
            while finished < jobs.len() {
                progress.show(finished);
                let received = results.recv_timeout(LOG_INTERVAL);
                if matches!(received, Err(RecvTimeoutError::Timeout)) {
                    continue;
                }
                let (position, result) = received?;
                if let Err(error) = &result {
                    progress.suspend(|| note(&format!("{}: {error:#}", jobs[position])));
                    failures += 1;
                }
                finished += 1;
                progress.suspend(|| on_finish(position, result.ok()))?;
            }
            ensure!(failures == 0, "{failures} of {} runs failed, as listed above", jobs.len());
            Ok(())
        })
    }
}
