//! A Postgres cluster of a test's own.

use std::fs::Permissions;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::{Process, Signal, free_port, skip, wait_for};

/// Postgres refuses to run as root, so under root it runs as `nobody`.
const NOBODY: u32 = 65534;

/// A private cluster on a loopback port.
pub struct Postgres {
    server: Option<Process>,
    programs: PathBuf,
    folder: TempDir,
    port: u16,
}

impl Postgres {
    /// Starts an empty cluster. Where Postgres is not installed, it says that the test is skipped
    /// and gives `None`; in CI that is a failure.
    pub fn start() -> Option<Self> {
        let Some(programs) = programs() else {
            skip("Postgres (initdb)");
            return None;
        };
        let mut cluster = Self::empty(programs);
        let made = cluster
            .command("initdb")
            .args([
                "-D",
                "data",
                "-U",
                "saea",
                "-A",
                "trust",
                "-E",
                "UTF8",
                "--no-locale",
                "--no-sync",
            ])
            .output()
            .unwrap();
        assert!(made.status.success(), "initdb failed: {}", String::from_utf8_lossy(&made.stderr));
        cluster.configure("shared_buffers = 16MB");
        Some(cluster)
    }

    fn empty(programs: PathBuf) -> Self {
        let folder = TempDir::new().unwrap();
        if folder.path().metadata().unwrap().uid() == 0 {
            std::os::unix::fs::chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        Self { server: None, programs, folder, port: free_port() }
    }

    /// Starts a standby, which each commit waits for from now on. `SELECT pg_promote()` promotes it.
    pub fn start_standby(&self) -> Self {
        let mut standby = Self::empty(self.programs.clone());
        let mut backup = standby.command("pg_basebackup");
        let made =
            backup.args(["-RN", "-c", "fast", "-D", "data", "-d", &self.url()]).output().unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        standby.restart();
        self.query("ALTER SYSTEM SET synchronous_standby_names = '*'");
        self.query("SELECT pg_reload_conf()");
        let state = || self.query("SELECT sync_state FROM pg_stat_replication");
        wait_for("the standby", || (state() == "sync").then_some(()));
        standby
    }

    /// Its host and port.
    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// The URL of its database.
    pub fn url(&self) -> String {
        format!("postgres://saea@127.0.0.1:{}/postgres", self.port)
    }

    /// One of Postgres's own programs, such as `psql`.
    pub fn program(&self, name: &str) -> PathBuf {
        self.programs.join(name)
    }

    /// Runs `sql`, and gives what `psql` prints.
    pub fn query(&self, sql: &str) -> String {
        let ran = self.command("psql").args(["-XAtc", sql, &self.url()]).output().unwrap();
        assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
        String::from_utf8(ran.stdout).unwrap().trim().to_owned()
    }

    /// Puts a file in its data folder, for its eyes only.
    pub fn install(&self, name: &str, text: &str) {
        let (path, owner) =
            (self.folder.path().join("data").join(name), self.folder.path().metadata().unwrap());
        std::fs::write(&path, text).unwrap();
        std::fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
        std::os::unix::fs::chown(path, Some(owner.uid()), None).unwrap();
    }

    /// Starts it again, with these lines of settings in the place of the last.
    pub fn configure(&mut self, settings: &str) {
        self.install("postgresql.auto.conf", &format!("{settings}\n"));
        self.restart();
    }

    /// Stops it abruptly, so that the next start has to recover from the log.
    pub fn crash(&mut self) {
        if let Some(mut server) = self.server.take() {
            server.end(Signal::Quit);
        }
    }

    /// Starts it again, and waits until it answers.
    pub fn restart(&mut self) {
        self.crash();
        let port = self.port.to_string();
        let mut command = self.command("postgres");
        command.args(["-D", "data", "-h", "127.0.0.1", "-p", &port, "-k", ""]);
        let mut server = Process::spawn(command.stderr(Stdio::null()));
        wait_for("Postgres", || {
            assert!(server.is_running(), "Postgres has stopped");
            let ready = self
                .command("pg_isready")
                .args(["-q", "-h", "127.0.0.1", "-p", &port, "-U", "saea"])
                .status();
            ready.unwrap().success().then_some(())
        });
        self.server = Some(server);
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.current_dir(&self.folder);
        if self.folder.path().metadata().unwrap().uid() == NOBODY {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

/// The folder of `initdb`: on the PATH, or where Debian keeps it.
fn programs() -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let debian = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
    let mut folders =
        std::env::split_paths(&path).chain(debian.map(|version| version.path().join("bin")));
    folders.find(|folder| {
        ["initdb", "pg_isready"].iter().all(|program| folder.join(program).is_file())
    })
}
