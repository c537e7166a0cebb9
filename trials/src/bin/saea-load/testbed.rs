//! The testbed: a private Postgres cluster, and saea's programs from this program's own folder.

use std::fs::{self, File};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use saea_core::study::{AlgorithmSpec, Direction, Objective, Spec, Variable};
use saea_proto::v1::studies_service_client::StudiesServiceClient;
use saea_proto::{Address, Channel, v1};
use saea_testkit::{Postgres, Process, free_port};
use tempfile::TempDir;

pub(crate) const SIMULATOR: &str = "ellipsoid";

pub(crate) struct Testbed {
    pub(crate) postgres: Postgres,
    pub(crate) folder: TempDir,
}

pub(crate) struct Coordinator {
    pub(crate) process: Process,
    pub(crate) address: Address,
    pub(crate) studies: StudiesServiceClient<Channel>,
}

impl Testbed {
    pub(crate) fn new() -> Result<Self> {
        let mut postgres = Postgres::start().context("this needs Postgres's server programs")?;
        // This is Postgres's default. The test kit sets a smaller value.
        postgres.configure("shared_buffers = 128MB");
        Ok(Self { postgres, folder: TempDir::new()? })
    }

    /// A command for `program`, which logs to a file as it would in production.
    pub(crate) fn command(&self, program: &str) -> Result<Command> {
        let path = std::env::current_exe()?.with_file_name(program);
        ensure!(
            path.exists(),
            "{program} is not built; run `cargo build --profile dist --workspace`"
        );
        let log =
            File::options().create(true).append(true).open(self.folder.path().join(program))?;
        let mut command = Command::new(path);
        command.current_dir(&self.folder).env_clear().stdout(Stdio::null()).stderr(log);
        Ok(command)
    }

    /// Starts a coordinator, and waits until it answers.
    pub(crate) async fn coordinator(&self, flags: &[&str]) -> Result<Coordinator> {
        let (listen, started) = (format!("127.0.0.1:{}", free_port()), Instant::now());
        let mut command = self.command("saea-server")?;
        let process = Process::spawn(
            command.args(["--db", &self.postgres.url(), "--listen", &listen]).args(flags),
        );
        let address: Address = listen.parse()?;
        let mut studies = StudiesServiceClient::new(address.channel());
        while studies.list_studies(v1::ListStudiesRequest::default()).await.is_err() {
            let log =
                || fs::read_to_string(self.folder.path().join("saea-server")).unwrap_or_default();
            ensure!(started.elapsed().as_secs() < 60, "the coordinator does not start:\n{}", log());
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        Ok(Coordinator { process, address, studies })
    }
}

impl Coordinator {
    /// Creates or extends a random search in 10 variables.
    pub(crate) async fn submit(&self, name: &str, budget: u32) -> Result<()> {
        self.submit_in(10, name, budget).await
    }

    pub(crate) async fn submit_in(&self, variables: u32, name: &str, budget: u32) -> Result<()> {
        let mut spec = Spec::default();
        (spec.name, spec.budget) = (name.into(), budget);
        spec.algorithm = AlgorithmSpec::named("random");
        spec.variables =
            (1..=variables).map(|k| Variable::continuous(format!("x{k}"), -5.0, 5.0)).collect();
        spec.objectives.push(Objective::new("value", Direction::Minimize));
        spec.simulator.name = SIMULATOR.into();
        let request = v1::CreateStudyRequest { spec: Some((&spec).into()), results: Vec::new() };
        self.studies.clone().create_study(request).await?;
        Ok(())
    }

    /// How many evaluations have succeeded.
    pub(crate) async fn count(&self, name: &str) -> Result<u32> {
        let reply =
            self.studies.clone().get_study(v1::GetStudyRequest { name: name.into() }).await?;
        Ok(reply.into_inner().study.and_then(|study| study.counts).unwrap_or_default().succeeded)
    }
}

/// A process's peak resident memory, in megabytes.
pub(crate) fn peak_memory(process: &Process) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", process.id())).ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(kibibytes.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// The share of one core that a process uses over the next `span`.
pub(crate) async fn cpu_share(process: &Process, span: Duration) -> Result<f64> {
    let seconds = || -> Result<f64> {
        let stat = fs::read_to_string(format!("/proc/{}/stat", process.id()))?;
        let ticks = stat.split_whitespace().skip(13).take(2).map(str::parse::<f64>);
        Ok(ticks.sum::<Result<f64, _>>()? / 100.0)
    };
    let before = seconds()?;
    tokio::time::sleep(span).await;
    Ok((seconds()? - before) / span.as_secs_f64())
}
