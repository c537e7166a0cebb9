//! Measures one coordinator with many workers and many studies.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;
use saea_proto::v1;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::quantile;
use crate::test_worker::TestWorker;
use crate::testbed::{Testbed, cpu_share, peak_memory};

const MEASURING_TIME: Duration = Duration::from_secs(30);

pub(crate) async fn run(
    testbed: &Testbed,
    workers: u32,
    studies: u32,
    simulation: Duration,
) -> Result<()> {
    let mut coordinator = testbed.coordinator(&[]).await?;
    let names: Vec<String> = (0..studies).map(|k| format!("s{k}")).collect();
    for name in &names {
        coordinator.submit(name, 100_000).await?;
    }
    let (pulls, (may_end, _)) = (Arc::new(Mutex::new(Vec::new())), watch::channel(true));
    let mut crowd = JoinSet::<Result<()>>::new();
    for index in 0..workers {
        let (address, pulls, mut may_end) =
            (coordinator.address.clone(), pulls.clone(), may_end.subscribe());
        crowd.spawn(async move {
            sleep(simulation * index / workers).await;
            let mut worker = TestWorker::register(&address).await?;
            loop {
                let started = Instant::now();
                worker.pull().await?;
                pulls.lock().unwrap().push(started.elapsed());
                sleep(simulation.mul_f64(rand::random_range(0.5..1.5))).await;
                may_end.wait_for(|&may| may).await?;
                worker.report().await?;
            }
        });
    }
    let cpu = || cpu_share(&coordinator.process, MEASURING_TIME);
    let show = |what: &str| {
        let mut times = std::mem::take(&mut *pulls.lock().unwrap());
        let [median, most, all] = [0.5, 0.99, 1.0].map(|share| quantile(&mut times, share));
        println!(
            "{what}: {} pulls, median {median:.1} ms, 99% in {most:.1} ms, all in {all:.1} ms",
            times.len()
        );
    };
    sleep(simulation).await;
    show("while the workers arrive");
    println!("CPU while they work: {:.1}% of a core", 100.0 * cpu().await?);
    show(&format!("in those {MEASURING_TIME:?}"));

    may_end.send_replace(false);
    sleep(2 * simulation).await;
    println!("CPU while all of them simulate: {:.1}%", 100.0 * cpu().await?);
    pulls.lock().unwrap().clear();
    may_end.send_replace(true);
    while pulls.lock().unwrap().len() < workers as usize && crowd.len() == workers as usize {
        sleep(Duration::from_millis(20)).await;
        crowd.try_join_next().transpose()?.transpose()?;
    }
    show("after all of them end at once");

    for name in names {
        let action = v1::StudyAction::Pause.into();
        coordinator
            .studies
            .update_study(v1::UpdateStudyRequest { name, action, budget: None })
            .await?;
    }
    sleep(2 * simulation).await;
    println!(
        "CPU while all of them wait for work: {:.1}%",
        100.0 * cpu_share(&coordinator.process, MEASURING_TIME).await?
    );
    println!("peak memory: {:.0} MB", peak_memory(&coordinator.process).unwrap_or(f64::NAN));
    crowd.try_join_next().transpose()?.unwrap_or(Ok(()))
}
