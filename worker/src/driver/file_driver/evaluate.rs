//! Runs one evaluation: fills a new work folder, runs the commands, and reads the results.

use std::collections::HashSet;
use std::ffi::OsString;
use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use saea_core::study::Record;
use tokio_util::sync::CancellationToken;

use super::outputs::Extraction;
use super::template::Context;
use super::{FileDriver, STDERR, STDOUT, extract, text};
use crate::deadline::Deadline;
use crate::fingerprint::{Fingerprinter, ModelState};
use crate::job::{Failure, Job, JobResult};
use crate::message::quote;
use crate::process::completion::Files;
use crate::process::output::CapturedOutput;
use crate::process::temporary::matching_line;
use crate::task::off_thread;
use crate::work_folder::{ParentFolder, WORK_FOLDER};

/// A trace shows a deck in full up to this many lines. Of a longer one, it shows only the lines
/// that were filled in.
const SHOWN_LINES: usize = 200;

/// The largest log that is searched for the patterns of a temporary failure.
const MAX_LOG_MIB: u64 = 1024;

/// The inputs that depend on the point.
pub(super) struct Inputs {
    /// The text of each deck.
    pub(super) decks: Vec<String>,
    pub(super) parameters: Option<String>,
    /// The arguments of each step.
    pub(super) arguments: Vec<Vec<OsString>>,
}

impl FileDriver {
    /// Returns the work folder for a job, within the folder of its slot.
    pub(in crate::driver) fn folder(slot: &Path, job: &Job) -> std::path::PathBuf {
        slot.join(format!("{WORK_FOLDER}{}", job.number))
    }

    /// Dakota puts work folders inside the project's folder, so drivers use paths such as
    /// `../solver`.
    pub(in crate::driver) fn parent(&self, slot: &Path) -> ParentFolder {
        ParentFolder::new(slot, &self.base)
    }

