//! Starts workers in a scratch folder, and waits for what they do.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;
use std::{fs, io};

use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, Command};
use tokio::time::{sleep, timeout};

/// Only a test that is about to fail waits this long.
pub(crate) async fn in_time<T>(what: &str, event: impl Future<Output = T>) -> T {
    timeout(Duration::from_secs(60), event).await.unwrap_or_else(|_| panic!("never saw {what}"))
}

pub(crate) async fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let poll = async {
        while !holds() {
            sleep(Duration::from_millis(5)).await;
        }
    };
    in_time(what, poll).await;
}

pub(crate) fn signal(pid: i32, signal: i32) -> io::Result<()> {
    // SAFETY: the call takes no pointers.
    if unsafe { libc::kill(pid, signal) } == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// The working folder of workers and their simulators.
pub(crate) struct Scratch(TempDir);

/// What a finished `saea-worker` left.
#[derive(Debug)]
pub(crate) struct Ended {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ended {
    #[track_caller]
    pub(crate) fn assert_error(&self, code: i32, words: &str) {
        let message = self.stderr.rsplit_once("error: ").map_or("", |(_, message)| message);
        let is_right = self.code == Some(code) && self.stdout.is_empty() && message.contains(words);
        assert!(is_right, "expected {code} and {words:?}: {self:?}");
    }
}

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// Empty if there is no such file.
    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub(crate) fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("XDG_STATE_HOME", self.path("state"));
        command.env_remove("RUST_LOG").stdin(Stdio::null()).kill_on_drop(true);
        command
    }

    /// Runs `saea-worker` to its end.
    pub(crate) async fn run(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Ended {
        let mut command = self.command(WORKER);
        command
            .args(arguments)
            .env("SAEA_TOKEN", "a-secret-of-some-length")
            .env("SAEA_DB", "secret");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // A worker that refuses its arguments reads nothing.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref()).await;
        let output = in_time("the worker's exit", child.wait_with_output()).await.unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        let (stdout, stderr) = (text(output.stdout), text(output.stderr));
        Ended { code: output.status.code(), stdout, stderr }
    }

    /// Tries a shell script as the simulator.
    pub(crate) async fn try_script(&self, options: &[&str], script: &str) -> Ended {
        let arguments = [&["try", "--simulator", "test"], options, &["--", "sh", "-c", script]];
        self.run(&arguments.concat(), r#"{"x": 1}"#).await
    }

    /// Starts a worker whose simulator is a shell script.
    pub(crate) fn worker(&self, server: &str, options: &[&str], script: &str) -> Worker {
        let mut command = self.command(WORKER);
        command.args(["--server", server, "--simulator", "test", "--spool", "spool"]);
        command.args(options).args(["--", "sh", "-c", script]);
        self.start(command)
    }

    pub(crate) fn start(&self, mut command: Command) -> Worker {
        let (file, log) = tempfile::NamedTempFile::new_in(self.0.path()).unwrap().keep().unwrap();
        Worker { child: command.stderr(file).process_group(0).spawn().unwrap(), log }
    }

    /// Waits until simulators have written `count` process ids to the file `pids`.
    pub(crate) async fn pids(&self, count: usize) -> Vec<i32> {
        eventually("the simulator's start", || self.read("pids").lines().count() >= count).await;
        self.read("pids").lines().map(|line| line.parse().unwrap()).collect()
    }

    /// The results in one folder of the spool.
    pub(crate) fn spooled(&self, folder: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("spool").join(folder)).into_iter().flatten();
        let paths = entries.map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension().is_some_and(|ending| ending == "result")).collect()
    }
}

pub(crate) const WORKER: &str = env!("CARGO_BIN_EXE_saea-worker");

/// A running worker, in a process group of its own. It is killed when dropped.
pub(crate) struct Worker {
    child: Child,
    log: PathBuf,
}

impl Worker {
    pub(crate) fn pid(&self) -> i32 {
        self.child.id().unwrap().try_into().unwrap()
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub(crate) async fn says(&self, words: &str) {
        eventually(words, || self.log().contains(words)).await;
    }

    /// Signals its whole group, as a terminal does, and returns its exit code.
    pub(crate) async fn end(&mut self, by: i32) -> Option<i32> {
        signal(-self.pid(), by).unwrap();
        in_time("the worker's exit", self.child.wait()).await.unwrap().code()
    }
}
