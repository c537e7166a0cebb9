//! Exponential backoff: the growing delay between tries of a simulator that fails for a reason
//! other than the design.

use serde::{Deserialize, Serialize};

use crate::coordinator::time::Millis;

/// After this many tries, which take over two days, the study pauses.
const MAX_TRIES: u32 = 200;
/// If the simulator still fails, the next failure normally arrives this soon after a delay ends.
const RETRY_TURNAROUND: Millis = 3000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Backoff {
    /// How many tries have failed.
    pub(crate) tries: u32,
    /// When the latest try failed.
    since: Millis,
    /// The simulator's message from the latest failure.
    pub(crate) message: String,
}

impl Backoff {
    /// A failure during the delay counts as part of the same try. This happens when several slots
    /// fail together.
    pub(crate) fn on_failure(&mut self, message: &str, now: Millis) {
        if self.is_over(now) {
            (self.tries, self.since) = (self.tries + 1, now);
        }
        message.clone_into(&mut self.message);
    }

    /// The delay doubles from 1 s to 64 s, and then grows by 10 s with each try.
    fn delay(&self) -> Millis {
        let Some(doublings) = self.tries.checked_sub(1) else { return 0 };
        1000 * (1 << doublings.min(16)).min(10 * Millis::from(self.tries))
    }

    /// Whether the delay has ended. If the clock jumps in either direction, the next try can only
    /// come earlier, never later.
    pub(crate) fn is_over(&self, now: Millis) -> bool {
        !(self.since..self.since + self.delay()).contains(&now)
    }

    /// Whether the delay is still running, or has only just ended.
    pub(crate) fn is_recent(&self, now: Millis) -> bool {
        (self.since..self.since + self.delay() + RETRY_TURNAROUND).contains(&now)
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.tries >= MAX_TRIES
    }

    /// Keeps this backoff from pausing the study while other workers are succeeding.
    pub(crate) fn postpone_exhaustion(&mut self) {
        self.tries = self.tries.min(MAX_TRIES / 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_doubles_and_then_grows_slowly_for_over_two_days() {
        let (mut backoff, mut now, mut delays) = (Backoff::default(), 0, Vec::new());
        while !backoff.is_exhausted() {
            backoff.on_failure("down", now);
            backoff.on_failure("down for another slot too", now + 1);
            delays.push(backoff.delay() / 1000);
            now += backoff.delay();
            assert!(!backoff.is_over(now - 1) && backoff.is_over(now) && backoff.is_over(-1));
        }
        assert_eq!(delays[..9], [1, 2, 4, 8, 16, 32, 64, 80, 90]);
        assert_eq!(now / 3_600_000, 55);
    }
}