    /// Runs one job. If there is a `trace`, it receives the inputs, the commands with their output,
    /// and what each rule matched.
    pub(in crate::driver) async fn simulate(
        self: &Arc<Self>,
        folder: &Path,
        job: &Job,
        (captured, trace): (&mut CapturedOutput<'_>, &mut Option<String>),
        (fingerprinter, model_state): (&Fingerprinter, &mut ModelState),
        abort: &CancellationToken,
    ) -> JobResult {
        let crashed = |panic| Failure::Failed(format!("the driver crashed: {panic}"));
        let shared = Arc::new((self.clone(), folder.to_owned(), job.clone(), abort.clone()));
        let own = shared.clone();
        let prepared = off_thread(move || own.0.prepare(&own.1, &own.2, &own.3));
        let inputs = prepared.await.map_err(crashed)??;
        if let Some(trace) = trace {
            self.trace_inputs(&inputs, job, trace);
        }
        // Files that were to be copied are missing if the job was aborted meanwhile.
        if abort.is_cancelled() {
            return Err(Failure::Aborted);
        }
        let mut deadline = Deadline::for_process(job, abort);
        for (index, (step, arguments)) in self.steps.iter().zip(&inputs.arguments).enumerate() {
            if index > 0 {
                fingerprinter.renew(model_state, &step.outside_files()).await;
            }
            deadline.check()?;
            let before = trace.as_ref().map(|_| captured.log());
            let files = self.files_after(index, folder, job);
            let exit = step.run((self, job), (arguments, files), &mut deadline, captured).await;
            if let (Some(trace), Some(before)) = (&mut *trace, before) {
                let words: String =
                    arguments.iter().map(|word| format!(" {}", shown(word))).collect();
                let log = captured.log();
                let _ = writeln!(trace, "--- $ {}{words}", step.name);
                add_lines(trace, log.strip_prefix(&before).unwrap_or(&log));
            }
            let exit = exit?;
            if !step.accepts(self, exit) {
                captured.add_exit(exit);
                let failure =
                    Failure::from_crash_of(&format!("`{}`", step.name), exit, captured, abort)
                        .await;
                return Err(failure.followed_by(&self.hint(folder, job, arguments)));
            } else if !step.is_ok(exit) {
                captured.add_note(&format!("`{}` {exit}", step.name));
            }
        }
        let read = off_thread(move || shared.0.read(&shared.1, &shared.2));
        let Extraction { outputs, found, notes } = read.await.map_err(crashed)?;
        notes.iter().for_each(|note| captured.add_note(note));
        if let Some(trace) = trace.as_mut().filter(|_| !found.is_empty()) {
            *trace += &format!("--- outputs\n{found}");
        }
        outputs.map_err(|cause| {
            let hint = self.hint(folder, job, &inputs.arguments.concat());
            let tail = captured.explain("");
            let tail =
                if tail.is_empty() { tail } else { format!("; the solver's last output{tail}") };
            Failure::Failed(format!("{cause}{tail}{hint}"))
        })
    }

    /// Returns the files that the command at `index` is expected to write.
    fn files_after(self: &Arc<Self>, index: usize, folder: &Path, job: &Job) -> Files {
        let (folder, streams) = (folder.to_owned(), self.steps[index].streams());
        if index + 1 < self.steps.len() {
            return Files {
                folder,
                names: Vec::new(),
                streams,
                read: Arc::new(|| Some(Record::new())),
            };
        }
        let results = self.dakota.iter().map(|dakota| dakota.files(job.number)[1].clone().into());
        let names = results.chain(self.result_files.iter().cloned()).collect();
        let (file_driver, work_folder, job) = (self.clone(), folder.clone(), job.clone());
        Files {
            folder,
            names,
            streams,
            read: Arc::new(move || file_driver.read(&work_folder, &job).outputs.ok()),
        }
    }

    /// Returns the line of a log in the work folder that shows a temporary failure, if there is
    /// one.
    pub(in crate::driver) fn temporary_line(&self, folder: &Path) -> Option<String> {
        let search = |file: &Path, find: &dyn Fn(&str) -> Option<String>| {
            let line = find(&text::read(&folder.join(file), MAX_LOG_MIB).ok()?.0)?;
            Some(format!("{} says {}", extract::title(file), quote(&line)))
        };
        let redirected = self.steps.iter().filter_map(|step| step.output.as_deref());
        let mut printed = [STDOUT, STDERR].map(Path::new).into_iter().chain(redirected);
        printed.find_map(|file| search(file, &|text| self.temporary_rules.line_in(text))).or_else(
            || {
                let mut own = self.temporary_rules.file_patterns.iter();
                own.find_map(|(file, pattern)| search(file, &|text| matching_line(pattern, text)))
            },
        )
    }

    pub(super) fn fill(
        &self,
        point: &Record,
        required: &[String],
        number: u32,
    ) -> Result<Inputs, String> {
        let context = Context::new(point);
        let decks = self.decks.iter().map(|deck| self.templates.fill(&deck.template, &context));
        let decks = decks.collect::<Result<_, _>>()?;
        let arguments = self.steps.iter().map(|step| step.arguments(&self.templates, &context));
        let mut arguments = arguments.collect::<Result<Vec<_>, _>>()?;
        let parameters = self.dakota.as_ref().map(|dakota| {
            arguments.iter_mut().for_each(|arguments| dakota.add_file_arguments(arguments, number));
            dakota.parameters(point, &self.without_derived(required), number)
        });
        Ok(Inputs { decks, parameters, arguments })
    }

    pub(super) fn without_derived(&self, required: &[String]) -> Vec<String> {
        required.iter().filter(|name| !self.derives(name)).cloned().collect()
    }

    fn prepare(
        &self,
        folder: &Path,
        job: &Job,
        abort: &CancellationToken,
    ) -> Result<Inputs, Failure> {
        let inputs = self.fill(&job.point, &job.required, job.number).map_err(Failure::Failed)?;
        Self::create_empty_folder(folder).map_err(|error| {
            Failure::Temporary(format!("cannot make the work folder {}: {error}", folder.display()))
        })?;
        self.staged.stage_into(folder, abort)?;
        let write = |target: &Path, bytes: &[u8], permissions: Option<&fs::Permissions>| {
            let path = folder.join(target);
            let written = path
                .parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| fs::write(&path, bytes));
            let written = written.and_then(|()| {
                permissions.map_or(Ok(()), |p| fs::set_permissions(&path, p.clone()))
            });
            written.map_err(|error| Failure::from_io(&format!("write {}", path.display()), &error))
        };
        for (deck, text) in self.decks.iter().zip(&inputs.decks) {
            // UTF-16 comes out as UTF-8.
            let Some(bytes) = deck.encoding.encode(text) else {
                return Err(Failure::Failed(format!(
                    "a value has a character that the encoding of {} lacks; save that file as \
                     UTF-8",
                    deck.template.title
                )));
            };
            write(&deck.target, &bytes, Some(&deck.permissions))?;
        }
        if let (Some(dakota), Some(text)) = (&self.dakota, &inputs.parameters) {
            let [parameters, results] = dakota.files(job.number);
            // An old run's tagged files may have been copied or linked along.
            for name in [&parameters, &results]
                .into_iter()
                .filter(|name| self.source(name.as_ref()).is_some())
            {
                fs::remove_file(folder.join(name))
                    .map_err(|error| Failure::from_io(&format!("remove the old {name}"), &error))?;
            }
            write(parameters.as_ref(), text.as_bytes(), None)?;
        }
        Ok(inputs)
    }

