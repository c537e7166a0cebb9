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
use crate::coordinator::{Demand, Pull, WaitingPulls, Work};
use crate::error::Result;

/// How long a slot waits for one study before another may have it.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Dispatcher(Mutex<BTreeMap<String, Queue>>);

#[derive(Default)]
struct Queue {
    pulls: VecDeque<WaitingPull>,
    /// By study id.
    consumers: BTreeMap<i64, Consumer>,
    turns: u64,
}

struct Consumer {
    demand: Demand,
    /// Rung when it is offered a slot.
    wakeup: Arc<Notify>,
    offers: u32,
    last_turn: u64,
}

/// Dropping it sends the pull round again. A reply of `None` ends it with no point.
pub(super) struct WaitingPull {
    pub(super) pull: Pull,
    pub(super) reply: oneshot::Sender<Result<Option<Work>>>,
    /// The studies that may take it.
    offered: Vec<i64>,
    /// From when it may be offered to one more.
    due: Instant,
    admitted: Instant,
}

impl Dispatcher {
    /// Lets a pull wait until the receiver is dropped. It replaces an earlier copy of itself.
    pub(super) fn enqueue(&self, pull: Pull) -> oneshot::Receiver<Result<Option<Work>>> {
        let (reply, answer) = oneshot::channel();
        let mut queues = locked(&self.0);
        let queue = queues.entry(pull.worker.simulator.clone()).or_default();
        let copy = queue.pulls.iter().position(|other| other.pull.attempt_id == pull.attempt_id);
        if let Some(copy) = copy.and_then(|place| queue.pulls.remove(place)) {
            copy.reply.send(Ok(None)).ok();
        }
        let now = Instant::now();
        queue.pulls.push_back(WaitingPull {
            pull,
            reply,
            offered: Vec::new(),
            due: now,
            admitted: now,
        });
        if !queue.consumers.is_empty() {
            queue.allot();
        }
        answer
    }

    /// Takes out those pulls that are `leaving`.
    pub(super) fn dismiss(&self, leaving: impl Fn(&Pull) -> bool) {
        for queue in locked(&self.0).values_mut() {
            queue.pulls.retain(|waiting| !leaving(&waiting.pull));
        }
    }

    /// Offers on the slots that have waited too long.
    pub(super) fn review(&self) {
        locked(&self.0).retain(|_, queue| {
            queue.allot();
            !queue.pulls.is_empty() || !queue.consumers.is_empty()
        });
    }

    /// Sets the bid of `study`, and gives the pulls that it is offered.
    pub(super) fn set_demand(
        &self,
        study: i64,
        demand: Demand,
        wakeup: &Arc<Notify>,
    ) -> WaitingPulls {
        let mut queues = locked(&self.0);
        let queue = queues.entry(demand.spec.simulator.name.clone()).or_default();
        if queue.consumers.get(&study).is_none_or(|consumer| consumer.demand != demand) {
            let last_turn = queue.consumers.get(&study).map_or(0, |consumer| consumer.last_turn);
            queue
                .consumers
                .insert(study, Consumer { demand, wakeup: wakeup.clone(), offers: 0, last_turn });
            queue.allot();
        }
        queue.expire_offers(study);
        let mut offered = WaitingPulls::new();
        for WaitingPull { pull, .. } in queue.offers(study) {
            let pulls = offered.entry(pull.worker.id.clone()).or_default();
            pulls.waiting += 1;
            let has_more =
                !pull.has_incarnation && pulls.waiting + pull.worker.running > pull.worker.slots;
            pulls.slots = if has_more { u32::MAX } else { pulls.slots.max(pull.worker.slots) };
        }
        offered
    }

    pub(super) fn withdraw(&self, study: i64) {
        for queue in locked(&self.0).values_mut() {
            if queue.consumers.remove(&study).is_some() {
                queue.allot();
            }
        }
    }

