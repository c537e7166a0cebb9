//! Runs the simulations of one slot, and classifies their failures as permanent or temporary.

use std::fs;
use std::path::{Path, PathBuf};

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::command::one_shot;
use super::command::persistent::Persistent;
use super::file_driver::FileDriver;
use super::function::{builtin, script};
use super::{Driver, Kind};
use crate::fingerprint::ModelState;
use crate::job::{Failure, Job, JobResult, Simulation};
use crate::message::list;
use crate::process::output::CapturedOutput;
use crate::task::off_thread;
use crate::work_folder::{self, Archive, Disk, Manifest, ParentFolder, Scratch};

/// Simulates one point at a time.
pub(crate) struct Simulator {
    driver: Driver,
    slot: SlotState,
    /// For `saea-worker try`: if this is set, a file driver appends a description of each step.
    pub(crate) trace: Option<String>,
}

/// What a slot keeps between simulations.
struct SlotState {
    folder: Option<PathBuf>,
    disk: Option<Disk>,
    /// The work folder of the last simulation. It is `None` for a persistent command.
    last_work_folder: Option<PathBuf>,
    /// The folder that a file driver's commands see as `../`.
    parent: Option<ParentFolder>,
    persistent: Option<Box<Persistent>>,
    /// The model of the last simulation.
    model_state: ModelState,
}

impl Simulator {
    pub(super) fn new(mut driver: Driver, scratch: Option<&Scratch>, slot: u32) -> Self {
        let folder = scratch.map(|scratch| scratch.slot(slot));
        if let Kind::OneShot(program) | Kind::Persistent(program) = &mut driver.kind {
            *program = program.clone().with_work_folder(folder.clone());
        }
        let disk = scratch.map(|scratch| scratch.disk.clone());
        let slot = SlotState {
            folder,
            disk,
            last_work_folder: None,
            parent: None,
            persistent: None,
            model_state: ModelState::default(),
        };
        Self { driver, slot, trace: None }
    }

    /// Runs one job. When this returns, no process is still working on it.
    pub(crate) async fn simulate(&mut self, job: &Job, abort: &CancellationToken) -> Simulation {
        let Self { driver, slot, trace } = self;
        let (start, mut captured) = (Instant::now(), CapturedOutput::new(&driver.temporary_rules));
        let mut suspect_outputs = None;
        let result = match slot.disk.clone() {
            None => slot.run(driver, job, (&mut captured, trace), abort).await,
            Some(disk) => {
                let full_count = disk.full_count();
                let result = tokio::select! {
                    biased;
                    result = slot.run(driver, job, (&mut captured, trace), abort) => result,
                    never = disk.watch() => match never {},
                };
                let outputs = result.as_ref().ok().cloned();
                let result = slot.check_disk(result, &disk, full_count).await;
                suspect_outputs = outputs.filter(|_| result.is_err());
                result
            }
        };
        let duration = start.elapsed();
        let result = match result {
            // The signal that stops the worker may have reached the simulator too.
            Err(_) if abort.is_cancelled() && suspect_outputs.is_none() => Err(Failure::Aborted),
            Err(failure) => {
                let remark = captured.remark().map(|remark| format!("; {remark}"));
                let failure = failure.followed_by(&remark.unwrap_or_default());
                Err(slot.check_temporary(failure, &driver.kind, &captured).await)
            }
            outputs => outputs,
        };
        if let Some(parent) = slot.parent.take()
            && let Ok((created_names, parent)) =
                off_thread(move || (parent.created_names(), parent)).await
        {
            driver.fingerprinter.exclude(&created_names);
            slot.parent = Some(parent);
        }
        let (fingerprint, files) = match result {
            Err(Failure::Aborted | Failure::Declined(_)) => None,
            _ => {
                driver
                    .fingerprinter
                    .finish_simulation(slot.model_state.clone(), result.is_ok())
                    .await
            }
        }
        .unzip();
        let simulation =
            Simulation { result, suspect_outputs, log: captured.log(), duration, fingerprint };
        if let Some(trace) = trace {
            finish_trace(trace, &simulation, &files.unwrap_or_default());
        }
        simulation
    }

    /// Returns the archive, if the last simulation has left a work folder that it could keep.
    pub(crate) fn archive(&self) -> Option<&Archive> {
        self.driver
            .archive
            .as_ref()
            .filter(|_| self.slot.last_work_folder.as_deref().is_some_and(Path::exists))
    }

    /// Keeps or removes the last simulation's work folder.
    pub(crate) async fn clean_up(&mut self, manifest: Option<Manifest>) {
        if let Some(mut parent) = self.slot.parent.take() {
            let move_to_project = move || {
                parent.move_to_project();
                parent
            };
            self.slot.parent = off_thread(move_to_project).await.ok();
        }
        if let Some(folder) = self.slot.last_work_folder.take() {
            work_folder::clear(folder, self.driver.archive.clone().zip(manifest)).await;
        }
    }

