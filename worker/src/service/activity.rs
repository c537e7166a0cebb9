//! The state of a worker, for the program that hosts it, and the handling of signals.

use std::collections::BTreeMap;
use std::path::PathBuf;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::os::{Request, Signals};

/// The state of one worker. It is internal to saea's programs, and not a stable interface.
#[derive(Clone, Debug, Default)]
pub struct Activity {
    /// It is true from the registration until just before the worker deregisters.
    pub is_serving: bool,
    /// Whether it has been told to take no more points.
    pub is_draining: bool,
    /// The coordinator's message, once it has reported a permanent error of its database.
    pub permanent_error: Option<String>,
    /// How many simulations run now.
    pub running: usize,
    /// How many running simulations were ended because the worker stopped.
    pub ended: usize,
    /// How many results the coordinator has acknowledged.
    pub stored: usize,
    /// How many results wait for the next worker, by the folder that holds them.
    pub spooled: BTreeMap<PathBuf, usize>,
    /// The results that are neither stored nor in any file, as JSON.
    pub unsaved: Vec<String>,
}

impl Activity {
    /// Returns a text such as "2 running simulations".
    pub fn running_simulations(&self) -> String {
        counted(self.running, "running simulation")
    }

    /// Whether every finished result has reached the coordinator.
    pub fn has_delivered_all(&self) -> bool {
        self.spooled.is_empty() && self.unsaved.is_empty()
    }

    /// A sentence for each kind of work that a stopped worker leaves undone. The caller has
    /// printed [`Self::unsaved`].
    pub fn undone(&self) -> Vec<String> {
        let sentence = |count: usize, noun: &str, [one, many]: [&str; 2], rest: &str| {
            let verb = if count == 1 { one } else { many };
            (count > 0).then(|| format!("{} {verb} {rest}.", counted(count, noun)))
        };
        let ended =
            sentence(self.ended, "running simulation", ["was", "were"], "ended and will run again");
        let spooled = self.spooled.iter().filter_map(|(folder, &count)| {
            let rest = format!("in {} for the next start", folder.display());
            sentence(count, "finished result", ["waits", "wait"], &rest)
        });
        let rest = "printed above, because neither the database nor any folder could be written";
        let unsaved =
            sentence(self.unsaved.len(), "finished result", ["is only", "are only"], rest);
        ended.into_iter().chain(spooled).chain(unsaved).collect()
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Handles signals. It cancels `drain` when one asks for that, and tells the user through `notify`.
/// It returns when the worker should stop at once.
pub async fn obey_signals(
    signals: &mut Signals,
    drain: &CancellationToken,
    activity: &watch::Sender<Activity>,
    notify: impl Fn(&str),
) {
    loop {
        let request = signals.request().await;
        let now = activity.borrow().clone();
        let hint = match request {
            Request::Stop => return,
            Request::FirstCtrlC if now.running == 0 => return,
            Request::FirstCtrlC if now.running == 1 => " A second Ctrl-C ends it at once.",
            Request::FirstCtrlC => " A second Ctrl-C ends them at once.",
            Request::Drain => "",
        };
        drain.cancel();
        notify(&format!(
            "Waiting for {} to finish; no new ones will start.{hint}",
            now.running_simulations()
        ));
    }
}