    pub(super) fn has_consumers(&self, simulator: &str) -> bool {
        locked(&self.0).get(simulator).is_some_and(|queue| !queue.consumers.is_empty())
    }

    /// Whether `study` could use another slot.
    pub(super) fn has_capacity(&self, study: i64) -> bool {
        locked(&self.0)
            .values()
            .any(|queue| queue.consumers.get(&study).is_some_and(|b| b.demand.capacity > 0))
    }

    /// Whether any study has set a worker aside.
    pub(super) fn blocks_any_worker(&self) -> bool {
        let blocks = |queue: &Queue| {
            queue.consumers.values().any(|consumer| !consumer.demand.blocked_workers.is_empty())
        };
        locked(&self.0).values().any(blocks)
    }

    /// Takes up to `most` of the slots that `study` is offered, from those that have waited longest.
    pub(super) fn take(&self, simulator: &str, study: i64, most: u32) -> Vec<WaitingPull> {
        let mut queues = locked(&self.0);
        let Some(queue) = queues.get_mut(simulator) else { return Vec::new() };
        queue.expire_offers(study);
        let places: Vec<usize> = queue.offered_to(study).take(most as usize).collect();
        let remove = |(gone, place): (usize, usize)| queue.pulls.remove(place - gone);
        let taken: Vec<WaitingPull> = places.into_iter().enumerate().filter_map(remove).collect();
        if let Some(consumer) = queue.consumers.get_mut(&study).filter(|_| !taken.is_empty()) {
            queue.turns += 1;
            consumer.last_turn = queue.turns;
            consumer.demand.running += taken.len() as u32;
            consumer.demand.capacity = consumer.demand.capacity.saturating_sub(taken.len() as u32);
        }
        taken
    }
}

impl Queue {
    fn offered_to(&self, study: i64) -> impl Iterator<Item = usize> {
        let is_offered = move |w: &WaitingPull| w.offered.contains(&study) && !w.reply.is_closed();
        self.pulls.iter().enumerate().filter(move |(_, w)| is_offered(w)).map(|(place, _)| place)
    }

    fn offers(&self, study: i64) -> impl Iterator<Item = &WaitingPull> {
        let consumer = self.consumers.get(&study).filter(|consumer| consumer.offers > 0);
        consumer
            .into_iter()
            .flat_map(move |_| self.offered_to(study))
            .map(|place| &self.pulls[place])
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
        let (Self { pulls, consumers, .. }, now) = (self, Instant::now());
        pulls.retain(|w| !w.reply.is_closed() && (w.offered.is_empty() || !w.has_expired(now)));
        consumers.values_mut().for_each(|consumer| consumer.offers = 0);
        for WaitingPull { pull, offered, .. } in pulls.iter_mut() {
            offered.retain(|study| {
                let consumer =
                    consumers.get_mut(study).filter(|consumer| consumer.would_take(pull));
                consumer.map(|consumer| consumer.offers += 1).is_some()
            });
        }
        let mut hungry: Vec<_> =
            consumers.iter_mut().filter(|(_, b)| b.offers < b.demand.capacity).collect();
        let is_due =
            |w: &WaitingPull| !w.has_expired(now) && (w.offered.is_empty() || w.due <= now);
        for waiting in pulls.iter_mut().filter(|waiting| is_due(waiting)) {
            let next = hungry
                .iter_mut()
                .filter(|(id, b)| !waiting.offered.contains(id) && b.would_take(&waiting.pull))
                .min_by_key(|(_, consumer)| {
                    (consumer.demand.running + consumer.offers, consumer.last_turn)
                });
            if let Some((study, consumer)) = next {
                waiting.offered.push(**study);
                waiting.due = now + PATIENCE;
                consumer.offers += 1;
                consumer.wakeup.notify_one();
            }
        }
        pulls.retain(|waiting| {
            if !waiting.has_expired(now) {
                return true;
            }
            let consumer =
                hungry.iter_mut().find(|(_, consumer)| consumer.would_take(&waiting.pull));
            consumer.map(|(_, consumer)| consumer.offers += 1).is_none()
        });
    }
}

