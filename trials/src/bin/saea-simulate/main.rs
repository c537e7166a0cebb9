//! Runs the real coordinators and workers on a virtual clock, under faults that a seed decides,
//! and checks the guarantees. See docs/trials.md.

mod check;
mod cluster;
mod database;
mod faults;
mod host;
mod network;
mod run;
mod solver;
mod user;
mod world;

use std::collections::BTreeMap;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::Parser;

#[derive(Parser)]
#[command(about = "Simulates saea's service under faults, and checks its guarantees")]
struct Args {
    /// The first seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// How many seeds to run
    #[arg(long, default_value_t = 1)]
    runs: u64,
    /// How many runs to simulate at once [default: one for each core]
    #[arg(long)]
    threads: Option<usize>,
    /// Stop after this many runs have failed
    #[arg(long, default_value_t = 10)]
    max_failures: u64,
    /// Print every event, and the programs' own logs
    #[arg(long)]
    trace: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    if args.trace {
        let logs = tracing_subscriber::fmt().with_env_filter("saea_server=debug,saea_worker=debug");
        logs.without_time().with_target(false).with_ansi(false).init();
    }
    std::panic::set_hook(Box::new(|panic| world::note_panic(panic.to_string())));
    let (next, totals) = (AtomicU64::new(0), Mutex::new(BTreeMap::from([("failed runs", 0)])));
    let digest = AtomicU64::new(0);
    let work = || {
        while let index = next.fetch_add(1, Ordering::Relaxed)
            && index < args.runs
            && totals.lock().unwrap()["failed runs"] < args.max_failures
        {
            let seed = args.seed + index;
            let result = run::run(seed, args.trace);
            digest.fetch_add(result.digest, Ordering::Relaxed);
            let mut totals = totals.lock().unwrap();
            let runs = [("runs", 1), ("failed runs", u64::from(!result.violations.is_empty()))];
            for (name, count) in result.counts.into_iter().chain(runs) {
                *totals.entry(name).or_default() += count;
            }
            if let Some(violation) = result.violations.first() {
                println!("FAILED: {violation}; replay it with --seed {seed} --trace");
            }
        }
    };
    // These are plain threads. Rayon's would start one run inside another while a model is fitted.
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        (0..args.threads.unwrap_or(cores)).for_each(|_| drop(scope.spawn(work)))
    });
    let totals = totals.into_inner().unwrap();
    totals.iter().for_each(|(name, count)| println!("{count:>10}  {name}"));
    println!("digest of all events: {:016x}", digest.into_inner());
    ExitCode::from(u8::from(totals["failed runs"] > 0))
}
