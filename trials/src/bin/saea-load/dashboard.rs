//! Measures how long the dashboard's page of a study takes, and how much it slows the workers.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use saea_proto::v1;
use saea_testkit::{Process, free_port};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::growth::fill;
use crate::quantile;
use crate::testbed::{Coordinator, SIMULATOR, Testbed};

const SIZE: u32 = 10_000;
const STARTS: usize = 5;
const WORKERS: usize = 16;
const READERS: u32 = 20;
/// How often the page's script reloads it.
const POLL: Duration = Duration::from_secs(2);

/// Starts a coordinator, which has no cached page yet. Also returns the port of its dashboard.
async fn coordinator(testbed: &Testbed) -> Result<(Coordinator, u16)> {
    let port = free_port();
    Ok((testbed.coordinator(&["--http", &format!("127.0.0.1:{port}")]).await?, port))
}

/// Returns the whole response, and how long it took.
async fn fetch(port: u16, query: &str) -> Result<(String, Duration)> {
    let (started, mut page) = (Instant::now(), String::new());
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await?;
    stream.write_all(format!("GET /study?name={query} HTTP/1.0\r\n\r\n").as_bytes()).await?;
    stream.read_to_string(&mut page).await?;
    ensure!(page.starts_with("HTTP/1.0 200"), "no page: {page}");
    Ok((page, started.elapsed()))
}

/// Measures the time and the size of the page of a study of 10,000 evaluations.
pub(crate) async fn page(testbed: &Testbed, variables: u32) -> Result<()> {
    let filler = testbed.coordinator(&[]).await?;
    filler.submit_in(variables, "large", SIZE).await?;
    fill(&filler, "large", SIZE).await?;
    drop(filler);
    let requests = [
        ("The first request to a new coordinator", "large"),
        ("The same again", "large"),
        ("Sorted by the objective", "large&sort=y0"),
        ("Sorted by a variable, the first time", "large&sort=x1"),
        ("Sorted by another variable", "large&sort=x0"),
    ];
    let mut times = requests.map(|_| Vec::new());
    for _ in 0..STARTS {
        let (_coordinator, port) = coordinator(testbed).await?;
        for ((_, query), times) in requests.iter().zip(&mut times) {
            times.push(fetch(port, query).await?.1);
        }
    }
    for ((what, _), times) in requests.iter().zip(&mut times) {
        let [median, most] = [0.5, 1.0].map(|share| quantile(times, share));
        println!("{what}: {median:.0} ms; at most {most:.0} ms");
    }
    let ((_coordinator, port), started) = (coordinator(testbed).await?, Instant::now());
    let mut page = String::new();
    while !page.contains("Cross-validated") {
        ensure!(started.elapsed().as_secs() < 300, "the page gets no model");
        sleep(Duration::from_millis(100)).await;
        page = fetch(port, "large").await?.0;
    }
    println!("With its model, after {:.1?}: {} kB", started.elapsed(), page.len() / 1000);
    Ok(())
}

/// Compares the rate of evaluations with twenty pages open and with none, alternately.
pub(crate) async fn readers(testbed: &Testbed, rounds: u32, window: Duration) -> Result<()> {
    let mut sums = [0.0; 2];
    for round in 0..rounds {
        let mut rates = [0.0; 2];
        for is_read in [round % 2 == 0, round % 2 != 0] {
            rates[usize::from(is_read)] =
                rate(testbed, &format!("{round}-{is_read}"), is_read, window).await?;
        }
        println!("{:.0} evaluations a second unwatched, {:.0} watched", rates[0], rates[1]);
        sums = [sums[0] + rates[0], sums[1] + rates[1]];
    }
    println!("{READERS} open pages cost {:.1}%", 100.0 * (1.0 - sums[1] / sums[0]));
    Ok(())
}

/// Evaluations per second, with a simulator that takes no time. The pages open when the timing
/// starts, so the time includes their first rendering and the first fit of their model.
async fn rate(testbed: &Testbed, name: &str, is_read: bool, window: Duration) -> Result<f64> {
    let (mut coordinator, port) = coordinator(testbed).await?;
    coordinator.submit(name, 10_000_000).await?;
    let mut command = testbed.command("saea-worker")?;
    command.args(["--simulator", SIMULATOR, "--spool", &format!("spool-{name}")]);
    command.args(["--server", &coordinator.address.to_string()]);
    let _workers = [(); WORKERS].map(|()| Process::spawn(&mut command));
    while coordinator.count(name).await? < SIZE {
        sleep(Duration::from_millis(100)).await;
    }
    let mut readers = JoinSet::<Result<()>>::new();
    for reader in (0..READERS).filter(|_| is_read) {
        let name = name.to_owned();
        readers.spawn(async move {
            sleep(POLL * reader / READERS).await;
            loop {
                fetch(port, &name).await?;
                sleep(POLL).await;
            }
        });
    }
    let (before, started) = (coordinator.count(name).await?, Instant::now());
    sleep(window).await;
    let rate = f64::from(coordinator.count(name).await? - before) / started.elapsed().as_secs_f64();
    readers.try_join_next().transpose()?.transpose()?;
    let action = v1::StudyAction::Cancel.into();
    let cancel = v1::UpdateStudyRequest { name: name.into(), action, budget: None };
    coordinator.studies.update_study(cancel).await?;
    Ok(rate)
}
