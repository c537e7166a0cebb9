//! Measures a real coordinator on a Postgres cluster of its own. See docs/trials.md.

mod crowd;
mod dashboard;
mod failover;
mod growth;
mod rig;
mod slot;
mod throughput;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::Parser;

#[derive(Parser)]
#[command(about = "Measures saea's service under load; run it on an idle machine")]
enum Trial {
    /// Evaluations a second with 16 workers, against pgbench and Optuna
    Throughput {
        /// A Python that has trials/requirements.txt; without it, Optuna is left out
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
    /// What twenty open dashboards cost the hand-out of work
    Readers {
        #[arg(long, default_value_t = 4)]
        rounds: u32,
        /// How long each timing lasts, from the opening of the pages
        #[arg(long, default_value = "20s", value_parser = humantime::parse_duration)]
        window: Duration,
    },
    /// How long a study stands still when its owner is stopped, killed or frozen
    Failover {
        #[arg(long, default_value = "5s")]
        ownership: String,
    },
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let trial = Trial::parse();
    rlimit::increase_nofile_limit(u64::MAX)?;
    let rig = rig::Rig::new()?;
    match trial {
        Trial::Throughput { python } => throughput::run(&rig, python.as_deref()).await,
        Trial::Crowd { workers, studies, simulation } => {
            crowd::run(&rig, workers, studies, simulation).await
        }
        Trial::Growth { sizes } => growth::run(&rig, &sizes).await,
        Trial::Page { variables } => dashboard::page(&rig, variables).await,
        Trial::Readers { rounds, window } => dashboard::readers(&rig, rounds, window).await,
        Trial::Failover { ownership } => failover::run(&rig, &ownership).await,
    }
}

/// In milliseconds: the time that this `share` of `times` is within.
fn quantile(times: &mut [Duration], share: f64) -> f64 {
    times.sort();
    let place = ((times.len() as f64 * share).ceil() as usize).saturating_sub(1);
    times.get(place).map_or(f64::NAN, |time| 1e3 * time.as_secs_f64())
}
