//! A small Gaussian RBF network: a regression whose nodes are chosen among the training points,
//! one at a time, by orthogonal least squares.

use std::f64::consts::LN_2;

use super::gaussian::unit;
use crate::linalg::{Basis, Centres, Matrix, axpy, dot, exp_in_place, least_squares};

/// If the remainder of a candidate's column has a smaller squared length, it is rounding noise.
const DEPENDENT: f64 = 1e-22;

/// `unit·(constant + Σ wₖ 2^(−|x − cₖ|²/σ²))`.
pub(crate) struct RbfNetwork {
    gamma: f64,
    nodes: Centres,
    /// The constant, then a weight for each node.
    coefficients: Vec<f64>,
    unit: f64,
}

impl RbfNetwork {
    /// Adds nodes of width `sigma` until there are `max_nodes`, or the mean squared error is under
    /// `error_goal`. `None` if there are no points.
    pub(crate) fn train(
        points: &Matrix,
        values: &[f64],
        sigma: f64,
        max_nodes: usize,
        error_goal: f64,
    ) -> Option<Self> {
        let (gamma, unit) = (LN_2 / (sigma * sigma).max(1e-200), unit(values));
        let targets: Vec<f64> = values.iter().map(|value| value / unit).collect();
        let all = Centres::of(points);
        let activations = |of: &Matrix| {
            let mut rows = Matrix::default();
            all.squared_distances(of, &mut rows);
            for row in rows.iter_mut() {
                row.iter_mut().for_each(|squared| *squared *= -gamma);
                exp_in_place(row);
            }
            rows
        };
        let mut candidates = activations(points);
        let mut nodes = Centres::around(&points.mean());
        let mut terms = Matrix::from_rows(values.len(), [vec![1.0; values.len()]]);
        let mut coefficients = None;
        let mut direction = None;
        while nodes.len() < max_nodes
            && let Some(chosen) = most_useful(&mut candidates, direction.as_deref(), &targets)
        {
            let (node, column) = (points.row(chosen), candidates.row(chosen));
            let length = dot(column, column).sqrt();
            direction = Some(column.iter().map(|entry| entry / length).collect::<Vec<_>>());
            nodes.push(node);
            terms.push(activations(&Matrix::from_rows(node.len(), [node])).row(0));
            let (fitted, error) = regress(&terms, &targets);
            coefficients = Some(fitted);
            if error * unit * unit < error_goal {
                break;
            }
        }
        Some(Self { gamma, nodes, coefficients: coefficients?, unit })
    }

    pub(crate) fn predict(&self, points: &Matrix) -> Vec<f64> {
        let (constant, weights) = (self.coefficients[0], &self.coefficients[1..]);
        let mut values = vec![0.0; points.rows()];
        self.nodes.radial_sum(Basis::Gaussian { gamma: self.gamma }, weights, points, &mut values);
        values.iter_mut().for_each(|sum| *sum = self.unit * (*sum + constant));
        values
    }
}

/// Orthogonalises every candidate against the last node's unit `direction`. Returns the candidate
/// that then explains most of `targets`.
fn most_useful(
    candidates: &mut Matrix,
    direction: Option<&[f64]>,
    targets: &[f64],
) -> Option<usize> {
    let gains = candidates.iter_mut().enumerate().filter_map(|(i, column)| {
        if let Some(direction) = direction {
            axpy(-dot(direction, column), direction, column);
        }
        let squared_length = dot(column, column);
        (squared_length > DEPENDENT).then(|| (i, dot(column, targets).powi(2) / squared_length))
    });
    gains.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
}

/// The least-squares coefficients of the rows of `terms`, and the mean squared error.
fn regress(terms: &Matrix, targets: &[f64]) -> (Vec<f64>, f64) {
    let mut design = Matrix::zeros(terms.cols(), terms.rows());
    design.view_mut().copy_from(terms.view().transpose());
    let coefficients = least_squares(&design, targets);
    let mut residuals = targets.to_vec();
    terms.iter().zip(&coefficients).for_each(|(term, &c)| axpy(-c, term, &mut residuals));
    (coefficients, dot(&residuals, &residuals) / targets.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two nodes of width 0.1, on points of the grid.
    fn bumps(x: f64) -> f64 {
        let node = |centre: f64| 0.5f64.powf(((x - centre) / 0.1).powi(2));
        50.0 * node(0.2) - 20.0 * node(0.8)
    }

    fn train(f: fn(f64) -> f64, max_nodes: usize, error_goal: f64) -> RbfNetwork {
        let points = Matrix::from_rows(1, (0..=10).map(|i| [f64::from(i) / 10.0]));
        let values: Vec<f64> = points.iter().map(|x| f(x[0])).collect();
        RbfNetwork::train(&points, &values, 0.1, max_nodes, error_goal).unwrap()
    }

    #[test]
    fn the_nodes_that_made_the_data_are_found_and_no_more() {
        let network = train(|x| bumps(x) + 0.5, 8, 0.1);
        assert_eq!(network.nodes.len(), 2);
        let predicted = network.predict(&Matrix::from_rows(1, [[0.25], [0.73], [9.0]]));
        for (value, x) in predicted.into_iter().zip([0.25, 0.73, 9.0]) {
            assert!((value - bumps(x) - 0.5).abs() < 1e-9, "{value} at {x}");
        }
    }

    #[test]
    fn growth_stops_at_the_node_limit_or_when_no_candidate_is_left() {
        assert_eq!(train(|x| (40.0 * x).sin(), 3, 0.0).nodes.len(), 3);
        assert_eq!(train(|x| (40.0 * x).sin(), 50, 0.0).nodes.len(), 11);
    }

    #[test]
    fn equal_points_give_their_mean_and_no_points_give_no_network() {
        let points = Matrix::from_rows(1, [[0.3], [0.3]]);
        let network = RbfNetwork::train(&points, &[1e300, 3e300], 0.0, 8, 0.1).unwrap();
        assert!((network.predict(&points)[0] / 2e300 - 1.0).abs() < 1e-12);
        assert!(RbfNetwork::train(&Matrix::new(1), &[], 1.0, 8, 0.1).is_none());
    }
}
