//! The dispatcher: one queue of waiting pulls for each simulator, shared fairly among the studies.
//!
//! Each study publishes its *demand*, which is how many slots it could use. A free slot is *offered*
//! to the study with the fewest running simulations. Among equals, the one that was served longest
//! ago comes first. Only that study's algorithm starts to compute a point. If it is slow, the slot
//! is also offered to the next study.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, oneshot};
use tokio::time::Instant;

use super::admission::ADMISSION_LIFETIME;
use super::locked;
use crate::coordinator::{Demand, Pull, WaitingPulls, Work};
use crate::error::Result;

/// How long a slot is offered to one study before it is also offered to the next.
const EXCLUSIVE_OFFER_TIME: Duration = Duration::from_millis(500);

/// The queues, by the name of the simulator.
#[derive(Default)]
pub(super) struct Dispatcher(Mutex<BTreeMap<String, Queue>>);

#[derive(Default)]
struct Queue {
    pulls: VecDeque<WaitingPull>,
    /// By study id.
    consumers: BTreeMap<i64, Consumer>,
    /// How often any study has taken slots. This orders the studies by when they were last served.
    turns: u64,
}

/// A study that wants slots.
struct Consumer {
    demand: Demand,
    /// Wakes its study actor when it is offered a slot.
    wakeup: Arc<Notify>,
    offers: u32,
    last_turn: u64,
}

/// If this is dropped, the pull goes through admission again. A reply of `None` ends the pull with
/// no point.
pub(super) struct WaitingPull {
    pub(super) pull: Pull,
    pub(super) reply: oneshot::Sender<Result<Option<Work>>>,
    /// The studies that may take it.
    offered: Vec<i64>,
    /// When it may be offered to one more study.
    next_offer_at: Instant,
    admitted_at: Instant,
}

impl Dispatcher {
    /// Lets a pull wait until the receiver is dropped. It replaces an earlier copy of itself.
    pub(super) fn enqueue(&self, pull: Pull) -> oneshot::Receiver<Result<Option<Work>>> {
        let (reply, receiver) = oneshot::channel();
        let mut queues = locked(&self.0);
        let queue = queues.entry(pull.worker.simulator.clone()).or_default();
        let copy = queue.pulls.iter().position(|other| other.pull.attempt_id == pull.attempt_id);
        if let Some(copy) = copy.and_then(|index| queue.pulls.remove(index)) {
            copy.reply.send(Ok(None)).ok();
        }
        let now = Instant::now();
        queue.pulls.push_back(WaitingPull {
            pull,
            reply,
            offered: Vec::new(),
            next_offer_at: now,
            admitted_at: now,
        });
        if !queue.consumers.is_empty() {
            queue.update_offers();
        }
        receiver
    }

    /// Removes the pulls that `matches` selects.
    pub(super) fn remove_pulls(&self, matches: impl Fn(&Pull) -> bool) {
        for queue in locked(&self.0).values_mut() {
            queue.pulls.retain(|waiting| !matches(&waiting.pull));
        }
    }

    /// Offers the slots that have waited too long to further studies.
    pub(super) fn on_tick(&self) {
        locked(&self.0).retain(|_, queue| {
            queue.update_offers();
            !queue.pulls.is_empty() || !queue.consumers.is_empty()
        });
    }

