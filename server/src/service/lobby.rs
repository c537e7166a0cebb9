//! Where pulls wait, by simulator, until a study has a point for them.

use std::collections::{HashMap, VecDeque};
use std::sync::Mutex;

use tokio::sync::{oneshot, watch};

use super::locked;
use crate::coordinator::{Pull, Work, Worker};
use crate::error::Result;

#[derive(Default)]
pub(super) struct Lobby(Mutex<HashMap<String, Room>>);

#[derive(Default)]
struct Room {
    pulls: VecDeque<Waiting>,
    bell: watch::Sender<()>,
}

/// Dropping it sends the pull round again.
pub(super) struct Waiting {
    pub(super) pull: Pull,
    pub(super) reply: oneshot::Sender<Result<Work>>,
}

impl Lobby {
    /// Rings whenever a pull for `simulator` arrives.
    pub(super) fn bell(&self, simulator: &str) -> watch::Receiver<()> {
        locked(&self.0).entry(simulator.to_owned()).or_default().bell.subscribe()
    }

    /// Lets a pull wait until the receiver is dropped or closed.
    pub(super) fn enter(&self, pull: Pull) -> oneshot::Receiver<Result<Work>> {
        let (reply, answer) = oneshot::channel();
        let mut rooms = locked(&self.0);
        let room = rooms.entry(pull.worker.simulator.clone()).or_default();
        room.pulls.retain(|waiting| !waiting.reply.is_closed());
        room.pulls.push_back(Waiting { pull, reply });
        room.bell.send_replace(());
        answer
    }

    /// Takes out those pulls that are `leaving`.
    pub(super) fn dismiss(&self, leaving: impl Fn(&Pull) -> bool) {
        locked(&self.0).retain(|_, room| {
            room.pulls.retain(|waiting| !leaving(&waiting.pull));
            !room.pulls.is_empty() || room.bell.receiver_count() > 0
        });
    }

    pub(super) fn count(&self, simulator: &str, admits: impl Fn(&Worker) -> bool) -> u32 {
        let rooms = locked(&self.0);
        let pulls = rooms.get(simulator).into_iter().flat_map(|room| &room.pulls);
        pulls.filter(|waiting| !waiting.reply.is_closed() && admits(&waiting.pull.worker)).count()
            as u32
    }

    /// Takes up to `most` of the pulls that have waited longest.
    pub(super) fn take(
        &self,
        simulator: &str,
        most: u32,
        admits: impl Fn(&Worker) -> bool,
    ) -> Vec<Waiting> {
        let mut rooms = locked(&self.0);
        let mut taken = Vec::new();
        let Some(Room { pulls, .. }) = rooms.get_mut(simulator) else { return taken };
        let mut at = 0;
        while at < pulls.len() && taken.len() < most as usize {
            if !pulls[at].reply.is_closed() && admits(&pulls[at].pull.worker) {
                taken.extend(pulls.remove(at));
            } else {
                at += 1;
            }
        }
        taken
    }
}
