//! Measures a real coordinator on a Postgres cluster of its own. See docs/trials.md.

mod crowd;
mod dashboard;
mod failover;
mod growth;
mod test_worker;
mod testbed;
mod throughput;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(about = "Measures saea's service under load; run it on an idle machine")]
enum Trial {
    /// Evaluations per second with 16 workers, compared with pgbench and Optuna
    Throughput {
        /// A Python with the packages of trials/requirements.txt. Without it, Optuna is left out
        #[arg(long)]
        python: Option<PathBuf>,
    },
    /// Latency, memory and idle CPU with many workers and studies
    Crowd {
        #[arg(long, default_value_t = 1000)]
        workers: u32,
        #[arg(long, default_value_t = 100)]
        studies: u32,
        /// The mean time of a simulation
        #[arg(long, default_value = "5s", value_parser = humantime::parse_duration)]
        simulation: Duration,
    },
    /// The cost of each call, of an export and of a restart, as a study grows
    Growth {
        #[arg(long, value_delimiter = ',', default_value = "1000,10000,100000")]
        sizes: Vec<u32>,
    },
    /// The time and the size of the dashboard's page of a large study
    Page {
        #[arg(long, default_value_t = 10)]
        variables: u32,
    },
    /// How much twenty open dashboards slow the workers down
    Readers {
        #[arg(long, default_value_t = 4)]
        rounds: u32,
        /// How long each timing lasts, from the opening of the pages
        #[arg(long, default_value = "20s", value_parser = humantime::parse_duration)]
        window: Duration,
    },
    /// How long a study pauses when its owner is stopped, killed or frozen
    Failover {
        #[arg(long, default_value = "5s")]
        ownership: String,
    },
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let trial = Trial::parse();
    saea_os::raise_open_file_limit();
    let testbed = testbed::Testbed::new()?;
    match trial {
        Trial::Throughput { python } => throughput::run(&testbed, python.as_deref()).await,
        Trial::Crowd { workers, studies, simulation } => {
            crowd::run(&testbed, workers, studies, simulation).await
        }
        Trial::Growth { sizes } => growth::run(&testbed, &sizes).await,
        Trial::Page { variables } => dashboard::page(&testbed, variables).await,
        Trial::Readers { rounds, window } => dashboard::readers(&testbed, rounds, window).await,
        Trial::Failover { ownership } => failover::run(&testbed, &ownership).await,
    }
}

/// The `share` quantile of `times`, in milliseconds.
fn quantile(times: &mut [Duration], share: f64) -> f64 {
    times.sort();
    let index = ((times.len() as f64 * share).ceil() as usize).saturating_sub(1);
    times.get(index).map_or(f64::NAN, |time| 1e3 * time.as_secs_f64())
}