    pub(crate) async fn close(self) {
        if let Some(persistent) = self.slot.persistent {
            persistent.close().await;
        }
    }
}

impl SlotState {
    async fn run<'a>(
        &mut self,
        Driver { kind, fingerprinter, .. }: &Driver,
        job: &'a Job,
        (captured, trace): (&mut CapturedOutput<'a>, &mut Option<String>),
        abort: &CancellationToken,
    ) -> JobResult {
        let model_state = async || {
            abort.run_until_cancelled(fingerprinter.model_state()).await.ok_or(Failure::Aborted)
        };
        match kind {
            Kind::Builtin(builtin) => builtin::simulate(builtin, job, abort).await,
            Kind::Closure(closure) => closure.simulate(job, abort).await,
            Kind::Script(script) => script::simulate(&**script, job, abort).await,
            Kind::OneShot(program) => {
                self.model_state = model_state().await?;
                self.last_work_folder.clone_from(&self.folder);
                one_shot::simulate(program, job, captured, abort).await
            }
            Kind::Persistent(program) => {
                let new = || Box::new(Persistent::new(program.clone(), fingerprinter.clone()));
                let persistent = self.persistent.get_or_insert_with(new);
                captured.expect_results(&job.required);
                let result = persistent.simulate(job, captured, abort).await;
                self.model_state = persistent.model_state.clone();
                result
            }
            Kind::FileDriver(file_driver) => {
                file_driver.check_point(&job.point, &job.required).map_err(Failure::Declined)?;
                let no_folder = || Failure::Declined("the worker has no work folder".into());
                let slot = self.folder.as_deref().ok_or_else(no_folder)?;
                self.model_state = model_state().await?;
                let mut parent = self.parent.take().unwrap_or_else(|| file_driver.parent(slot));
                if let Ok((linked, parent)) = off_thread(move || (parent.link(), parent)).await {
                    self.parent = Some(parent);
                    linked.map_err(|error| {
                        Failure::Temporary(format!(
                            "cannot make the work folder {}: {error}",
                            slot.display()
                        ))
                    })?;
                }
                let folder = self.last_work_folder.insert(FileDriver::folder(slot, job));
                let fingerprinter = (fingerprinter, &mut self.model_state);
                file_driver.simulate(folder, job, (captured, trace), fingerprinter, abort).await
            }
        }
    }

    /// On a full disk a failure is temporary, and outputs may come from a file that is cut short.
    async fn check_disk(&self, result: JobResult, disk: &Disk, full_count: u64) -> JobResult {
        let has_files = |folder| fs::read_dir(folder).is_ok_and(|mut files| files.next().is_some());
        let effect = match &result {
            Ok(_) if self.folder.as_ref().is_some_and(has_files) => {
                "The solver's files may be incomplete".to_owned()
            }
            Err(Failure::Failed(message) | Failure::TimedOut(message)) => {
                format!("The failure was: {message}")
            }
            _ => return result,
        };
        match disk.problem_since(full_count).await {
            Some(problem) => Err(Failure::Temporary(format!("{problem}. {effect}"))),
            None => result,
        }
    }

    async fn check_temporary(
        &self,
        failure: Failure,
        kind: &Kind,
        captured: &CapturedOutput<'_>,
    ) -> Failure {
        let (Failure::Failed(message) | Failure::TimedOut(message)) = &failure else {
            return failure;
        };
        if let Some(message) = captured.temporary(message) {
            return Failure::Temporary(message);
        }
        let evidence = match (kind.clone(), self.last_work_folder.clone()) {
            (Kind::FileDriver(file_driver), Some(folder)) => {
                off_thread(move || file_driver.temporary_line(&folder))
            }
            // A command runs in the worker's folder, and may have filled that disk.
            (Kind::OneShot(_) | Kind::Persistent(_), _) => off_thread(|| {
                work_folder::is_full(".".as_ref())
                    .then(|| "the disk of the worker's folder is full".into())
            }),
            _ => return failure,
        };
        match evidence.await {
            Ok(Some(evidence)) => Failure::Temporary(format!("{evidence}; {message}")),
            _ => failure,
        }
    }
}

/// Appends the fingerprint and the log, which a study would store with the outputs.
fn finish_trace(trace: &mut String, simulation: &Simulation, files: &[String]) {
    let mut notes = String::new();
    if let Some(fingerprint) = &simulation.fingerprint {
        notes += &format!("--- the model's fingerprint is {fingerprint}");
        if !files.is_empty() {
            notes += &format!(", which covers the settings, any templates, and {}", list(files));
        }
        notes.push('\n');
    }
    if let Err(Failure::Temporary(_)) = simulation.result {
        notes += "--- this failure is temporary: a study would try the point again without using \
            more budget\n";
    }
    // A log of one line is the result itself, or is already quoted in the failure.
    if trace.is_empty() && simulation.log.trim().contains('\n') {
        *trace = format!("{}\n", simulation.log.trim_end());
    }
    *trace += &notes;
}
