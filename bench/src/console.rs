//! Writes notes and progress to standard error.

use std::io::{Write, stderr};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

/// How often progress is printed when standard error is not a terminal.
pub(crate) const LOG_INTERVAL: Duration = Duration::from_secs(30);

/// Writes a line. If standard error is closed, the runs still continue.
pub(crate) fn note(text: &str) {
    writeln!(stderr(), "{text}").ok();
}

/// Shows how many runs are finished: as a bar on a terminal, or else as occasional log lines.
pub(crate) struct Progress {
    bar: ProgressBar,
    total: usize,
    logged: Instant,
}

impl Progress {
    pub(crate) fn new(total: usize) -> Result<Self> {
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, {eta} left")?;
        let bar = ProgressBar::new(total as u64).with_style(style);
        Ok(Self { bar, total, logged: Instant::now() })
    }

    pub(crate) fn show(&mut self, finished: usize) {
        self.bar.set_position(finished as u64);
        if self.bar.is_hidden() && self.logged.elapsed() >= LOG_INTERVAL {
            note(&format!("{finished}/{} runs", self.total));
            self.logged = Instant::now();
        }
    }

    /// Hides the bar while `print` runs. Dropping the progress erases the bar for good.
    pub(crate) fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.bar.suspend(print)
    }
}
