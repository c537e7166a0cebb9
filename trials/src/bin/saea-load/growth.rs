//! Measures the cost of each call as one study grows.

use std::fs::File;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use saea_testkit::{Process, Signal};
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::quantile;
use crate::test_worker::TestWorker;
use crate::testbed::{Coordinator, Testbed, peak_memory};

const NAME: &str = "growing";
const SAMPLES: u32 = 300;

pub(crate) async fn run(testbed: &Testbed, sizes: &[u32]) -> Result<()> {
    println!(
        "| Stored | Pull | Report | Status | Export | Its client's memory | Restart to first hand-out |"
    );
    let mut coordinator = testbed.coordinator(&[]).await?;
    for &size in sizes {
        coordinator.submit(NAME, size).await?;
        fill(&coordinator, NAME, size).await?;
        coordinator.submit(NAME, size + SAMPLES + 1).await?;
        let (mut worker, mut times) =
            (TestWorker::register(&coordinator.address).await?, [const { Vec::new() }; 3]);
        for _ in 0..SAMPLES {
            times[0].push(timed(worker.pull()).await?);
            times[1].push(timed(worker.report()).await?);
            times[2].push(timed(coordinator.count(NAME)).await?);
        }
        let [pull, report, status] = times.map(|mut times| quantile(&mut times, 0.5));
        let (seconds, memory) = export(testbed, &coordinator, size + SAMPLES).await?;

        coordinator.process.end(Signal::Kill);
        let started = Instant::now();
        coordinator = testbed.coordinator(&[]).await?;
        let mut worker = TestWorker::register(&coordinator.address).await?;
        worker.pull().await?;
        let restart = started.elapsed().as_secs_f64();
        worker.report().await?;
        println!(
            "| {size} | {pull:.2} ms | {report:.2} ms | {status:.2} ms | {seconds:.2} s | {memory:.0} MB | {restart:.2} s |"
        );
    }
    // A new coordinator has not loaded the algorithm, so its peak memory is that of the export.
    coordinator.process.end(Signal::Kill);
    let coordinator = testbed.coordinator(&[]).await?;
    export(testbed, &coordinator, coordinator.count(NAME).await?).await?;
    let memory = peak_memory(&coordinator.process).unwrap_or(f64::NAN);
    println!("A coordinator that serves only the last export: {memory:.0} MB");
    Ok(())
}

async fn timed<T>(call: impl Future<Output = Result<T>>) -> Result<Duration> {
    let started = Instant::now();
    call.await.map(|_| started.elapsed())
}

/// Works on the study `name` until it has `size` results.
pub(crate) async fn fill(coordinator: &Coordinator, name: &str, size: u32) -> Result<()> {
    let mut workers = JoinSet::<Result<()>>::new();
    for _ in 0..64 {
        let mut worker = TestWorker::register(&coordinator.address).await?;
        workers.spawn(async move {
            loop {
                worker.pull().await?;
                worker.report().await?;
            }
        });
    }
    while coordinator.count(name).await? < size {
        sleep(Duration::from_millis(200)).await;
        workers.try_join_next().transpose()?.transpose()?;
    }
    workers.shutdown().await;
    // The coordinator must notice that their pulls have ended.
    sleep(Duration::from_millis(500)).await;
    Ok(())
}

/// Exports the study. Returns the time in seconds, and the client's peak memory in megabytes.
async fn export(testbed: &Testbed, coordinator: &Coordinator, rows: u32) -> Result<(f64, f64)> {
    let (path, started) = (testbed.folder.path().join("export.csv"), Instant::now());
    let mut command = testbed.command("saea-client")?;
    command.args(["export", NAME, "--server", &coordinator.address.to_string()]);
    let (mut client, mut memory) = (Process::spawn(command.stdout(File::create(&path)?)), 0f64);
    while client.is_running() {
        memory = memory.max(peak_memory(&client).unwrap_or(0.0));
        sleep(Duration::from_millis(2)).await;
    }
    let seconds = started.elapsed().as_secs_f64();
    ensure!(
        std::fs::read_to_string(path)?.lines().count() == rows as usize + 1,
        "the export lacks rows"
    );
    Ok((seconds, memory))
}
