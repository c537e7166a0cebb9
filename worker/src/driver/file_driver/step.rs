//! One step of an evaluation, which is one command. No shell is involved, so a variable's value can
//! only fill part of one argument.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::dakota::Dakota;
use super::template::{Context, Template, Templates};
use super::{FileDriver, STDERR, STDOUT, command_line, staging};
use crate::deadline::Deadline;
use crate::fingerprint::Sources;
use crate::job::{Failure, Job};
use crate::os::{self, Exit};
use crate::process::child::Process;
use crate::process::completion::{Completion, Files, Results};
use crate::process::executable;
use crate::process::output::{CapturedOutput, LOG_BYTES, read_tail};

#[derive(Debug)]
pub(super) struct Step {
    /// The program's name as the user wrote it.
    pub(super) name: String,
    /// An absolute path, or a path within the work folder.
    program: PathBuf,
    arguments: Vec<Argument>,
    pub(super) input: Option<PathBuf>,
    pub(super) output: Option<PathBuf>,
    /// The exit statuses that count as success.
    pub(super) ok: Vec<i32>,
}

#[derive(Debug)]
enum Argument {
    Literal(OsString),
    /// A template, and whether it begins with a placeholder.
    Template(Template, bool),
}

impl Step {
    /// Creates a step whose arguments are all literal.
    pub(super) fn plain(name: &OsString, arguments: &[OsString]) -> Self {
        let arguments = arguments.iter().cloned().map(Argument::Literal).collect();
        let (name, program) = (name.display().to_string(), name.into());
        Self { name, program, arguments, input: None, output: None, ok: vec![0] }
    }

    pub(super) fn parse(text: &str, templates: &mut Templates) -> Result<Self, String> {
        let command_line::CommandLine { words, input, output } = command_line::split(text)?;
        let (name, arguments) = words.split_first().ok_or("the command is empty")?;
        if name.contains("{{") {
            return Err("a variable cannot choose the program".to_owned());
        } else if name.starts_with('-') {
            return Err(format!(
                "`{name}` is not a program; write each command with all its arguments as one string"
            ));
        }
        let mut step = Self::plain(&name.into(), &[]);
        for word in arguments {
            step.arguments.push(match word.split_once("{{") {
                None => Argument::Literal(word.into()),
                Some(("-" | "--" | "+", _)) => {
                    return Err(format!(
                        "in `{word}` a variable would choose the option; write \
                        `--name={{{{ value }}}}`"
                    ));
                }
                Some((start, _)) => Argument::Template(
                    templates.add(format!("the argument `{word}`"), word.clone())?,
                    start.is_empty(),
                ),
            });
        }
        step.input = input.as_deref().map(staging::relative_path).transpose()?;
        step.output = output.as_deref().map(staging::relative_path).transpose()?;
        Ok(step)
    }

    /// Finds the program, and an interpreter's script: among the work folder's files, beside the
    /// driver file, or on the PATH.
    pub(super) fn locate(&mut self, file_driver: &FileDriver) -> Result<(), String> {
        let name = self.program.clone();
        let paths = file_driver.environment.get("PATH").map(OsString::from);
        let installed = executable::installed(&name, paths).filter(|_| executable::is_bare(&name));
        let beside = file_driver.base.join(&name);
        let source = file_driver.source(&name);
        // Dakota looks in its folders first.
        let is_local = source.is_some() || os::is_executable(&beside);
        let path = match (installed.filter(|_| file_driver.dakota.is_none() || !is_local), source) {
            (Some(path), _) => path,
            (None, Some(source)) => {
                // A deck is written with plain line ends, whatever its template has.
                let is_deck = file_driver.decks.iter().any(|deck| deck.source == source);
                return executable::check_file(&source, !is_deck);
            }
            (None, None) if executable::is_bare(&name) && !beside.is_file() => {
                executable::locate(&name)?
            }
            (None, None) => beside,
        };
        executable::check_file(&path, true)?;
        self.program = std::path::absolute(&path).unwrap_or(path);

        let plain = self.arguments.iter().map_while(|word| match word {
            Argument::Literal(word) => Some(word.clone()),
            Argument::Template(..) => None,
        });
        let plain: Vec<_> = plain.collect();
        if let Some(index) = executable::script_index(&name, &plain)
            && file_driver.source(plain[index].as_ref()).is_none()
        {
            let beside = file_driver.base.join(&plain[index]).into_os_string();
            executable::check_script(&name, std::slice::from_ref(&beside))?;
            if Path::new(&beside).exists() {
                self.arguments[index] = Argument::Literal(beside);
            }
        }
        Ok(())
    }

    /// Accepts a program or a script that an earlier command will create in the work folder.
    pub(super) fn expect_built(&mut self, file_driver: &FileDriver) -> Result<(), String> {
        if file_driver.steps.is_empty() {
            return Err(format!("no command before `{}` could have built it", self.name));
        } else if executable::is_bare(&self.program) {
            let installed = executable::installed(&self.program, None);
            self.program = installed
                .and_then(|path| std::path::absolute(path).ok())
                .unwrap_or(self.program.clone());
        }
        Ok(())
    }

