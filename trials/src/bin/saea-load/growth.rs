//! One study, at several sizes.

use std::fs::File;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use saea_testkit::{Process, Signal};
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::quantile;
use crate::rig::{Coordinator, Rig, peak_memory};
use crate::slot::Slot;

const NAME: &str = "growing";
const SAMPLES: u32 = 300;

pub(crate) async fn run(rig: &Rig, sizes: &[u32]) -> Result<()> {
    println!(
        "| Stored | Pull | Report | Status | Export | Its client's memory | Restart to first hand-out |"
    );
    let mut coordinator = rig.coordinator(&[]).await?;
    for &size in sizes {
        coordinator.submit(NAME, size).await?;
        fill(&coordinator, NAME, size).await?;
        coordinator.submit(NAME, size + SAMPLES + 1).await?;
        let (mut slot, mut times) =
            (Slot::register(&coordinator.address).await?, [const { Vec::new() }; 3]);
        for _ in 0..SAMPLES {
            times[0].push(timed(slot.pull()).await?);
            times[1].push(timed(slot.report()).await?);
            times[2].push(timed(coordinator.count(NAME)).await?);
        }
        let [pull, report, status] = times.map(|mut times| quantile(&mut times, 0.5));
        let (seconds, memory) = export(rig, &coordinator, size + SAMPLES).await?;

        coordinator.process.end(Signal::Kill);
        let started = Instant::now();
        coordinator = rig.coordinator(&[]).await?;
        let mut slot = Slot::register(&coordinator.address).await?;
        slot.pull().await?;
        let restart = started.elapsed().as_secs_f64();
        slot.report().await?;
        println!(
            "| {size} | {pull:.2} ms | {report:.2} ms | {status:.2} ms | {seconds:.2} s | {memory:.0} MB | {restart:.2} s |"
        );
    }
    // This one has yet to load the algorithm, so its peak is the export's.
    coordinator.process.end(Signal::Kill);
    let coordinator = rig.coordinator(&[]).await?;
    export(rig, &coordinator, coordinator.count(NAME).await?).await?;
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
        let mut slot = Slot::register(&coordinator.address).await?;
        workers.spawn(async move {
            loop {
                slot.pull().await?;
                slot.report().await?;
            }
        });
    }
    while coordinator.count(name).await? < size {
        sleep(Duration::from_millis(200)).await;
        workers.try_join_next().transpose()?.transpose()?;
    }
    workers.shutdown().await;
    // The coordinator must hear that their pulls have gone.
    sleep(Duration::from_millis(500)).await;
    Ok(())
}

/// Its seconds, and the client's megabytes.
async fn export(rig: &Rig, coordinator: &Coordinator, rows: u32) -> Result<(f64, f64)> {
    let (path, started) = (rig.folder.path().join("export.csv"), Instant::now());
    let mut command = rig.command("saea-client")?;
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
