//! Measures the throughput of sixteen workers whose simulator takes no time. pgbench and Optuna run
//! on the same Postgres cluster for comparison.

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use saea_testkit::Process;
use tokio::time::sleep;

use crate::testbed::{SIMULATOR, Testbed};

const WORKERS: usize = 16;
const SECONDS: u64 = 20;

pub(crate) async fn run(testbed: &Testbed, python: Option<&Path>) -> Result<()> {
    let ours = saea_rate(testbed).await?;
    println!("saea: {ours:.0} evaluations a second");
    let (workers, seconds) = (WORKERS.to_string(), SECONDS.to_string());
    let file = |name: &str, text: &str| {
        let path = testbed.folder.path().join(name);
        std::fs::write(&path, text).map(|()| path)
    };
    // pgbench's clients all wait for the lock on the study's row, so a single client may be faster.
    for clients in [&workers, "1"] {
        let mut pgbench = Command::new(testbed.postgres.program("pgbench"));
        pgbench.env("PGOPTIONS", "-c enable_seqscan=off -c enable_bitmapscan=off -c jit=off");
        pgbench.args(["-n", "-M", "prepared", "-j", "2", "-c", clients, "-T", &seconds, "-f"]);
        pgbench.arg(file("commits.sql", include_str!("commits.sql"))?).arg(testbed.postgres.url());
        let bare = number_after("tps = ", &mut pgbench)?;
        println!("pgbench, {clients} at once: {bare:.0}; saea has {:.2} of that", ours / bare);
    }
    if let Some(python) = python {
        let mut optuna = Command::new(python);
        optuna.arg(file("peer.py", include_str!("../../../optuna_peer.py"))?);
        let theirs = number_after(
            "trials a second: ",
            optuna.args([testbed.postgres.url(), workers, seconds]),
        )?;
        println!("Optuna: {theirs:.1}; saea has {:.0} times that", ours / theirs);
    }
    Ok(())
}

async fn saea_rate(testbed: &Testbed) -> Result<f64> {
    let coordinator = testbed.coordinator(&[]).await?;
    coordinator.submit("trivial", 10_000_000).await?;
    let mut command = testbed.command("saea-worker")?;
    command.args([
        "--simulator",
        SIMULATOR,
        "--spool",
        "spool",
        "--server",
        &coordinator.address.to_string(),
    ]);
    let _workers = [(); WORKERS].map(|()| Process::spawn(&mut command));
    sleep(Duration::from_secs(2)).await;
    let (before, started) = (coordinator.count("trivial").await?, Instant::now());
    sleep(Duration::from_secs(SECONDS)).await;
    Ok(f64::from(coordinator.count("trivial").await? - before) / started.elapsed().as_secs_f64())
}

fn number_after(label: &str, command: &mut Command) -> Result<f64> {
    let output =
        command.output().with_context(|| format!("cannot run {:?}", command.get_program()))?;
    ensure!(
        output.status.success(),
        "{command:?} failed:\n{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let text = String::from_utf8(output.stdout)?;
    let number = text.split_once(label).and_then(|(_, rest)| rest.split_whitespace().next());
    Ok(number.with_context(|| format!("no `{label}` in {text}"))?.parse()?)
}
