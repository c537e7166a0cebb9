//! Counters, gauges and histograms, written in the OpenMetrics text format that Prometheus reads.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::Duration;

use super::locked;

/// The upper bounds of a histogram's buckets, in seconds. Each is four times the one before.
const BUCKETS: [f64; 9] = [0.001, 0.004, 0.016, 0.064, 0.256, 1.024, 4.096, 16.384, 65.536];

/// The values of one counter or gauge, by their labels.
#[derive(Default)]
pub(super) struct Series(Mutex<BTreeMap<String, u64>>);

impl Series {
    pub(super) fn add(&self, labels: &[(&str, &str)], amount: u32) {
        let mut key = String::new();
        for (name, value) in labels {
            let value = value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            key += &format!("{}{name}=\"{value}\"", if key.is_empty() { '{' } else { ',' });
        }
        key.extend((!labels.is_empty()).then_some('}'));
        *locked(&self.0).entry(key).or_default() += u64::from(amount);
    }
}

/// A histogram of durations.
#[derive(Default)]
pub(super) struct Histogram(Mutex<Observations>);

#[derive(Default)]
struct Observations {
    sum: f64,
    count: u64,
    /// For each of [`BUCKETS`], how many durations were at most that long.
    at_most: [u64; BUCKETS.len()],
}

impl Histogram {
    pub(super) fn observe(&self, duration: Duration) {
        let (seconds, mut observations) = (duration.as_secs_f64(), locked(&self.0));
        observations.sum += seconds;
        observations.count += 1;
        for (count, bound) in observations.at_most.iter_mut().zip(BUCKETS) {
            *count += u64::from(seconds <= bound);
        }
    }
}

/// The response to a scrape, while it is being written.
#[derive(Default)]
pub(super) struct Exposition(String);

impl Exposition {
    pub(super) fn counter(&mut self, name: &str, help: &str, series: &Series) {
        self.series(name, help, "counter", "_total", series);
    }

    pub(super) fn gauge(&mut self, name: &str, help: &str, series: &Series) {
        self.series(name, help, "gauge", "", series);
    }

    pub(super) fn histogram(&mut self, name: &str, help: &str, histogram: &Histogram) {
        let Observations { sum, count, at_most } = *locked(&histogram.0);
        self.header(name, help, "histogram");
        self.0 += &format!("{name}_sum {sum:?}\n{name}_count {count}\n");
        for (count, bound) in at_most.into_iter().zip(BUCKETS) {
            self.0 += &format!("{name}_bucket{{le=\"{bound}\"}} {count}\n");
        }
        self.0 += &format!("{name}_bucket{{le=\"+Inf\"}} {count}\n");
    }

    pub(super) fn finish(self) -> String {
        self.0 + "# EOF\n"
    }

    fn series(&mut self, name: &str, help: &str, kind: &str, suffix: &str, series: &Series) {
        let values = locked(&series.0);
        if !values.is_empty() {
            self.header(name, help, kind);
        }
        for (labels, value) in values.iter() {
            self.0 += &format!("{name}{suffix}{labels} {value}\n");
        }
    }

    fn header(&mut self, name: &str, help: &str, kind: &str) {
        self.0 += &format!("# HELP {name} {help}.\n# TYPE {name} {kind}\n");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_escaped_and_buckets_are_cumulative() {
        let (calls, ready, times) = (Series::default(), Series::default(), Histogram::default());
        [2, 3].into_iter().for_each(|count| calls.add(&[("a", "x\"\\\n"), ("b", "")], count));
        ready.add(&[], 0);
        [250, 4096, 100_000].into_iter().for_each(|ms| times.observe(Duration::from_millis(ms)));
        let mut text = Exposition::default();
        text.counter("calls", "Calls", &calls);
        text.gauge("ready", "Ready", &ready);
        text.gauge("empty", "Empty", &Series::default());
        text.histogram("time", "Time", &times);
        let expected = r#"# HELP calls Calls.
# TYPE calls counter
calls_total{a="x\"\\\n",b=""} 5
# HELP ready Ready.
# TYPE ready gauge
ready 0
# HELP time Time.
# TYPE time histogram
time_sum 104.346
time_count 3
time_bucket{le="0.001"} 0
time_bucket{le="0.004"} 0
time_bucket{le="0.016"} 0
time_bucket{le="0.064"} 0
time_bucket{le="0.256"} 1
time_bucket{le="1.024"} 1
time_bucket{le="4.096"} 2
time_bucket{le="16.384"} 2
time_bucket{le="65.536"} 2
time_bucket{le="+Inf"} 3
# EOF
"#;
        assert_eq!(text.finish(), expected);
    }
}
