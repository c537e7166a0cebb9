//! Makes the runs that the results folder lacks, one on each thread.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use saea_bench::{Algorithm, Case};

use crate::sample::Sample;
use crate::store::{Job, Run, Store};

/// How often progress is printed when there is no terminal for a bar.
const PLAIN_INTERVAL: Duration = Duration::from_secs(30);

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Running")]
pub(crate) struct Lab {
    /// The folder that keeps finished runs; several processes may share it
    #[arg(long, global = true, value_name = "FOLDER", default_value = "bench-results")]
    results: PathBuf,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Run the seeds from 1 to this
    #[arg(long, global = true, value_name = "N", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: u64,
    /// Run nothing; show what the folder has
    #[arg(long, global = true)]
    stored: bool,
}

impl Lab {
    pub(crate) fn store(&self) -> Store<'_> {
        Store(&self.results)
    }

    pub(crate) fn at_most(&self, seeds: u64) -> Self {
        Self { seeds: self.seeds.min(seeds), ..self.clone() }
    }

    fn jobs(&self, algorithm: &Algorithm, case: &Case) -> impl Iterator<Item = Job> {
        (1..=self.seeds).map(|seed| Job { algorithm: algorithm.clone(), case: case.clone(), seed })
    }

    /// The stored runs of `algorithm` on `case`.
    pub(crate) fn sample(&self, algorithm: &Algorithm, case: &Case) -> Result<Sample> {
        let runs = self.jobs(algorithm, case).filter_map(|job| self.store().get(&job).transpose());
        Ok(Sample(runs.map(|run| Ok(run?.trace)).collect::<Result<_>>()?))
    }

    /// Makes and stores every missing run of each pair. Nothing starts unless all of them can.
    pub(crate) fn complete<'a>(
        &self,
        pairs: impl IntoIterator<Item = (&'a Algorithm, &'a Case)>,
    ) -> Result<()> {
        if self.stored {
            return Ok(());
        }
        let (store, mut missing) = (self.store(), Vec::new());
        let mut seen = HashSet::new();
        for (algorithm, case) in pairs {
            if !seen.insert(format!("{algorithm} {case}")) {
                continue;
            }
            let before = missing.len();
            for job in self.jobs(algorithm, case) {
                if store.get(&job)?.is_none() {
                    missing.push(job);
                }
            }
            if missing.len() > before {
                case.check(algorithm)
                    .with_context(|| format!("cannot run {algorithm} on {case}"))?;
            }
        }
        missing.iter().try_for_each(|job| store.prepare(job))?;
        // An interrupted benchmark then has a few runs of everything.
        missing.sort_by_key(|job| job.seed);
        self.for_each(&missing, |job| {
            // Another process may have made it since.
            if store.get(job)?.is_some() {
                return Ok(());
            }
            let start = Instant::now();
            let trace = job.case.run(&job.algorithm, job.seed)?;
            store.put(&Run { job: job.clone(), trace, seconds: start.elapsed().as_secs_f64() })
        })
    }

    /// Works through `jobs` in parallel. One that fails or panics is reported, and stops no other.
    pub(crate) fn for_each(
        &self,
        jobs: &[Job],
        work: impl Fn(&Job) -> Result<()> + Sync,
    ) -> Result<()> {
        let threads = self.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from);
        // A pool to each thread keeps a run's own parallel kernels on that thread.
        let pools = (0..threads.min(jobs.len()))
            .map(|_| rayon::ThreadPoolBuilder::new().num_threads(1).build())
            .collect::<Result<Vec<_>, _>>()
            .context("cannot start that many threads")?;
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {eta} left")?;
        let bar = ProgressBar::new(jobs.len() as u64).with_style(style);
        let (next, failures, finished) =
            (AtomicUsize::new(0), AtomicUsize::new(0), AtomicBool::new(false));
        let take_jobs = || {
            while let Some(job) = jobs.get(next.fetch_add(1, Relaxed)) {
                let outcome = catch_unwind(AssertUnwindSafe(|| work(job)));
                if let Err(error) = outcome.unwrap_or_else(|_| Err(anyhow!("it panicked"))) {
                    failures.fetch_add(1, Relaxed);
                    bar.suspend(|| saea_bench::cli::note(format!("{job}: {error:#}")));
                }
                bar.inc(1);
            }
        };
        thread::scope(|scope| {
            let reporter = scope.spawn(|| {
                while !finished.load(Relaxed) {
                    thread::park_timeout(PLAIN_INTERVAL);
                    if bar.is_hidden() && !finished.load(Relaxed) {
                        saea_bench::cli::note(format!("{}/{} runs", bar.position(), jobs.len()));
                    }
                }
            });
            thread::scope(|scope| {
                for pool in &pools {
                    scope.spawn(|| pool.install(take_jobs));
                }
            });
            finished.store(true, Relaxed);
            reporter.thread().unpark();
        });
        bar.finish_and_clear();
        let failures = failures.into_inner();
        ensure!(failures == 0, "{failures} of {} runs went wrong, as listed above", jobs.len());
        Ok(())
    }
}
