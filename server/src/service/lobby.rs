//! Where pulls wait, by simulator, and how the studies share them.
//!
//! Each study bids for as many slots as it could use. A free slot is offered to the bidder with
//! the fewest simulations running, and among equals to the one that was served longest ago. Only
//! that study's algorithm sets to work. If it is slow, the slot is offered to the next as well.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::Instant;

use super::admission::VALID_FOR;
use super::locked;
use crate::coordinator::{Bid, Pull, WaitingPulls, Work};
use crate::error::Result;

/// How long a slot waits for one study before another may have it.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Lobby(Mutex<BTreeMap<String, Room>>);

#[derive(Default)]
struct Room {
    pulls: VecDeque<Waiting>,
    /// By study id.
    bidders: BTreeMap<i64, Bidder>,
    turns: u64,
}

struct Bidder {
    bid: Bid,
    /// Rung when it is offered a slot.
    bell: Arc<Notify>,
    offers: u32,
    last_turn: u64,
}

/// Dropping it sends the pull round again. A reply of `None` ends it with no point.
pub(super) struct Waiting {
    pub(super) pull: Pull,
    pub(super) reply: oneshot::Sender<Result<Option<Work>>>,
    /// The studies that may take it.
    offered: Vec<i64>,
    /// From when it may be offered to one more.
    due: Instant,
    admitted: Instant,
}

impl Lobby {
    /// Lets a pull wait until the receiver is dropped. It replaces an earlier copy of itself.
    pub(super) fn enter(&self, pull: Pull) -> oneshot::Receiver<Result<Option<Work>>> {
        let (reply, answer) = oneshot::channel();
        let mut rooms = locked(&self.0);
        let room = rooms.entry(pull.worker.simulator.clone()).or_default();
        let copy = room.pulls.iter().position(|other| other.pull.attempt_id == pull.attempt_id);
        if let Some(copy) = copy.and_then(|place| room.pulls.remove(place)) {
            copy.reply.send(Ok(None)).ok();
        }
        let now = Instant::now();
        room.pulls.push_back(Waiting { pull, reply, offered: Vec::new(), due: now, admitted: now });
        if !room.bidders.is_empty() {
            room.allot();
        }
        answer
    }

    /// Takes out those pulls that are `leaving`.
    pub(super) fn dismiss(&self, leaving: impl Fn(&Pull) -> bool) {
        for room in locked(&self.0).values_mut() {
            room.pulls.retain(|waiting| !leaving(&waiting.pull));
        }
    }

    /// Offers on the slots that have waited too long.
    pub(super) fn review(&self) {
        locked(&self.0).retain(|_, room| {
            room.allot();
            !room.pulls.is_empty() || !room.bidders.is_empty()
        });
    }

    /// Sets the bid of `study`, and gives the pulls that it is offered.
    pub(super) fn bid(&self, study: i64, bid: Bid, bell: &Arc<Notify>) -> WaitingPulls {
        let mut rooms = locked(&self.0);
        let room = rooms.entry(bid.spec.simulator.name.clone()).or_default();
        if room.bidders.get(&study).is_none_or(|bidder| bidder.bid != bid) {
            let last_turn = room.bidders.get(&study).map_or(0, |bidder| bidder.last_turn);
            room.bidders.insert(study, Bidder { bid, bell: bell.clone(), offers: 0, last_turn });
            room.allot();
        }
        room.expire_offers(study);
        let mut offered = WaitingPulls::new();
        for Waiting { pull, .. } in room.offers(study) {
            let pulls = offered.entry(pull.worker.id.clone()).or_default();
            pulls.waiting += 1;
            let has_more =
                !pull.names_process && pulls.waiting + pull.worker.running > pull.worker.slots;
            pulls.slots = if has_more { u32::MAX } else { pulls.slots.max(pull.worker.slots) };
        }
        offered
    }

