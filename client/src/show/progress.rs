//! A study's progress on stderr: a bar on a terminal, plain lines elsewhere.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::{Summary, note, printable};

pub(crate) struct Progress {
    bar: ProgressBar,
    explain_waiting: bool,
    /// When the first summary came, and its count of evaluations.
    begun: Option<(Instant, u32)>,
    shown: Option<u32>,
    said: String,
}

impl Progress {
    pub(crate) fn new(explain_waiting: bool) -> Self {
        let style = ProgressStyle::with_template("{spinner} {bar:30} {pos}/{len}  {msg}");
        let bar = ProgressBar::no_length()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self {
            bar: bar.with_finish(ProgressFinish::AndClear),
            explain_waiting,
            begun: None,
            shown: None,
            said: String::new(),
        }
    }

    pub(crate) fn has_begun(&self) -> bool {
        self.begun.is_some()
    }

    pub(crate) fn show(&mut self, summary: &Summary) {
        let (done, budget) = (summary.evaluations(), summary.spec.budget);
        let mut parts = vec![summary.headline()];
        parts.extend((summary.failed() > 0).then(|| format!("{} failed", summary.failed())));
        parts.extend(
            self.time_left(summary).map(|left| format!("about {} left", HumanDuration(left))),
        );
        let message = parts.join(", ");

        if !self.bar.is_hidden() {
            self.bar.set_length(budget.into());
            self.bar.set_position(done.into());
            self.bar.set_message(printable(&message));
            if self.shown.is_none() {
                self.bar.enable_steady_tick(Duration::from_millis(200));
            }
        } else if self.shown != Some(done) {
            note(&format!("{done}/{budget}  {message}"));
        }
        self.shown = Some(done);
        if self.explain_waiting && !summary.study.waiting.is_empty() && summary.counts.running == 0
        {
            self.say(&format!("waiting: {}", summary.study.waiting));
        }
    }

    /// Says `text`, unless it was the last thing said.
    pub(crate) fn say(&mut self, text: &str) {
        if self.said != text {
            self.bar.suspend(|| note(text));
            text.clone_into(&mut self.said);
        }
    }

    /// At the pace seen since watching began, or until then at the study's own.
    fn time_left(&mut self, summary: &Summary) -> Option<Duration> {
        let done = summary.evaluations();
        let (since, done_then) = *self.begun.get_or_insert((Instant::now(), done));
        let pace = match done.saturating_sub(done_then) {
            seen if seen > 0 && (seen >= 10 || done_then == 0) => since.elapsed() / seen,
            _ => summary.elapsed().checked_div(done)?,
        };
        let left = pace.saturating_mul(summary.spec.budget.saturating_sub(done));
        let limit = summary
            .spec
            .stop
            .after
            .map_or(Duration::MAX, |after| after.saturating_sub(summary.elapsed()));
        Some(left.min(limit)).filter(|left| summary.is_active() && left.as_secs() > 0)
    }
}
