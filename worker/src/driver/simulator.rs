//! One slot's simulations: each is run, and then judged with what is known of its surroundings.

use std::fs;
use std::path::{Path, PathBuf};

use saea_proto::world::off_thread;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::folder::{self, Disk, Keepsake, Parent, Scratch, Shelf};
use super::model::Snapshot;
use super::persistent::Persistent;
use super::recipe::Recipe;
use super::transcript::Transcript;
use super::{Driver, Failure, Job, Kind, Simulation, Verdict, answer, builtin, one_shot, script};

/// Simulates one point at a time.
pub(crate) struct Simulator {
    driver: Driver,
    slot: Slot,
    /// If this is set, a driver file adds all that it does.
    pub(crate) trace: Option<String>,
}

/// What a slot keeps between simulations.
struct Slot {
    folder: Option<PathBuf>,
    disk: Option<Disk>,
    /// The work folder of the last simulation, unless its process lives on.
    used: Option<PathBuf>,
    /// What `../` is to a driver file's commands.
    parent: Option<Parent>,
    persistent: Option<Box<Persistent>>,
    /// The model of the last simulation.
    snapshot: Snapshot,
}

impl Simulator {
    pub(super) fn new(mut driver: Driver, scratch: Option<&Scratch>, slot: u32) -> Self {
        let folder = scratch.map(|scratch| scratch.slot(slot));
        if let Kind::OneShot(program) | Kind::Persistent(program) = &mut driver.kind {
            *program = program.clone().working_in(folder.clone());
        }
        let disk = scratch.map(|scratch| scratch.disk.clone());
        let slot = Slot {
            folder,
            disk,
            used: None,
            parent: None,
            persistent: None,
            snapshot: Snapshot::default(),
        };
        Self { driver, slot, trace: None }
    }

    /// When this returns, no process is still at work on the job.
    pub(crate) async fn simulate(&mut self, job: &Job, abort: &CancellationToken) -> Simulation {
        let Self { driver, slot, trace } = self;
        let (start, mut transcript) = (Instant::now(), Transcript::new(&driver.signs));
        let mut doubtful = None;
        let verdict = match slot.disk.clone() {
            None => slot.run(driver, job, (&mut transcript, trace), abort).await,
            Some(disk) => {
                let mark = disk.times_full();
                let verdict = tokio::select! {
                    biased;
                    verdict = slot.run(driver, job, (&mut transcript, trace), abort) => verdict,
                    never = disk.watch() => match never {},
                };
                let outputs = verdict.as_ref().ok().cloned();
                let verdict = slot.heed_disk(verdict, &disk, mark).await;
                doubtful = outputs.filter(|_| verdict.is_err());
                verdict
            }
        };
        let duration = start.elapsed();
        let verdict = match verdict {
            // The signal that stops the worker may have reached the simulator too.
            Err(_) if abort.is_cancelled() && doubtful.is_none() => Err(Failure::Aborted),
            Err(failure) => {
                let remark = transcript.remark().map(|remark| format!("; {remark}"));
                let failure = failure.followed_by(&remark.unwrap_or_default());
                Err(slot.heed_signs(failure, &driver.kind, &transcript).await)
            }
            outputs => outputs,
        };
        if let Some(parent) = slot.parent.take()
            && let Ok((made, parent)) = off_thread(move || (parent.made(), parent)).await
        {
            driver.model.leave_out(&made);
            slot.parent = Some(parent);
        }
        let (fingerprint, files) = match verdict {
            Err(Failure::Aborted | Failure::Declined(_)) => None,
            _ => driver.model.conclude(slot.snapshot.clone(), verdict.is_ok()).await,
        }
        .unzip();
        let simulation =
            Simulation { verdict, doubtful, log: transcript.log(), duration, fingerprint };
        if let Some(trace) = trace {
            finish_trace(trace, &simulation, &files.unwrap_or_default());
        }
        simulation
    }

    /// The shelf, if the last simulation has left a folder to offer it.
    pub(crate) fn shelf(&self) -> Option<&Shelf> {
        self.driver.shelf.as_ref().filter(|_| self.slot.used.as_deref().is_some_and(Path::exists))
    }

    /// Keeps or removes the last simulation's work folder.
    pub(crate) async fn tidy(&mut self, keepsake: Option<Keepsake>) {
        if let Some(mut parent) = self.slot.parent.take() {
            let deliver = move || {
                parent.deliver();
                parent
            };
            self.slot.parent = off_thread(deliver).await.ok();
        }
        if let Some(folder) = self.slot.used.take() {
            folder::clear(folder, self.driver.shelf.clone().zip(keepsake)).await;
        }
    }

    pub(crate) async fn close(self) {
        if let Some(persistent) = self.slot.persistent {
            persistent.close().await;
        }
    }
}

