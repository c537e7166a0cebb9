//! The hypervolume, computed apart from the optimiser that is measured by it.

/// The share of the unit cube that `points` dominate, with lower values better.
pub(crate) fn hypervolume(points: &[Vec<f64>]) -> f64 {
    let inside = points.iter().filter(|point| point.iter().all(|&u| u < 1.0));
    sweep(inside.map(Vec::as_slice).collect())
}

/// Adds up slabs along the first axis, whose sections are the same problem in one axis fewer.
fn sweep(mut points: Vec<&[f64]>) -> f64 {
    if points.first().is_some_and(|point| point.is_empty()) {
        return 1.0;
    }
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let covers = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a <= b);
    let (mut section, mut area, mut volume) = (Vec::<&[f64]>::new(), 0.0, 0.0);
    for point in points {
        let rest = &point[1..];
        if !section.iter().any(|earlier| covers(earlier, rest)) {
            section.retain(|earlier| !covers(rest, earlier));
            section.push(rest);
            let wider = sweep(section.clone());
            volume += (wider - area) * (1.0 - point[0]);
            area = wider;
        }
    }
    volume
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn volumes_agree_with_pymoo() {
        for (objectives, theirs) in
            [(2, 0.8698555977477), (3, 0.7326612831314), (4, 0.6005096997706)]
        {
            let coordinate = |i: i32, j: i32| 0.6 + 0.55 * f64::from(i * i * j + j).sin();
            let point = |i| (1..=objectives).map(|j| coordinate(i, j)).collect();
            let ours = hypervolume(&(1..=60).map(point).collect::<Vec<_>>());
            assert!((ours - theirs).abs() < 1e-12, "{ours} against {theirs}");
        }
        assert_eq!(hypervolume(&[vec![0.5, 1.5]]), 0.0);
    }
}