    pub(super) fn withdraw(&self, study: i64) {
        for room in locked(&self.0).values_mut() {
            if room.bidders.remove(&study).is_some() {
                room.allot();
            }
        }
    }

    pub(super) fn has_bidders(&self, simulator: &str) -> bool {
        locked(&self.0).get(simulator).is_some_and(|room| !room.bidders.is_empty())
    }

    /// Whether `study` could use another slot.
    pub(super) fn has_room(&self, study: i64) -> bool {
        locked(&self.0)
            .values()
            .any(|room| room.bidders.get(&study).is_some_and(|b| b.bid.room > 0))
    }

    /// Whether any study has set a worker aside.
    pub(super) fn bars_any(&self) -> bool {
        let bars = |room: &Room| room.bidders.values().any(|bidder| !bidder.bid.barred.is_empty());
        locked(&self.0).values().any(bars)
    }

    /// Takes up to `most` of the slots that `study` is offered, from those that have waited longest.
    pub(super) fn take(&self, simulator: &str, study: i64, most: u32) -> Vec<Waiting> {
        let mut rooms = locked(&self.0);
        let Some(room) = rooms.get_mut(simulator) else { return Vec::new() };
        room.expire_offers(study);
        let places: Vec<usize> = room.offered_to(study).take(most as usize).collect();
        let remove = |(gone, place): (usize, usize)| room.pulls.remove(place - gone);
        let taken: Vec<Waiting> = places.into_iter().enumerate().filter_map(remove).collect();
        if let Some(bidder) = room.bidders.get_mut(&study).filter(|_| !taken.is_empty()) {
            room.turns += 1;
            bidder.last_turn = room.turns;
            bidder.bid.running += taken.len() as u32;
            bidder.bid.room = bidder.bid.room.saturating_sub(taken.len() as u32);
        }
        taken
    }
}

impl Room {
    fn offered_to(&self, study: i64) -> impl Iterator<Item = usize> {
        let is_offered = move |w: &Waiting| w.offered.contains(&study) && !w.reply.is_closed();
        self.pulls.iter().enumerate().filter(move |(_, w)| is_offered(w)).map(|(place, _)| place)
    }

    fn offers(&self, study: i64) -> impl Iterator<Item = &Waiting> {
        let bidder = self.bidders.get(&study).filter(|bidder| bidder.offers > 0);
        bidder.into_iter().flat_map(move |_| self.offered_to(study)).map(|place| &self.pulls[place])
    }

    fn expire_offers(&mut self, study: i64) {
        let now = Instant::now();
        if self.offers(study).any(|waiting| waiting.has_expired(now)) {
            self.allot();
        }
    }

    /// Takes back the offers that the bids no longer cover, and makes new ones. A pull whose
    /// admission has expired is sent back in place of an offer.
    fn allot(&mut self) {
        let (Self { pulls, bidders, .. }, now) = (self, Instant::now());
        pulls.retain(|w| !w.reply.is_closed() && (w.offered.is_empty() || !w.has_expired(now)));
        bidders.values_mut().for_each(|bidder| bidder.offers = 0);
        for Waiting { pull, offered, .. } in pulls.iter_mut() {
            offered.retain(|study| {
                let bidder = bidders.get_mut(study).filter(|bidder| bidder.would_take(pull));
                bidder.map(|bidder| bidder.offers += 1).is_some()
            });
        }
        let mut hungry: Vec<_> =
            bidders.iter_mut().filter(|(_, b)| b.offers < b.bid.room).collect();
        let is_due = |w: &Waiting| !w.has_expired(now) && (w.offered.is_empty() || w.due <= now);
        for waiting in pulls.iter_mut().filter(|waiting| is_due(waiting)) {
            let next = hungry
                .iter_mut()
                .filter(|(id, b)| !waiting.offered.contains(id) && b.would_take(&waiting.pull))
                .min_by_key(|(_, bidder)| (bidder.bid.running + bidder.offers, bidder.last_turn));
            if let Some((study, bidder)) = next {
                waiting.offered.push(**study);
                waiting.due = now + PATIENCE;
                bidder.offers += 1;
                bidder.bell.notify_one();
            }
        }
        pulls.retain(|waiting| {
            if !waiting.has_expired(now) {
                return true;
            }
            let bidder = hungry.iter_mut().find(|(_, bidder)| bidder.would_take(&waiting.pull));
            bidder.map(|(_, bidder)| bidder.offers += 1).is_none()
        });
    }
}

