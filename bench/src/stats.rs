//! Summary statistics, and the rank tests that the papers use. Lower values are better throughout.

use std::cmp::Ordering;
use std::f64::consts::{FRAC_2_SQRT_PI, SQRT_2};

/// The papers' level of significance.
pub const ALPHA: f64 = 0.05;

/// The arithmetic mean; NaN for no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The sample standard deviation; NaN for fewer than two values.
pub fn deviation(values: &[f64]) -> f64 {
    let mean = mean(values);
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (squares / values.len().saturating_sub(1) as f64).sqrt()
}

/// The geometric mean; NaN for no values.
pub fn geometric_mean(values: &[f64]) -> f64 {
    mean(&values.iter().map(|value| value.ln()).collect::<Vec<_>>()).exp()
}

/// The median; NaN for no values.
pub fn median(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let count = sorted.len();
    if count == 0 { f64::NAN } else { (sorted[(count - 1) / 2] + sorted[count / 2]) / 2.0 }
}

/// The rank of each value from 1, with ties sharing their mean; and Σ (t³ − t) over ties of size t.
fn ranks(values: &[f64]) -> (Vec<f64>, f64) {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut ranks, mut ties, mut below) = (vec![0.0; values.len()], 0.0, 0.0);
    for group in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let size = group.len() as f64;
        for &index in group {
            ranks[index] = below + (size + 1.0) / 2.0;
        }
        ties += size.powi(3) - size;
        below += size;
    }
    (ranks, ties)
}

/// P(|Z| ≥ z) for a standard normal Z.
fn two_tails(z: f64) -> f64 {
    libm::erfc(z / SQRT_2).min(1.0)
}

/// P(χ² ≥ x) for a whole number of degrees of freedom, which is a finite sum.
fn chi_square_tail(x: f64, freedom: usize) -> f64 {
    let (mut tail, mut term) = match freedom % 2 {
        0 => (0.0, (-x / 2.0).exp()),
        _ => (two_tails(x.sqrt()), FRAC_2_SQRT_PI * (x / 2.0).sqrt() * (-x / 2.0).exp()),
    };
    for degrees in (2 + freedom % 2..=freedom).step_by(2) {
        tail += term;
        term *= x / degrees as f64;
    }
    tail
}

/// The outcome of Wilcoxon's rank-sum test.
#[derive(Clone, Copy, Debug)]
pub struct RankSum {
    /// The two-sided p-value.
    pub p: f64,
    /// How the first sample compares with the second: `Equal` unless p is under [`ALPHA`].
    pub order: Ordering,
}

/// Wilcoxon's rank-sum test by the normal approximation, corrected for ties and for continuity.
pub fn rank_sum(first: &[f64], second: &[f64]) -> RankSum {
    let (ranks, ties) = ranks(&[first, second].concat());
    let (m, n, total) = (first.len() as f64, second.len() as f64, ranks.len() as f64);
    let excess = ranks[..first.len()].iter().sum::<f64>() - m * (total + 1.0) / 2.0;
    let variance = m * n / 12.0 * (total + 1.0 - ties / (total * (total - 1.0)));
    let p = if variance > 0.0 { two_tails((excess.abs() - 0.5) / variance.sqrt()) } else { 1.0 };
    RankSum { p, order: if p < ALPHA { excess.total_cmp(&0.0) } else { Ordering::Equal } }
}

/// The outcome of Friedman's test.
#[derive(Clone, Debug)]
pub struct Friedman {
    /// The mean rank of each algorithm over the problems.
    pub mean_ranks: Vec<f64>,
    /// χ², corrected for ties.
    pub statistic: f64,
    /// The p-value for the hypothesis that the algorithms do not differ.
    pub p: f64,
    /// The p-value of each later algorithm against the first. It is adjusted by Holm's method,
    /// which equals Bergmann and Hommel's when there is a single control.
    pub against_first: Vec<f64>,
}

/// Friedman's test on a row for each problem with a result for each algorithm. `None` unless there
/// are at least two of both, in rows of one length.
pub fn friedman(rows: &[Vec<f64>]) -> Option<Friedman> {
    let count = rows.first()?.len();
    if count < 2 || rows.len() < 2 || rows.iter().any(|row| row.len() != count) {
        return None;
    }
    let (n, k) = (rows.len() as f64, count as f64);
    let (mut mean_ranks, mut ties) = (vec![0.0; count], 0.0);
    for (ranks, tied) in rows.iter().map(|row| ranks(row)) {
        mean_ranks.iter_mut().zip(ranks).for_each(|(sum, rank)| *sum += rank);
        ties += tied;
    }
    mean_ranks.iter_mut().for_each(|sum| *sum /= n);
    let spread: f64 = mean_ranks.iter().map(|rank| (rank - (k + 1.0) / 2.0).powi(2)).sum();
    let variance = k * (k + 1.0) / (12.0 * n);
    let untied = 1.0 - ties / (n * k * (k * k - 1.0));
    let statistic = if untied > 0.0 { spread / variance / untied } else { 0.0 };
    let gap = |rank: &f64| two_tails((rank - mean_ranks[0]).abs() / (2.0 * variance).sqrt());
    let against_first = holm(&mean_ranks[1..].iter().map(gap).collect::<Vec<_>>());
    Some(Friedman {
        p: chi_square_tail(statistic, count - 1),
        mean_ranks,
        statistic,
        against_first,
    })
}

fn holm(raw: &[f64]) -> Vec<f64> {
    let scaled = |p: f64| p * raw.iter().filter(|&&other| other >= p).count() as f64;
    let adjusted = |&p: &f64| raw.iter().filter(|&&q| q <= p).map(|&q| scaled(q)).fold(p, f64::max);
    raw.iter().map(|p| adjusted(p).min(1.0)).collect()
}
