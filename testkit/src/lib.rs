//! Real parts for tests. All of it panics rather than return errors, and cleans up when dropped.

mod browser;
mod postgres;
mod process;

use std::io::Write;
use std::net::TcpListener;
use std::time::{Duration, Instant};

pub use browser::Browser;
pub use postgres::Postgres;
pub use process::{Process, Signal};

/// Says that a test is skipped for lack of `program`. In CI, that is a failure.
fn skip(program: &str) {
    assert!(std::env::var_os("CI").is_none(), "CI must have {program} installed");
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    // The test harness would swallow `eprintln!`.
    writeln!(std::io::stderr(), "SKIPPED {test}: {program} is not installed").ok();
}

/// Waits until `check` gives something, and fails the test if `what` never happens.
#[track_caller]
pub fn wait_for<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Whether `program` is on the PATH. If not, it says that the test is skipped; in CI that is a failure.
pub fn is_installed(program: &str) -> bool {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let is_there = std::env::split_paths(&folders).any(|folder| folder.join(program).is_file());
    if !is_there {
        assert!(std::env::var_os("CI").is_none(), "CI must have {program} installed");
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        // The test harness would swallow `eprintln!`.
        writeln!(std::io::stderr(), "SKIPPED {test}: {program} is not installed").ok();
    }
    is_there
}

/// A loopback port for a server that will be restarted. It lies below those that the system gives
/// to outgoing connections, which could take it while the server is down.
pub fn free_port() -> u16 {
    use std::sync::atomic::{AtomicU32, Ordering};
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || {
        (10_000 + (std::process::id() * 97 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16
    };
    wait_for("a free port", || {
        Some(next()).filter(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
    })
}