    /// Creates an empty folder. It removes an old one first, and fails if it cannot.
    fn create_empty_folder(folder: &Path) -> io::Result<()> {
        fs::create_dir(folder)
            .or_else(|_| fs::remove_dir_all(folder).and_then(|()| fs::create_dir(folder)))
    }

    /// Returns a hint about a common error: a file that was not copied or linked to the work
    /// folder.
    fn hint(&self, folder: &Path, job: &Job, arguments: &[OsString]) -> String {
        let is_unstaged = |word: &&OsString| {
            let is_result = self
                .rules
                .iter()
                .any(|rule| rule.source.as_ref().is_some_and(|(file, _)| file == *word));
            self.base.join(word).is_file() && !folder.join(word).exists() && !is_result
        };
        match (arguments.iter().find(is_unstaged), &self.dakota) {
            (Some(word), None) => format!(
                "; `{}` is not in the work folder; list it under `templates`, `copy` or `link`",
                word.display()
            ),
            (_, Some(dakota))
                if self.staged.is_empty()
                    && !folder.join(&dakota.files(job.number)[1]).exists() =>
            {
                "; the driver runs in its own folder; use --copy or --link to put files there"
                    .to_owned()
            }
            _ => String::new(),
        }
    }

    fn trace_inputs(&self, inputs: &Inputs, job: &Job, trace: &mut String) {
        for (deck, text) in self.decks.iter().zip(&inputs.decks) {
            let (name, count) = (deck.target.display(), text.lines().count());
            if count <= SHOWN_LINES {
                let _ = writeln!(trace, "--- {name}");
                add_lines(trace, text);
                continue;
            }
            let source = self.templates.source(&deck.template);
            let unchanged: HashSet<&str> = source.lines().collect();
            let filled = text.lines().zip(1..).filter(|(line, _)| !unchanged.contains(line));
            let _ = writeln!(
                trace,
                "--- {name}: {count} lines; only those that were filled in are shown (at most \
                 {SHOWN_LINES})"
            );
            trace.extend(
                filled.take(SHOWN_LINES).map(|(line, number)| format!("{number:>6} | {line}\n")),
            );
        }
        if let (Some(dakota), Some(text)) = (&self.dakota, &inputs.parameters) {
            let _ = write!(trace, "--- {}\n{text}", dakota.files(job.number)[0]);
        }
    }
}

fn add_lines(trace: &mut String, text: &str) {
    trace.extend(text.lines().flat_map(|line| [line, "\n"]));
}

fn shown(word: &OsString) -> String {
    let word = word.to_string_lossy();
    if word.is_empty() || word.contains(char::is_whitespace) {
        format!("'{word}'")
    } else {
        word.into_owned()
    }
}
