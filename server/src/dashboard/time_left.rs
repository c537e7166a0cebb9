//! Estimates the time that a study has left, from the rate of its latest simulations.

use saea_proto::convert::decode_duration;
use saea_proto::v1::{AttemptState, StudyState};

use super::study_data::StudyData;
use crate::coordinator::Millis;

/// The rate is measured over this many results, or over `RESULTS_PER_SLOT` for each busy slot if
/// that is more.
const MIN_RESULTS: usize = 30;
const RESULTS_PER_SLOT: usize = 3;
/// A longer time with nothing running is a pause or an outage, and not the algorithm's computing
/// time.
const MAX_GAP: Millis = 30_000;

/// Returns seconds, or `None` unless the study is running and has a result.
pub(super) fn time_left(data: &StudyData) -> Option<f64> {
    use AttemptState::{Failed, Succeeded, TimedOut};
    (data.study.state() == StudyState::Running).then_some(())?;
    let attempts = data.rows.iter().flat_map(|row| &row.attempts);
    let reported =
        attempts.filter(|attempt| matches!(attempt.state, Succeeded | Failed | TimedOut));
    let spans = reported.filter_map(|attempt| Some((attempt.start, attempt.end?))).collect();
    let counts = data.counts();
    let each = interval(spans, MIN_RESULTS.max(RESULTS_PER_SLOT * counts.running as usize))?;
    let ended = counts.succeeded + counts.failed + counts.timed_out + counts.lost;
    let left = each * f64::from(data.spec.budget.saturating_sub(ended));
    let elapsed = data.study.elapsed.map(decode_duration).unwrap_or_default();
    let allowed = data.spec.stop.after.map(|after| after.saturating_sub(elapsed).as_secs_f64());
    Some(allowed.map_or(left, |allowed| allowed.min(left)))
}

/// The mean time in seconds between the ends of the `latest` of `spans`, without long idle gaps.
fn interval(mut spans: Vec<(Millis, Millis)>, latest: usize) -> Option<f64> {
    spans.sort_unstable_by_key(|&(_, end)| end);
    let (earlier, recent) = spans.split_at(spans.len().saturating_sub(latest));
    let mut recent = recent.to_vec();
    recent.sort_unstable();
    let mut reached = earlier.last().map_or(recent.first()?.0, |&(_, end)| end);
    let mut taken = 0;
    for &(start, end) in &recent {
        let gap = (start - reached).max(0);
        taken += (end - reached.max(start)).max(0) + if gap > MAX_GAP { 0 } else { gap };
        reached = reached.max(end);
    }
    Some(taken as f64 / 1000.0 / recent.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Millis = 3_600_000;

    #[test]
    fn the_rate_follows_the_current_workers_and_leaves_out_pauses() {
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