impl Waiting {
    fn has_expired(&self, now: Instant) -> bool {
        now >= self.admitted + VALID_FOR
    }
}

impl Bidder {
    fn would_take(&self, pull: &Pull) -> bool {
        let is_meant = pull.study.as_ref().is_none_or(|name| *name == self.bid.spec.name);
        is_meant && self.offers < self.bid.room && self.bid.admits(&pull.worker)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coordinator::tests::{spec, worker};

    fn bid(lobby: &Lobby, study: i64, room: u32, running: u32) -> u32 {
        let bid = Bid { spec: Arc::new(spec(1)), barred: Vec::new(), room, running };
        lobby.bid(study, bid, &Arc::default()).values().map(|pulls| pulls.waiting).sum()
    }

    fn pulls(lobby: &Lobby, count: usize) -> Vec<impl Sized> {
        let pull = |k: usize| Pull {
            worker: worker("w"),
            attempt_id: k.to_string(),
            study: None,
            names_process: true,
        };
        (0..count).map(|k| lobby.enter(pull(k))).collect()
    }

    #[test]
    fn slots_even_out_the_running_simulations_and_what_one_study_cannot_use_goes_to_the_others() {
        let (lobby, bids) = (Lobby::default(), [(1, 99, 4), (2, 99, 0), (3, 1, 0)]);
        let offers = || bids.map(|(study, room, running)| bid(&lobby, study, room, running));
        offers();
        let _waiting = pulls(&lobby, 9);
        assert_eq!(offers(), [2, 6, 1]);
        assert_eq!((bid(&lobby, 2, 0, 0), bid(&lobby, 1, 99, 4)), (0, 8));
    }

    #[test]
    fn one_slot_goes_round_the_studies() {
        let lobby = Lobby::default();
        let turn = |_| {
            (1..=3).for_each(|study| assert_eq!(bid(&lobby, study, 9, 0), 0));
            let _waiting = pulls(&lobby, 1);
            (1..=3).find(|&study| lobby.take("sim", study, 9).len() == 1)
        };
        assert_eq!([0; 5].map(turn), [1, 2, 3, 1, 2].map(Some));
    }

    #[tokio::test(start_paused = true)]
    async fn pulls_that_have_waited_long_are_sent_back_as_far_as_they_are_needed() {
        let lobby = Lobby::default();
        let pull = |k: usize| Pull {
            worker: worker("w"),
            attempt_id: k.to_string(),
            study: None,
            names_process: true,
        };
        let mut answers: Vec<_> = (0..3).map(|k| lobby.enter(pull(k))).collect();
        tokio::time::advance(VALID_FOR).await;
        answers.push(lobby.enter(pull(3)));
        assert_eq!(bid(&lobby, 1, 3, 0), 1);
        let closed = oneshot::error::TryRecvError::Closed;
        let are_sent_back = answers.iter_mut().map(|it| it.try_recv().is_err_and(|e| e == closed));
        assert_eq!(are_sent_back.collect::<Vec<_>>(), [true, true, false, false]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_slot_does_not_wait_long_for_a_slow_study() {
        let lobby = Lobby::default();
        let offers = || [1, 2].map(|study| bid(&lobby, study, 9, 0));
        offers();
        let _waiting = pulls(&lobby, 1);
        lobby.review();
        assert_eq!(offers(), [1, 0]);
        tokio::time::advance(PATIENCE).await;
        lobby.review();
        assert_eq!(offers(), [1, 1]);
    }
}