    /// Sets the demand of `study`, and returns the pulls that it is offered.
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
            queue.update_offers();
        }
        queue.expire_offers(study);
        let mut offered = WaitingPulls::new();
        for WaitingPull { pull, .. } in queue.offers(study) {
            let pulls = offered.entry(pull.worker.id.clone()).or_default();
            pulls.waiting += 1;
            // A worker that pulls for more slots than it has registered gets a point for each pull.
            let exceeds_slots =
                !pull.has_incarnation && pulls.waiting + pull.worker.running > pull.worker.slots;
            pulls.slots = if exceeds_slots { u32::MAX } else { pulls.slots.max(pull.worker.slots) };
        }
        offered
    }

    /// Removes the demand of `study`.
    pub(super) fn withdraw(&self, study: i64) {
        for queue in locked(&self.0).values_mut() {
            if queue.consumers.remove(&study).is_some() {
                queue.update_offers();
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
            .any(|queue| queue.consumers.get(&study).is_some_and(|it| it.demand.capacity > 0))
    }

    /// Whether any study has a worker in quarantine or in backoff.
    pub(super) fn blocks_any_worker(&self) -> bool {
        let blocks = |queue: &Queue| {
            queue.consumers.values().any(|consumer| !consumer.demand.blocked_workers.is_empty())
        };
        locked(&self.0).values().any(blocks)
    }

    /// Takes up to `limit` of the pulls that `study` is offered, starting with the oldest.
    pub(super) fn take(&self, simulator: &str, study: i64, limit: u32) -> Vec<WaitingPull> {
        let mut queues = locked(&self.0);
        let Some(queue) = queues.get_mut(simulator) else { return Vec::new() };
        queue.expire_offers(study);
        let indices: Vec<usize> = queue.offered_to(study).take(limit as usize).collect();
        let remove = |(removed, index): (usize, usize)| queue.pulls.remove(index - removed);
        let taken: Vec<WaitingPull> = indices.into_iter().enumerate().filter_map(remove).collect();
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
        let is_offered =
            move |pull: &WaitingPull| pull.offered.contains(&study) && !pull.reply.is_closed();
        self.pulls
            .iter()
            .enumerate()
            .filter(move |(_, pull)| is_offered(pull))
            .map(|(index, _)| index)
    }

    fn offers(&self, study: i64) -> impl Iterator<Item = &WaitingPull> {
        let consumer = self.consumers.get(&study).filter(|consumer| consumer.offers > 0);
        consumer
            .into_iter()
            .flat_map(move |_| self.offered_to(study))
            .map(|index| &self.pulls[index])
    }

    fn expire_offers(&mut self, study: i64) {
        let now = Instant::now();
        if self.offers(study).any(|waiting| waiting.has_expired(now)) {
            self.update_offers();
        }
    }

    /// Withdraws the offers that exceed the studies' demands, and makes new ones. If a study wants
    /// a pull whose admission has expired, that pull is sent back and not offered.
    fn update_offers(&mut self) {
        let (Self { pulls, consumers, .. }, now) = (self, Instant::now());
        pulls.retain(|pull| {
            !pull.reply.is_closed() && (pull.offered.is_empty() || !pull.has_expired(now))
        });
        consumers.values_mut().for_each(|consumer| consumer.offers = 0);
        for WaitingPull { pull, offered, .. } in pulls.iter_mut() {
            offered.retain(|study| {
                let consumer =
                    consumers.get_mut(study).filter(|consumer| consumer.would_take(pull));
                consumer.map(|consumer| consumer.offers += 1).is_some()
            });
        }
        let mut unsatisfied: Vec<_> =
            consumers.iter_mut().filter(|(_, it)| it.offers < it.demand.capacity).collect();
        let is_due = |pull: &WaitingPull| {
            !pull.has_expired(now) && (pull.offered.is_empty() || pull.next_offer_at <= now)
        };
        for waiting in pulls.iter_mut().filter(|waiting| is_due(waiting)) {
            let next = unsatisfied
                .iter_mut()
                .filter(|(id, it)| !waiting.offered.contains(id) && it.would_take(&waiting.pull))
                .min_by_key(|(_, consumer)| {
                    (consumer.demand.running + consumer.offers, consumer.last_turn)
                });
            if let Some((study, consumer)) = next {
                waiting.offered.push(**study);
                waiting.next_offer_at = now + EXCLUSIVE_OFFER_TIME;
                consumer.offers += 1;
                consumer.wakeup.notify_one();
            }
        }
        pulls.retain(|waiting| {
            if !waiting.has_expired(now) {
                return true;
            }
            let consumer =
                unsatisfied.iter_mut().find(|(_, consumer)| consumer.would_take(&waiting.pull));
            consumer.map(|(_, consumer)| consumer.offers += 1).is_none()
        });
    }
}

impl WaitingPull {
    fn has_expired(&self, now: Instant) -> bool {
        now >= self.admitted_at + ADMISSION_LIFETIME
    }
}

impl Consumer {
    fn would_take(&self, pull: &Pull) -> bool {
        let is_for_this_study =
            pull.study.as_ref().is_none_or(|name| *name == self.demand.spec.name);
        is_for_this_study && self.offers < self.demand.capacity && self.demand.admits(&pull.worker)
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
        let (dispatcher, demands) = (Dispatcher::default(), [(1, 99, 4), (2, 99, 0), (3, 1, 0)]);
        let offers = || {
            demands.map(|(study, capacity, running)| demand(&dispatcher, study, capacity, running))
        };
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
        let mut receivers: Vec<_> = (0..3).map(|k| dispatcher.enqueue(pull(k))).collect();
        tokio::time::advance(ADMISSION_LIFETIME).await;
        receivers.push(dispatcher.enqueue(pull(3)));
        assert_eq!(demand(&dispatcher, 1, 3, 0), 1);
        let closed = oneshot::error::TryRecvError::Closed;
        let are_sent_back =
            receivers.iter_mut().map(|it| it.try_recv().is_err_and(|e| e == closed));
        assert_eq!(are_sent_back.collect::<Vec<_>>(), [true, true, false, false]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_slot_does_not_wait_long_for_a_slow_study() {
        let dispatcher = Dispatcher::default();
        let offers = || [1, 2].map(|study| demand(&dispatcher, study, 9, 0));
        offers();
        let _waiting = pulls(&dispatcher, 1);
        dispatcher.on_tick();
        assert_eq!(offers(), [1, 0]);
        tokio::time::advance(EXCLUSIVE_OFFER_TIME).await;
        dispatcher.on_tick();
        assert_eq!(offers(), [1, 1]);
    }
}
