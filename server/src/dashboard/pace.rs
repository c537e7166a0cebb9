//! How long a study will take, going by its latest simulations.

use saea_proto::convert::decode_duration;
use saea_proto::v1::{AttemptState, StudyState};

use super::facts::Facts;
use crate::coordinator::Millis;

/// The pace is that of so many results, or of a few rounds of the slots if that is more.
const LATEST: usize = 30;
const ROUNDS: usize = 3;
/// A longer time with nothing running is a pause or an outage, and not the algorithm's thinking.
const LONGEST_GAP: Millis = 30_000;

/// In seconds. `None` unless the study is running and has a result to go by.
pub(super) fn time_left(facts: &Facts) -> Option<f64> {
    use AttemptState::{Failed, Succeeded, TimedOut};
    (facts.study.state() == StudyState::Running).then_some(())?;
    let shifts = facts.rows.iter().flat_map(|row| &row.shifts);
    let reported = shifts.filter(|shift| matches!(shift.state, Succeeded | Failed | TimedOut));
    let spans = reported.filter_map(|shift| Some((shift.start, shift.end?))).collect();
    let counts = facts.counts();
    let each = interval(spans, LATEST.max(ROUNDS * counts.running as usize))?;
    let ended = counts.succeeded + counts.failed + counts.timed_out + counts.lost;
    let left = each * f64::from(facts.spec.budget.saturating_sub(ended));
    let elapsed = facts.study.elapsed.map(decode_duration).unwrap_or_default();
    let allowed = facts.spec.stop.after.map(|after| after.saturating_sub(elapsed).as_secs_f64());
    Some(allowed.map_or(left, |allowed| allowed.min(left)))
}

/// The mean seconds between the ends of the `latest` of `spans`, less the times when none ran.
fn interval(mut spans: Vec<(Millis, Millis)>, latest: usize) -> Option<f64> {
    spans.sort_unstable_by_key(|&(_, end)| end);
    let (earlier, recent) = spans.split_at(spans.len().saturating_sub(latest));
    let mut recent = recent.to_vec();
    recent.sort_unstable();
    let mut reached = earlier.last().map_or(recent.first()?.0, |&(_, end)| end);
    let mut taken = 0;
    for &(start, end) in &recent {
        let gap = (start - reached).max(0);
        taken += (end - reached.max(start)).max(0) + if gap > LONGEST_GAP { 0 } else { gap };
        reached = reached.max(end);
    }
    Some(taken as f64 / 1000.0 / recent.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Millis = 3_600_000;

    #[test]
    fn the_pace_follows_the_present_workers_and_leaves_out_pauses() {
        let alone = (0..50).map(|k| (k * HOUR, (k + 1) * HOUR));
        assert_eq!(interval(alone.clone().collect(), 30), Some(3600.0));
        let four =
            |from: Millis| (0..20).map(move |k| from + k / 4).map(|h| (h * HOUR, (h + 1) * HOUR));
        let all: Vec<_> = alone.chain(four(50)).chain(four(500)).collect();
        assert_eq!(interval(all, 40), Some(900.0));
        assert_eq!(interval(vec![(0, 10), (1000, 1010), (2000, 2010)], 2), Some(1.0));
        assert_eq!(interval(Vec::new(), 30), None);
    }
}
