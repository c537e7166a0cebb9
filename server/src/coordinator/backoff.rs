//! The growing delay between tries of a simulator that fails for a reason outside the design.

use serde::{Deserialize, Serialize};

use super::Millis;

/// After so many tries, which take over two days, the study pauses.
const MOST_TRIES: u32 = 200;
/// How long after a delay's end the next failure is normally in.
const TURNAROUND: Millis = 3000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Backoff {
    /// How many tries have failed.
    pub(super) tries: u32,
    /// When the latest did.
    since: Millis,
    /// What the simulator said then.
    pub(super) message: String,
}

impl Backoff {
    /// A failure within the delay belongs to the same try, as when several slots fail together.
    pub(super) fn on_failure(&mut self, message: &str, now: Millis) {
        if self.is_over(now) {
            (self.tries, self.since) = (self.tries + 1, now);
        }
        message.clone_into(&mut self.message);
    }

    /// It doubles from 1 s to 64 s, and then grows by 10 s a try.
    fn delay(&self) -> Millis {
        let Some(doublings) = self.tries.checked_sub(1) else { return 0 };
        1000 * (1 << doublings.min(16)).min(10 * Millis::from(self.tries))
    }

    /// A clock that has jumped, either way, only brings the next try forward.
    pub(super) fn is_over(&self, now: Millis) -> bool {
        !(self.since..self.since + self.delay()).contains(&now)
    }

    /// Whether the delay lasts, or has only just ended.
    pub(super) fn is_recent(&self, now: Millis) -> bool {
        (self.since..self.since + self.delay() + TURNAROUND).contains(&now)
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.tries >= MOST_TRIES
    }

    /// Keeps it from running out, while other workers carry the study on.
    pub(super) fn prolong(&mut self) {
        self.tries = self.tries.min(MOST_TRIES / 2);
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