    /// Returns the arguments, with an empty one in place of each template.
    fn literal_arguments(&self) -> Vec<OsString> {
        let plain = |word: &Argument| match word {
            Argument::Literal(word) => word.clone(),
            Argument::Template(..) => OsString::new(),
        };
        self.arguments.iter().map(plain).collect()
    }

    pub(super) fn add_to(&self, sources: &mut Sources) {
        sources.add_command_files(&self.program, &self.literal_arguments());
    }

    /// The files outside the work folder that it runs or names.
    pub(super) fn outside_files(&self) -> Vec<PathBuf> {
        let arguments = self.literal_arguments().into_iter().map(PathBuf::from);
        arguments.chain([self.program.clone()]).filter(|path| path.is_absolute()).collect()
    }

    pub(super) fn templates(&self) -> impl Iterator<Item = &Template> {
        self.arguments.iter().filter_map(|word| match word {
            Argument::Template(template, _) => Some(template),
            Argument::Literal(_) => None,
        })
    }

    pub(super) fn arguments(
        &self,
        templates: &Templates,
        context: &Context,
    ) -> Result<Vec<OsString>, String> {
        let fill = |word: &Argument| match word {
            Argument::Literal(word) => Ok(word.clone()),
            Argument::Template(template, begins_with_value) => {
                let text = templates.fill(template, context)?;
                let digits =
                    text.strip_prefix('-').filter(|_| *begins_with_value).unwrap_or_default();
                // A leading blank keeps a negative number from being read as an option. C, Fortran
                // and Python skip it when they parse the number.
                let is_negative = digits.starts_with(|c: char| c.is_ascii_digit() || c == '.');
                Ok(if is_negative { format!(" {text}") } else { text }.into())
            }
        };
        self.arguments.iter().map(fill).collect()
    }

    /// The paths of its stdout and stderr within the work folder.
    pub(super) fn streams(&self) -> [PathBuf; 2] {
        [self.output.clone().unwrap_or(STDOUT.into()), STDERR.into()]
    }

    pub(super) fn is_ok(&self, exit: Exit) -> bool {
        exit.code().is_some_and(|code| self.ok.contains(&code))
    }

    /// Whether the evaluation goes on after this exit.
    pub(super) fn accepts(&self, file_driver: &FileDriver, exit: Exit) -> bool {
        self.is_ok(exit)
            || (file_driver.dakota.is_some()
                && Dakota::ignores_exit(exit)
                && !file_driver.temporary_rules.has(exit))
    }

    /// Runs the command with its output redirected to files, and waits until `files` are complete.
    pub(super) async fn run(
        &self,
        (file_driver, job): (&FileDriver, &Job),
        (arguments, files): (&[OsString], Files),
        deadline: &mut Deadline<'_>,
        captured: &mut CapturedOutput<'_>,
    ) -> Result<Exit, Failure> {
        let folder = &files.folder;
        let start_failure =
            |error: io::Error| Failure::from_io(&format!("start `{}`", self.name), &error);
        let stdout = folder.join(self.output.as_deref().unwrap_or(STDOUT.as_ref()));
        let stdout = OutputFile::open(&stdout, self.output.is_some()).map_err(start_failure)?;
        let stderr = OutputFile::open(&folder.join(STDERR), false).map_err(start_failure)?;
        let mut command = executable::command(folder.join(&self.program).as_ref());
        command.args(arguments).current_dir(folder).stdin(Stdio::null());
        command.env("PWD", folder).env("SAEA_WORKDIR", folder).envs(&file_driver.environment);
        if let Some(dakota) = &file_driver.dakota {
            command.envs(dakota.environment(file_driver, folder, job.number));
        }
        if let Some(input) = &self.input {
            let file = File::open(folder.join(input)).map_err(|error| {
                Failure::from_io(&format!("read `{}` for `{}`", input.display(), self.name), &error)
            });
            command.stdin(file?);
        }
        command.stdout(stdout.file.try_clone().map_err(start_failure)?);
        command.stderr(stderr.file.try_clone().map_err(start_failure)?);
        let process = Process::spawn(command).map_err(start_failure)?;
        let accepts = &|exit| self.accepts(file_driver, exit);
        let completion = Completion {
            results: Results::Files(files),
            background: &file_driver.background,
            accepts,
        };
        let exit = completion.wait(process, deadline, captured).await;
        captured.reset_result();
        captured.add_stdout(&stdout.tail().unwrap_or_default());
        captured.add_stderr(&stderr.tail().unwrap_or_default());
        exit.map_err(|interruption| interruption.explained(captured))
    }
}

/// A file that a command prints to.
struct OutputFile {
    file: File,
    /// The number of bytes that earlier commands have written to it.
    before: u64,
}

impl OutputFile {
    fn open(path: &Path, is_replaced: bool) -> io::Result<Self> {
        if is_replaced {
            let _ = fs::remove_file(path);
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
        }
        let file = File::options().read(true).append(true).create(true).open(path)?;
        Ok(Self { before: file.metadata()?.len(), file })
    }

    /// Returns the end of what the command printed, up to the size of a log.
    fn tail(self) -> io::Result<Vec<u8>> {
        let printed = self.file.metadata()?.len().saturating_sub(self.before);
        read_tail(self.file, printed.min(LOG_BYTES as u64))
    }
}