impl WaitingPull {
    fn has_expired(&self, now: Instant) -> bool {
        now >= self.admitted + VALID_FOR
    }
}

impl Consumer {
    fn would_take(&self, pull: &Pull) -> bool {
        let is_meant = pull.study.as_ref().is_none_or(|name| *name == self.demand.spec.name);
        is_meant && self.offers < self.demand.capacity && self.demand.admits(&pull.worker)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coordinator::tests::{spec, worker};

    fn demand(dispatcher: &Dispatcher, study: i64, capacity: u32, running: u32) -> u32 {
        let demand =
            Demand { spec: Arc::new(spec(1)), blocked_workers: Vec::new(), capacity, running };
        dispatcher
            .set_demand(study, demand, &Arc::default())
            .values()
            .map(|pulls| pulls.waiting)
            .sum()
    }

    fn pulls(dispatcher: &Dispatcher, count: usize) -> Vec<impl Sized> {
        let pull = |k: usize| Pull {
            worker: worker("w"),
            attempt_id: k.to_string(),
            study: None,
            has_incarnation: true,
        };
        (0..count).map(|k| dispatcher.enqueue(pull(k))).collect()
    }

    #[test]
    fn slots_even_out_the_running_simulations_and_what_one_study_cannot_use_goes_to_the_others() {
        let (dispatcher, bids) = (Dispatcher::default(), [(1, 99, 4), (2, 99, 0), (3, 1, 0)]);
        let offers =
            || bids.map(|(study, capacity, running)| demand(&dispatcher, study, capacity, running));
        offers();
        let _waiting = pulls(&dispatcher, 9);
        assert_eq!(offers(), [2, 6, 1]);
        assert_eq!((demand(&dispatcher, 2, 0, 0), demand(&dispatcher, 1, 99, 4)), (0, 8));
    }

    #[test]
    fn one_slot_goes_round_the_studies() {
        let dispatcher = Dispatcher::default();
        let turn = |_| {
            (1..=3).for_each(|study| assert_eq!(demand(&dispatcher, study, 9, 0), 0));
            let _waiting = pulls(&dispatcher, 1);
            (1..=3).find(|&study| dispatcher.take("sim", study, 9).len() == 1)
        };
        assert_eq!([0; 5].map(turn), [1, 2, 3, 1, 2].map(Some));
    }

    #[tokio::test(start_paused = true)]
    async fn pulls_that_have_waited_long_are_sent_back_as_far_as_they_are_needed() {
        let dispatcher = Dispatcher::default();
        let pull = |k: usize| Pull {
            worker: worker("w"),
            attempt_id: k.to_string(),
            study: None,
            has_incarnation: true,
        };
        let mut answers: Vec<_> = (0..3).map(|k| dispatcher.enqueue(pull(k))).collect();
        tokio::time::advance(VALID_FOR).await;
        answers.push(dispatcher.enqueue(pull(3)));
        assert_eq!(demand(&dispatcher, 1, 3, 0), 1);
        let closed = oneshot::error::TryRecvError::Closed;
        let are_sent_back = answers.iter_mut().map(|it| it.try_recv().is_err_and(|e| e == closed));
        assert_eq!(are_sent_back.collect::<Vec<_>>(), [true, true, false, false]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_slot_does_not_wait_long_for_a_slow_study() {
        let dispatcher = Dispatcher::default();
        let offers = || [1, 2].map(|study| demand(&dispatcher, study, 9, 0));
        offers();
        let _waiting = pulls(&dispatcher, 1);
        dispatcher.review();
        assert_eq!(offers(), [1, 0]);
        tokio::time::advance(PATIENCE).await;
        dispatcher.review();
        assert_eq!(offers(), [1, 1]);
    }
}
