//! Shows a study's progress on stderr: a bar on a terminal, and plain lines elsewhere.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressStyle};

use super::output::{note, printable};
use super::summary::Summary;

/// The same reason for waiting is not printed again within this time.
const REPEAT_AFTER: Duration = Duration::from_secs(60);

pub(crate) struct Progress {
    bar: ProgressBar,
    /// When the first summary came, and its count of evaluations.
    begun: Option<(Instant, u32)>,
    shown: Option<u32>,
    /// Why the study waits now. Like the texts below, it is kept without its digits.
    reason: String,
    /// When each reason was last printed.
    reasons: BTreeMap<String, Instant>,
    warnings: BTreeSet<String>,
}

impl Progress {
    pub(crate) fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {bar:30} {pos}/{len}  {msg}");
        let bar = ProgressBar::no_length()
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self {
            bar: bar.with_finish(ProgressFinish::AndClear),
            begun: None,
            shown: None,
            reason: String::new(),
            reasons: BTreeMap::new(),
            warnings: BTreeSet::new(),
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
        self.warn(summary);
        match summary.study.waiting.as_str() {
            "" => self.reason.clear(),
            reason => self.wait(&format!("waiting: {reason}")),
        }
    }

    /// Prints the study's warnings that have not been printed yet.
    pub(crate) fn warn(&mut self, summary: &Summary) {
        for warning in &summary.study.warnings {
            if self.warnings.insert(without_digits(warning)) {
                self.printer()(&format!("warning: {warning}"));
            }
        }
    }

    /// Prints why the study is waiting, if the reason has changed.
    pub(crate) fn wait(&mut self, text: &str) {
        let reason = without_digits(text);
        self.reasons.retain(|_, printed| printed.elapsed() < REPEAT_AFTER);
        if self.reason != reason && !self.reasons.contains_key(&reason) {
            self.printer()(text);
            self.reasons.insert(reason.clone(), Instant::now());
        }
        self.reason = reason;
    }

    /// Prints a line above the bar.
    pub(crate) fn printer(&self) -> impl Fn(&str) + use<> {
        let bar = self.bar.clone();
        move |text| bar.suspend(|| note(text))
    }

    /// Takes the bar off the terminal, so that a result can be printed.
    pub(crate) fn clear(&self) {
        self.bar.finish_and_clear();
    }

    /// Estimates the time left from the rate since watching began, or at first from the study's
    /// overall rate.
    fn time_left(&mut self, summary: &Summary) -> Option<Duration> {
        let done = summary.evaluations();
        let (since, done_then) = *self.begun.get_or_insert((Instant::now(), done));
        let time_each = match done.saturating_sub(done_then) {
            seen if seen > 0 && (seen >= 10 || done_then == 0) => since.elapsed() / seen,
            _ => summary.elapsed().checked_div(done)?,
        };
        let left = time_each.saturating_mul(summary.spec.budget.saturating_sub(done));
        let limit = summary
            .spec
            .stop
            .after
            .map_or(Duration::MAX, |after| after.saturating_sub(summary.elapsed()));
        Some(left.min(limit)).filter(|left| summary.is_active() && left.as_secs() > 0)
    }
}

/// Removes digits, so that texts which differ only in a count are equal.
fn without_digits(text: &str) -> String {
    text.replace(|c: char| c.is_ascii_digit(), "")
}
