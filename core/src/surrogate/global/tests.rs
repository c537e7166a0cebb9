use super::*;
use crate::linalg::dot;
use crate::linalg::testing::{assert_close, assert_gradient, eliminate, random_matrix};

const FAMILIES: [Family; 2] = [Family::Cubic, Family::Kriging];

fn wave(x: &[f64]) -> f64 {
    x.iter().zip(1..).map(|(x, k)| (3.0 * x + f64::from(k)).sin()).sum()
}

fn extend<'a>(
    history: &mut History,
    points: impl Iterator<Item = &'a [f64]>,
    f: impl Fn(&[f64]) -> f64,
) {
    for x in points {
        let index = history.push(x);
        history.record_value(index, Some(f(x)));
    }
}

fn history_of(points: &Matrix, f: impl Fn(&[f64]) -> f64) -> History {
    let mut history = History::new(points.cols());
    extend(&mut history, points.iter(), f);
    history
}

fn predictions(model: &RbfModel, points: &Matrix) -> Vec<f64> {
    let mut values = vec![f64::NAN; points.rows()];
    model.predict(points, &mut values);
    values
}

fn fitted(family: Family, points: &Matrix, f: impl Fn(&[f64]) -> f64, at: &Matrix) -> Vec<f64> {
    predictions(Surrogate::default().fit_all(family, &history_of(points, f)), at)
}

#[test]
fn the_cubic_is_the_interpolant_of_the_textbook_system() {
    for (count, dim) in [(9, 1), (40, 3), (100, 7), (150, 30)] {
        let (points, queries) = (random_matrix(count, dim, 1), random_matrix(11, dim, 2));
        let terms = |x: &[f64]| -> Vec<f64> {
            let radial = points.iter().map(|c| squared_distance(x, c).powf(1.5));
            radial.chain([1.0]).chain(x.iter().copied()).collect()
        };
        let size = count + 1 + dim;
        let (mut system, mut coefficients) = (Matrix::zeros(size, size), vec![0.0; size]);
        for (i, x) in points.iter().enumerate() {
            coefficients[i] = wave(x);
            for (j, term) in terms(x).into_iter().enumerate() {
                (system[(i, j)], system[(j, i)]) = (term, term);
            }
        }
        eliminate(system, &mut coefficients);
        for (x, found) in queries.iter().zip(fitted(Family::Cubic, &points, wave, &queries)) {
            assert_close(found, dot(&terms(x), &coefficients), 1e-7);
        }
    }
}

#[test]
fn a_rebuilt_model_has_the_same_bits_as_one_that_was_updated_at_every_step() {
    let (points, queries) = (random_matrix(200, 5, 1), random_matrix(7, 5, 2));
    let (mut history, mut incremental) = (History::new(5), Surrogate::default());
    for x in points.iter() {
        extend(&mut history, [x].into_iter(), wave);
        assert_eq!(
            predictions(incremental.fit_all(Family::Cubic, &history), &queries),
            predictions(Surrogate::default().fit_all(Family::Cubic, &history), &queries),
        );
    }
}

#[test]
fn gradients_match_finite_differences_and_values_match_predictions() {
    for family in FAMILIES {
        let mut surrogate = Surrogate::default();
        let model = surrogate.fit_all(family, &history_of(&random_matrix(30, 6, 1), wave));
        let (x, mut gradient) = (random_matrix(1, 6, 2), [0.0; 6]);
        let value = model.value_and_gradient(x.row(0), &mut gradient);
        assert_close(model.normalization.undo(value), predictions(model, &x)[0], 1e-10);
        assert_gradient(&mut |x, g| model.value_and_gradient(x, g), x.row(0), 1e-4, 1e-6);
    }
}

#[test]
fn singular_sets_are_still_interpolated() {
    let line = Matrix::from_rows(4, (0..90).map(|t| [f64::from(t) / 90.0; 4]));
    let twice = random_matrix(45, 4, 1);
    let nudged = twice.iter().map(|x| x.iter().map(|x| x * (1.0 - 1e-15)).collect::<Vec<_>>());
    let twice = Matrix::from_rows(4, twice.iter().map(<[f64]>::to_vec).chain(nudged));
    let mut funnel = random_matrix(150, 4, 2);
    for (x, k) in funnel.iter_mut().zip(0..) {
        x.iter_mut().for_each(|x| *x = 0.3 + (*x - 0.3) * 0.8f64.powi(k));
    }
    for points in [random_matrix(1, 4, 1), random_matrix(3, 4, 1), line, twice, funnel] {
        for (family, tolerance) in [(Family::Cubic, 1e-7), (Family::Kriging, 1e-3)] {
            for (x, found) in points.iter().zip(fitted(family, &points, wave, &points)) {
                assert_close(found, wave(x), tolerance);
            }
        }
    }
}

#[test]
fn the_scale_of_the_values_does_not_matter() {
    let (points, queries) = (random_matrix(70, 3, 1), random_matrix(9, 3, 2));
    for family in FAMILIES {
        let plain = fitted(family, &points, wave, &queries);
        for size in [1e-300, 1e-12, 1e200, 5e307] {
            let scaled = fitted(family, &points, |x| size * wave(x), &queries);
            scaled.iter().zip(&plain).for_each(|(scaled, &y)| assert_close(scaled / size, y, 1e-5));
        }
        assert_eq!(fitted(family, &points, |_| 7.0, &queries), [7.0; 9]);
        assert_eq!(fitted(family, &Matrix::new(3), wave, &queries), [0.0; 9]);
    }
}

#[test]
fn a_penalty_value_does_not_hide_the_differences_between_the_others() {
    let points = random_matrix(70, 3, 1);
    let penalised = |x: &[f64]| if x[0] > 0.7 { 1e30 } else { wave(x) };
    let found = fitted(Family::Cubic, &points, penalised, &points);
    let worst = points.iter().filter(|x| x[0] <= 0.7).map(wave).fold(f64::MIN, f64::max);
    points.iter().zip(found).for_each(|(x, y)| assert_close(y, penalised(x).min(worst), 1e-7));
}

#[test]
fn a_long_history_is_cut_to_the_points_nearest_the_best() {
    let points = random_matrix(2500, 6, 1);
    let (history, mut surrogate) = (history_of(&points, wave), Surrogate::default());
    surrogate.fit_all(Family::Cubic, &history);
    assert_eq!(surrogate.members.len(), 2000 + 2500 % REFIT_EVERY);
    let distance = |i: usize| squared_distance(points.row(i), points.row(surrogate.members[0]));
    let reach = surrogate.members[..2000].iter().map(|&i| distance(i)).fold(0.0, f64::max);
    assert!((0..2500).all(|i| distance(i) > reach || surrogate.members.contains(&i)));
}

#[test]
fn the_kriging_error_vanishes_at_the_data_and_grows_away_from_it() {
    let points = Matrix::from_rows(1, [[0.0], [0.1], [0.25], [0.3]]);
    let mut surrogate = Surrogate::default();
    surrogate.fit_all(Family::Kriging, &history_of(&points, |x| (9.0 * x[0]).sin()));
    let error = surrogate.kriging_error(&Matrix::from_rows(1, [[0.1], [0.17], [0.5], [1.0]]));
    assert!(error[0] < 1e-9 && error[1] > 1e-9 && error.is_sorted(), "{error:?}");
}
