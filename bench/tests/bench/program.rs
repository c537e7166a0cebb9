//! Runs the executables as a user does, in a temporary folder.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

pub(crate) struct Bench(TempDir);

impl Bench {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// `line` holds the arguments of `saea-bench`, unless it starts with another executable's name.
    /// The standard input is the file `stdin`, if there is one.
    pub(crate) fn command(&self, line: &str) -> Command {
        let (program, arguments) = match line.split_once(' ') {
            Some(("saea-field", rest)) => (env!("CARGO_BIN_EXE_saea-field"), rest),
            Some(("saea-kernels", rest)) => (env!("CARGO_BIN_EXE_saea-kernels"), rest),
            Some(("saea-yardstick", rest)) => (env!("CARGO_BIN_EXE_saea-yardstick"), rest),
            _ => (env!("CARGO_BIN_EXE_saea-bench"), line),
        };
        let mut command = Command::new(program);
        command.args(arguments.split(' ')).current_dir(&self.0).env_remove("SAEA_CEC_DATA");
        if let Ok(input) = fs::File::open(self.path("stdin")) {
            command.stdin(input);
        }
        command
    }

    /// Gives the standard output.
    pub(crate) fn succeeds(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        assert!(status.success(), "{line}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    pub(crate) fn fails(&self, line: &str, cause: &str) {
        let Output { status, stderr, .. } = self.command(line).output().unwrap();
        assert!(matches!(status.code(), Some(1 | 2)), "{line}: {status}");
        let message = String::from_utf8(stderr).unwrap();
        assert!(message.contains(cause), "{line}: {message}");
    }

    /// The CSV rows that `line` prints, without the header and the last column, which is a time.
    pub(crate) fn rows(&self, line: &str) -> Vec<String> {
        let csv = self.succeeds(line);
        csv.lines().skip(1).map(|row| row.rsplit_once(',').unwrap().0.to_owned()).collect()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    /// Stores a run with seed 1 on Ackley's function that ends at `best`, in the format of the
    /// first release.
    pub(crate) fn store_ackley_run(&self, algorithm: &str, dim: usize, best: f64) {
        let budget = 11 * dim;
        let case = format!(
            r#"{{"function":"ackley","dim":{dim},"budget":{budget},"bounds":null,"shifted":false}}"#
        );
        let job = format!(r#"{{"algorithm":"{algorithm}","case":{case},"seed":1}}"#);
        let trace = format!(r#"{{"evaluations":{budget},"improvements":[[1,{best:?}]]}}"#);
        self.write(
            &format!("bench-results/{algorithm}/ackley_{dim}d_{budget}_seed1.run.json"),
            &format!(r#"{{"job":{job},"trace":{trace},"seconds":0.5}}"#),
        );
    }
}

/// The cell in `column`, from 0, of each row of the Markdown tables in `text`, with the header.
pub(crate) fn column(text: &str, column: usize) -> Vec<&str> {
    let rows = text.lines().filter(|line| line.starts_with("| "));
    rows.map(|row| row.split('|').nth(column + 1).unwrap().trim()).collect()
}