impl Slot {
    async fn run<'a>(
        &mut self,
        Driver { kind, model, .. }: &Driver,
        job: &'a Job,
        (transcript, trace): (&mut Transcript<'a>, &mut Option<String>),
        abort: &CancellationToken,
    ) -> Verdict {
        let snapshot =
            async || abort.run_until_cancelled(model.snapshot()).await.ok_or(Failure::Aborted);
        match kind {
            Kind::Builtin(builtin) => builtin::simulate(builtin, job, abort).await,
            Kind::Closure(closure) => closure.simulate(job, abort).await,
            Kind::Script(script) => script::simulate(&**script, job, abort).await,
            Kind::OneShot(program) => {
                self.snapshot = snapshot().await?;
                self.used.clone_from(&self.folder);
                one_shot::simulate(program, job, transcript, abort).await
            }
            Kind::Persistent(program) => {
                let new = || Box::new(Persistent::new(program.clone(), model.clone()));
                let persistent = self.persistent.get_or_insert_with(new);
                transcript.seek(&job.required);
                let verdict = persistent.simulate(job, transcript, abort).await;
                self.snapshot = persistent.snapshot.clone();
                verdict
            }
            Kind::Recipe(recipe) => {
                recipe.check_point(&job.point, &job.required).map_err(Failure::Declined)?;
                let homeless = || Failure::Declined("it has no work folder".into());
                let slot = self.folder.as_deref().ok_or_else(homeless)?;
                self.snapshot = snapshot().await?;
                let mut parent = self.parent.take().unwrap_or_else(|| recipe.parent(slot));
                if let Ok((linked, parent)) = off_thread(move || (parent.link(), parent)).await {
                    self.parent = Some(parent);
                    linked.map_err(|error| {
                        Failure::Temporary(format!(
                            "cannot make the work folder {}: {error}",
                            slot.display()
                        ))
                    })?;
                }
                let folder = self.used.insert(Recipe::folder(slot, job));
                let model = (model, &mut self.snapshot);
                recipe.simulate(folder, job, (transcript, trace), model, abort).await
            }
        }
    }

    /// On a full disk a failure is temporary, and outputs may come from a file that is cut short.
    async fn heed_disk(&self, verdict: Verdict, disk: &Disk, mark: u64) -> Verdict {
        let has_files = |folder| fs::read_dir(folder).is_ok_and(|mut files| files.next().is_some());
        let effect = match &verdict {
            Ok(_) if self.folder.as_ref().is_some_and(has_files) => {
                "The solver's files may be cut short".to_owned()
            }
            Err(Failure::Failed(message) | Failure::TimedOut(message)) => {
                format!("The failure was: {message}")
            }
            _ => return verdict,
        };
        match disk.trouble_since(mark).await {
            Some(trouble) => Err(Failure::Temporary(format!("{trouble}. {effect}"))),
            None => verdict,
        }
    }

    async fn heed_signs(
        &self,
        failure: Failure,
        kind: &Kind,
        transcript: &Transcript<'_>,
    ) -> Failure {
        let (Failure::Failed(message) | Failure::TimedOut(message)) = &failure else {
            return failure;
        };
        if let Some(message) = transcript.temporary(message) {
            return Failure::Temporary(message);
        }
        let sign = match (kind.clone(), self.used.clone()) {
            (Kind::Recipe(recipe), Some(folder)) => {
                off_thread(move || recipe.temporary_line(&folder))
            }
            // A command runs in the worker's folder, and may write there.
            (Kind::OneShot(_) | Kind::Persistent(_), _) => off_thread(|| {
                folder::is_full(".".as_ref())
                    .then(|| "the disk of the worker's folder is full".into())
            }),
            _ => return failure,
        };
        match sign.await {
            Ok(Some(sign)) => Failure::Temporary(format!("{sign}; {message}")),
            _ => failure,
        }
    }
}

/// Adds what a study would store besides the outputs.
fn finish_trace(trace: &mut String, simulation: &Simulation, files: &[String]) {
    let mut notes = String::new();
    if let Some(fingerprint) = &simulation.fingerprint {
        notes += &format!("--- the model's fingerprint is {fingerprint}");
        if !files.is_empty() {
            notes += &format!(", with the files {}", answer::list(files));
        }
        notes.push('\n');
    }
    if let Err(Failure::Temporary(_)) = simulation.verdict {
        notes += "--- this failure is temporary: a study would try the point again, at no cost\n";
    }
    // A log of one line is the answer, or is quoted in the failure.
    if trace.is_empty() && simulation.log.trim().contains('\n') {
        *trace = format!("{}\n", simulation.log.trim_end());
    }
    *trace += &notes;
}
