//! Two coordinators, and a worker that knows both and talks to the study's owner.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use saea_core::study::{Record, Value};
use saea_proto::v1;
use saea_testkit::Signal;
use saea_worker::{Config, Driver, Script};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use crate::quantile;
use crate::rig::{Rig, SIMULATOR};

const ROUNDS: u32 = 8;

/// Notes when each simulation starts.
#[derive(Debug, Default)]
struct Starts(Mutex<Vec<Instant>>);

impl Script for Starts {
    fn run(&self, _: Record) -> Pin<Box<dyn Future<Output = Result<Record, String>> + Send>> {
        self.0.lock().unwrap().push(Instant::now());
        Box::pin(async {
            sleep(Duration::from_millis(10)).await;
            Ok([("value".to_owned(), Value::Double(1.0))].into())
        })
    }
}

pub(crate) async fn run(rig: &Rig, ownership: &str) -> Result<()> {
    println!("| The owner is | Median pause | Longest of {ROUNDS} |");
    for (word, signal) in
        [("stopped", Signal::Terminate), ("killed", Signal::Kill), ("frozen", Signal::Freeze)]
    {
        let mut pauses = Vec::new();
        for round in 0..ROUNDS {
            pauses.push(pause(rig, &format!("{word}{round}"), ownership, signal).await?);
        }
        let [median, most] = [0.5, 1.0].map(|share| quantile(&mut pauses, share) / 1e3);
        println!("| {word} | {median:.1} s | {most:.1} s |");
    }
    Ok(())
}

/// The longest time between two starts.
async fn pause(rig: &Rig, name: &str, ownership: &str, signal: Signal) -> Result<Duration> {
    let flags = ["--ownership", ownership];
    let (mut owner, mut other) = (rig.coordinator(&flags).await?, rig.coordinator(&flags).await?);
    owner.submit(name, 100_000).await?;
    let mut config =
        Config::new(SIMULATOR, format!("{},{}", owner.address, other.address).parse()?);
    config.spool = rig.folder.path().join("spool");
    let (starts, stop) = (Arc::new(Starts::default()), CancellationToken::new());
    let worker =
        tokio::spawn(saea_worker::run(config, Driver::scripted(starts.clone()), stop.clone()));
    sleep(Duration::from_secs_f64(rand::random_range(1.0..2.0))).await;
    owner.process.signal(signal);
    let (struck, before) = (Instant::now(), starts.0.lock().unwrap().len());
    while starts.0.lock().unwrap().len() < before + 30 {
        ensure!(struck.elapsed().as_secs() < 600, "the study does not go on");
        sleep(Duration::from_millis(50)).await;
    }
    stop.cancel();
    worker.await??;
    let (name, action) = (name.to_owned(), v1::StudyAction::Cancel.into());
    other.studies.update_study(v1::UpdateStudyRequest { name, action, budget: None }).await?;
    let starts = starts.0.lock().unwrap();
    Ok(starts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or_default())
}
