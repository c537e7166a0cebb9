use super::*;
use crate::linalg::testing::{assert_close, random_matrix};

fn ripples(x: &[f64]) -> f64 {
    (4.0 * x[0] * x[1]).sin() + (x[2] - 0.3).powi(2)
}

fn fitted(points: &Matrix, function: fn(&[f64]) -> f64, evaluations: usize) -> (Fit, Vec<f64>) {
    let costs: Vec<f64> = points.iter().map(function).collect();
    (Fit::new(Covariance::new(points.cols()), points, &costs, evaluations), costs)
}

#[test]
fn the_lower_bound_agrees_with_predictions_and_with_finite_differences() {
    let points = random_matrix(25, 3, 1);
    let (fit, costs) = fitted(&points, ripples, 2);
    let model = GaussianProcess::new(&fit, &points, &costs).unwrap();
    let at = random_matrix(1, 3, 2);
    for detail in [Detail::Broad, Detail::Full] {
        let (mut bound, mut gradient) = (model.lower_bound(detail, 2.0), [0.0; 3]);
        let (mean, deviation) = model.predict(&at, detail)[0];
        assert_close(bound(at.row(0), &mut gradient), mean - 2.0 * deviation, 1e-7);
        for (d, &slope) in gradient.iter().enumerate() {
            let [above, below] = [1e-5, -1e-5].map(|change| {
                let mut x = at.row(0).to_vec();
                x[d] += change;
                bound(&x, &mut [0.0; 3])
            });
            assert_close(slope, (above - below) / 2e-5, 1e-5);
        }
    }
}

#[test]
fn adding_a_result_equals_building_with_it_and_supposing_one_keeps_the_mean() {
    let (points, at) = (random_matrix(25, 3, 1), random_matrix(1, 3, 2));
    let (fit, costs) = fitted(&points, ripples, 2);
    let mut model =
        GaussianProcess::new(&fit, &Matrix::from_rows(3, points.iter().take(24)), &costs[..24])
            .unwrap();
    model.add(points.row(24), costs[24]);
    let whole = GaussianProcess::new(&fit, &points, &costs).unwrap().predict(&at, Detail::Full)[0];
    let (mean, deviation) = model.predict(&at, Detail::Full)[0];
    assert_close(mean, whole.0, 1e-8);
    assert_close(deviation, whole.1, 1e-8);
    model.suppose(at.row(0));
    let supposed = model.predict(&at, Detail::Full)[0];
    assert_close(supposed.0, mean, 1e-12);
    assert!(supposed.1 < 0.9 * deviation);
}

#[test]
fn the_metric_learns_a_slanted_direction_that_does_not_matter() {
    let (fit, _) =
        fitted(&random_matrix(60, 3, 1), |x| (3.0 * (x[0] + x[1])).sin() + (3.0 * x[2]).cos(), 60);
    let length = |u: [f64; 3]| fit.covariance.metric().distance(&u, &[0.0; 3]);
    assert!(length([1.0, 1.0, 0.0]) > 10.0 * length([1.0, -1.0, 0.0]));
}
