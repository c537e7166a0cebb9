//! A scratch folder with a study, a counting simulator, and the programs to run on them.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use saea_testkit::{Process, free_port, wait_for};
use serde_json::Value;
use tempfile::TempDir;

/// The end of a command line that runs `simulator.sh`.
pub(crate) const SIMULATOR: &str = "-- sh simulator.sh";

pub(crate) struct Site {
    folder: TempDir,
    /// Where the site's coordinator listens, and the client looks.
    pub(crate) port: u16,
}

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ran {
    #[track_caller]
    pub(crate) fn assert_error(&self, code: i32, words: &str) {
        assert!(self.code == Some(code) && self.stderr.contains(words), "{self:?}");
    }
}

impl Site {
    /// With `study.toml`, a study called `test`.
    pub(crate) fn new(algorithm: &str, budget: u32) -> Self {
        let site = Self { folder: TempDir::new().unwrap(), port: free_port() };
        site.write("simulator.sh", include_str!("simulator.sh"));
        let study = format!(
            "name = 'test'\nbudget = {budget}\nseed = 1\nalgorithm = '{algorithm}'\n[variables]\nx = {{ min = -5, max = 5, count = 2 }}\n\
             [objectives]\ny = 'minimize'\n[simulator]\nname = 'sim'\n"
        );
        site.write("study.toml", &study);
        site
    }

    pub(crate) fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub(crate) fn write(&self, file: &str, text: &str) {
        fs::write(self.path(file), text).unwrap();
    }

    pub(crate) fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap_or_default()
    }

    pub(crate) fn remove(&self, file: &str) {
        fs::remove_file(self.path(file)).unwrap();
    }

    pub(crate) fn edit_study(&self, from: &str, to: &str) {
        let study = self.read("study.toml");
        assert!(study.contains(from));
        self.write("study.toml", &study.replace(from, to));
    }

    pub(crate) fn lines(&self, file: &str) -> usize {
        self.read(file).lines().count()
    }

    #[track_caller]
    pub(crate) fn wait_for_lines(&self, file: &str, count: usize) {
        wait_for(&format!("{count} lines in {file}"), || (self.lines(file) >= count).then_some(()));
    }

    /// `line` is split at spaces.
    fn command(&self, program: &str, line: &str) -> Command {
        let path = Path::new(env!("CARGO_BIN_EXE_saea-client")).with_file_name(program);
        assert!(path.exists(), "{program} is not built; run `cargo test --workspace`");
        let mut command = self.here(&path);
        command.args(line.split_whitespace());
        command
    }

    fn here(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(&self.folder)
            .env("SAEA_SERVER", format!("127.0.0.1:{}", self.port))
            .env_remove("SAEA_DB")
            .env_remove("SAEA_TOKEN")
            .env_remove("RUST_LOG");
        command
    }

    /// Starts a program in the background. Its output goes to `program.log`.
    pub(crate) fn spawn(&self, program: &str, line: &str) -> Process {
        let log = File::options()
            .create(true)
            .append(true)
            .open(self.path(&format!("{program}.log")))
            .unwrap();
        Process::spawn(self.command(program, line).stdout(log.try_clone().unwrap()).stderr(log))
    }

    pub(crate) fn run(&self, program: &str, line: &str) -> Ran {
        self.finish(&mut self.command(program, line))
    }

    /// Runs `script` with the programs on the PATH, until a command of it fails.
    pub(crate) fn shell(&self, script: &str) -> Ran {
        let programs = Path::new(env!("CARGO_BIN_EXE_saea-client")).parent().unwrap();
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        self.finish(self.here(Path::new("bash")).args(["-ec", script]).env("PATH", path))
    }

    fn finish(&self, command: &mut Command) -> Ran {
        let [stdout, stderr] =
            ["stdout", "stderr"].map(|file| File::create(self.path(file)).unwrap());
        let code = Process::spawn(command.stdout(stdout).stderr(stderr)).wait().code();
        Ran { code, stdout: self.read("stdout"), stderr: self.read("stderr") }
    }

    pub(crate) fn client(&self, line: &str) -> Ran {
        self.run("saea-client", line)
    }

    /// The JSON of a client command that must succeed.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> Value {
        let ran = self.client(&format!("--json {line}"));
        assert_eq!(ran.code, Some(0), "{ran:?}");
        serde_json::from_str(&ran.stdout).unwrap()
    }

    /// Starts the coordinator, and waits until it answers.
    pub(crate) fn server(&self, database: &str, lease: &str) -> Process {
        let server = self.spawn(
            "saea-server",
            &format!("--db {database} --listen 127.0.0.1:{} --lease {lease}", self.port),
        );
        wait_for("the coordinator", || (self.client("list").code == Some(0)).then_some(()));
        server
    }

    /// Starts a coordinator on `port`, and waits until it listens.
    pub(crate) fn server_with(&self, port: u16, flags: &str) -> Process {
        let server = self.spawn("saea-server", &format!("--listen 127.0.0.1:{port} {flags}"));
        self.wait_for_log("saea-server", &format!("listening on 127.0.0.1:{port}"));
        server
    }

    #[track_caller]
    pub(crate) fn wait_for_log(&self, program: &str, words: &str) {
        wait_for(words, || self.read(&format!("{program}.log")).contains(words).then_some(()));
    }

    pub(crate) fn worker(&self, name: &str, flags: &str) -> Process {
        self.spawn(
            "saea-worker",
            &format!("--simulator sim --name {name} --spool spool-{name} {flags} {SIMULATOR}"),
        )
    }

    /// The status, once the study has finished.
    #[track_caller]
    pub(crate) fn finished(&self) -> Value {
        self.json("watch test")
    }

    /// The rows of an export. `line` begins with the study's name.
    #[track_caller]
    pub(crate) fn rows(&self, line: &str) -> Vec<Value> {
        serde_json::from_value(self.json(&format!("export {line}"))).unwrap()
    }

    /// Each evaluation's point and value, with every digit. `target` is empty, or `--db …`.
    pub(crate) fn history(&self, target: &str) -> Vec<String> {
        let rows = self.json(&format!("export test {target}"));
        rows.as_array()
            .unwrap()
            .iter()
            .map(|row| format!("{} {} {}", row["x1"], row["x2"], row["y"]))
            .collect()
    }

    /// The state of each attempt at an evaluation, with its worker.
    pub(crate) fn attempts(&self, evaluation: u32) -> Vec<String> {
        let logs = self.json(&format!("logs test {evaluation}"));
        let attempts = logs["attempts"].as_array().unwrap().iter();
        attempts
            .map(|attempt| {
                format!(
                    "{} {}",
                    attempt["worker"].as_str().unwrap(),
                    attempt["state"].as_str().unwrap()
                )
            })
            .collect()
    }
}

/// The history of the study when nothing disturbs it.
pub(crate) fn undisturbed(algorithm: &str, budget: u32) -> Vec<String> {
    let site = Site::new(algorithm, budget);
    site.json(&format!("run study.toml {SIMULATOR}"));
    site.history("--db saea.db")
}

/// The whole response to a plain HTTP request.
pub(crate) fn get(port: u16, path: &str, token: &str) -> String {
    let (mut stream, mut response) =
        (TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.0\r\nAuthorization: Bearer {}\r\n\r\n", token.trim())
        .unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

impl Drop for Site {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for log in ["saea-server.log", "saea-worker.log", "saea-client.log"] {
                eprintln!("--- {log}\n{}", self.read(log));
            }
        }
    }
}
