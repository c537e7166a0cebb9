//! The distance and fitness (DF) criterion of Eqs. 6 to 12. A model is most uncertain where the
//! nearest samples are far away and their values differ.

use crate::linalg::{Matrix, squared_distance};
use crate::study::History;

/// The uncertainty of each particle, from its `k` nearest successes.
pub(super) fn distance_and_fitness(particles: &Matrix, history: &History, k: usize) -> Vec<f64> {
    // Each fitness is divided by the largest, so that their sums cannot overflow.
    let size =
        history.successes().fold(f64::MIN_POSITIVE, |most, (_, fitness)| most.max(fitness.abs()));
    let (mut nearest, mut mean_distance, mut deviation) = (Vec::new(), Vec::new(), Vec::new());
    let mut near: Vec<(f64, f64)> = Vec::with_capacity(k + 1);
    for x in particles.iter() {
        near.clear();
        for (index, fitness) in history.successes() {
            let r2 = squared_distance(x, history.point(index));
            if near.len() < k || r2 < near[k - 1].0 {
                near.insert(near.partition_point(|&(other, _)| other <= r2), (r2, fitness / size));
                near.truncate(k);
            }
        }
        let count = near.len().max(1) as f64;
        let mean = near.iter().map(|(_, y)| y).sum::<f64>() / count;
        nearest.push(near.first().map_or(0.0, |(r2, _)| r2.sqrt()));
        // Eqs. 7 and 8.
        mean_distance.push(near.iter().map(|(r2, _)| r2.sqrt()).sum::<f64>() / count);
        deviation.push(near.iter().fold(0.0, |norm, (_, y)| (y - mean).hypot(norm)) / count.sqrt());
    }
    // Eqs. 9, 10 and 12, with 0/0 as 0.
    for values in [&mut mean_distance, &mut deviation, &mut nearest] {
        let sum = values.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        values.iter_mut().for_each(|value| *value /= sum);
    }
    // Eqs. 11 and 6.
    let sigmoid = |i: usize| 1.0 / (1.0 + (-5.0 * nearest[i]).exp()) - 0.5;
    (0..particles.rows()).map(|i| sigmoid(i) * (mean_distance[i] + deviation[i])).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::testing::assert_close;

    #[test]
    fn it_matches_the_equations_worked_by_hand() {
        let mut history = History::new(1);
        for (x, fitness) in [(0.0, 1e200), (0.4, 3e200), (1.0, 9e200)] {
            let index = history.push(&[x]);
            history.record_value(index, Some(fitness));
        }
        // Nearest 0.1, 0.2 and 0; mean distances 0.2, 0.3 and 0.2; deviations 1, 3 and 1.
        let found = distance_and_fitness(&Matrix::from_rows(1, [[0.1], [0.8], [0.4]]), &history, 2);
        let sigmoid = |d: f64| 0.5 * (d / 2.0).tanh();
        assert_close(found[0], sigmoid(5.0 / 3.0) * (2.0 / 7.0 + 0.2), 1e-14);
        assert_close(found[1], sigmoid(10.0 / 3.0) * (3.0 / 7.0 + 0.6), 1e-14);
        assert_eq!(found[2], 0.0);
    }
}
