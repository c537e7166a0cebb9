//! The rank tests against the values of SciPy 1.17.1.

use std::cmp::Ordering;

use saea_bench::stats::{deviation, friedman, mean, median, rank_sum};

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() < 1e-12, "{found} against {expected}");
}

#[test]
fn summaries_are_those_of_a_sample() {
    let values = [9.0, 1.0, 4.0, 2.0];
    assert_eq!((mean(&values), median(&values), median(&values[1..])), (4.0, 3.0, 2.0));
    assert_close(deviation(&values), (38.0f64 / 3.0).sqrt());
    assert!(median(&[]).is_nan() && deviation(&[1.0]).is_nan());
}

/// `mannwhitneyu(first, second, method="asymptotic")`
#[test]
fn the_rank_sum_test_agrees_with_and_without_ties() {
    let cases: [(&[f64], &[f64], f64, Ordering); 3] = [
        (
            &[1.1, 2.3, 0.4, 3.9, 2.2, 1.8, 0.9, 2.6],
            &[3.1, 4.2, 2.5, 5.0, 3.3, 2.9, 4.8],
            0.009217797347054926,
            Ordering::Less,
        ),
        (
            &[1.0, 2.0, 2.0, 3.0, 3.0, 3.0, 7.0],
            &[2.0, 3.0, 4.0, 4.0, 5.0, 1.0, 3.0, 3.0],
            0.5085067121809675,
            Ordering::Equal,
        ),
        (
            &[9.0, 8.0, 7.0, 7.0, 6.0],
            &[1.0, 2.0, 3.0, 4.0, 6.0],
            0.015650539882205012,
            Ordering::Greater,
        ),
    ];
    for (first, second, p, order) in cases {
        let test = rank_sum(first, second);
        assert_close(test.p, p);
        assert_eq!(test.order, order);
    }
}

#[test]
fn identical_samples_are_not_told_apart() {
    assert_eq!(rank_sum(&[1.0; 5], &[1.0; 5]).p, 1.0);
    assert_eq!(friedman(&vec![vec![1.0; 3]; 4]).unwrap().p, 1.0);
    assert!(friedman(&[vec![1.0, 2.0]]).is_none());
}

/// The first `count` columns of a table with ties.
fn results(count: usize) -> Vec<Vec<f64>> {
    let rows = [
        [1.0, 2.0, 3.0, 4.0, 5.0],
        [1.0, 3.0, 2.0, 5.0, 4.0],
        [2.0, 2.0, 1.0, 4.0, 6.0],
        [1.0, 4.0, 4.0, 4.0, 9.0],
        [0.0, 3.0, 5.0, 2.0, 7.0],
        [3.0, 1.0, 4.0, 8.0, 8.0],
    ];
    rows.map(|row| row[..count].to_vec()).to_vec()
}

/// `friedmanchisquare(*columns)`
#[test]
fn friedmans_test_agrees_for_odd_and_even_degrees_of_freedom() {
    let cases = [
        (3, 3.5454545454545454, 0.16986907720473501),
        (4, 8.672727272727276, 0.03397398481183663),
        (5, 16.631578947368418, 0.0022788628275671454),
    ];
    for (count, statistic, p) in cases {
        let test = friedman(&results(count)).unwrap();
        assert_close(test.statistic, statistic);
        assert_close(test.p, p);
    }
}

/// `2 * norm.sf(z)` of the differences in mean rank, then Holm's step-down.
#[test]
fn comparisons_with_the_control_are_adjusted() {
    let adjusted = friedman(&results(5)).unwrap().against_first;
    let expected =
        [0.34180704046159494, 0.34180704046159494, 0.03176141200217085, 0.0010429185314212695];
    assert_eq!(adjusted.len(), expected.len());
    adjusted.into_iter().zip(expected).for_each(|(found, p)| assert_close(found, p));
}
