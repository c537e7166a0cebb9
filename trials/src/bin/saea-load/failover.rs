//! Measures how long a study pauses when its owner fails. There are two coordinators, and a worker
//! that knows both and starts with the owner.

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
use crate::testbed::{SIMULATOR, Testbed};

const ROUNDS: u32 = 8;

/// Records when each simulation starts.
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

pub(crate) async fn run(testbed: &Testbed, ownership: &str) -> Result<()> {
    println!("| The owner is | Median pause | Longest of {ROUNDS} |");
    for (word, signal) in
        [("stopped", Signal::Terminate), ("killed", Signal::Kill), ("frozen", Signal::Freeze)]
    {
        let mut pauses = Vec::new();
        for round in 0..ROUNDS {
            pauses.push(pause(testbed, &format!("{word}{round}"), ownership, signal).await?);
        }
        let [median, most] = [0.5, 1.0].map(|share| quantile(&mut pauses, share) / 1e3);
        println!("| {word} | {median:.1} s | {most:.1} s |");
    }
    Ok(())
}

/// Sends `signal` to the owner, and returns the longest time between two starts of the simulator.
async fn pause(testbed: &Testbed, name: &str, ownership: &str, signal: Signal) -> Result<Duration> {
    let flags = ["--ownership", ownership];
    let (mut owner, mut other) =
        (testbed.coordinator(&flags).await?, testbed.coordinator(&flags).await?);
    owner.submit(name, 100_000).await?;
    let mut config =
        Config::new(SIMULATOR, format!("{},{}", owner.address, other.address).parse()?);
    config.spool = testbed.folder.path().join("spool");
    let (starts, stop) = (Arc::new(Starts::default()), CancellationToken::new());
    let worker =
        tokio::spawn(saea_worker::run(config, Driver::scripted(starts.clone()), stop.clone()));
    sleep(Duration::from_secs_f64(rand::random_range(1.0..2.0))).await;
    owner.process.signal(signal);
    let (signalled, before) = (Instant::now(), starts.0.lock().unwrap().len());
    while starts.0.lock().unwrap().len() < before + 30 {
        ensure!(signalled.elapsed().as_secs() < 600, "the study does not continue");
        sleep(Duration::from_millis(50)).await;
    }
    stop.cancel();
    worker.await??;
    let (name, action) = (name.to_owned(), v1::StudyAction::Cancel.into());
    other.studies.update_study(v1::UpdateStudyRequest { name, action, budget: None }).await?;
    let starts = starts.0.lock().unwrap();
    Ok(starts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or_default())
}
