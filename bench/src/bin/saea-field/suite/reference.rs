//! The outputs of pymoo 0.6.2 and cocoex 2.8.2 at some points, kept in `reference.csv`.

/// Asserts that `ours` of an instance and a point agrees with each row of `problem`, and gives the
/// rows' outputs.
pub(super) fn check(problem: &str, ours: impl Fn(u32, &[f64]) -> Vec<f64>) -> Vec<Vec<f64>> {
    let numbers = |cell: &str| cell.split(' ').map(|n| n.parse().unwrap()).collect::<Vec<f64>>();
    let mut checked = Vec::new();
    for row in include_str!("reference.csv").lines() {
        let cells: Vec<&str> = row.split(',').collect();
        if cells[0] == problem {
            let (ours, theirs) =
                (ours(cells[1].parse().unwrap(), &numbers(cells[2])), numbers(cells[3]));
            let near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-8 * b.abs().max(1.0);
            let agree = ours.len() == theirs.len() && ours.iter().zip(&theirs).all(near);
            assert!(agree, "{ours:?} against {row}");
            checked.push(theirs);
        }
    }
    assert!(checked.len() >= 2, "too few rows of {problem}");
    checked
}
