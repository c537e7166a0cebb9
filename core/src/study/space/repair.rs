//! Repairs a design so that it meets the linear constraints, by projection and branch and bound.
//!
//! It works on the variables' own numbers, in which the constraints are linear on every scale.

use super::axis::Axis;
use crate::search::{HalfSpace, minimum_norm_point};
use crate::study::Scale;
use crate::study::linear::ROUNDING;

/// `terms · numbers <= limit`. An equality is two of them.
#[derive(Clone, Debug)]
pub(super) struct Inequality {
    /// Indices into the region's axes, with their weights.
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) limit: f64,
    /// The sum of the absolute values of the written limit and of the fixed variables' terms.
    pub(super) constants: f64,
    /// Whether a design can keep a margin to the limit, so that it meets the inequality in any
    /// order of summation.
    pub(super) allows_margin: bool,
}

/// The least and the greatest number of each axis.
type Ranges = Vec<(f64, f64)>;

/// The region that the linear constraints allow.
#[derive(Clone, Debug, Default)]
pub(super) struct LinearRegion {
    /// The coordinates that the constraints involve, and their axes.
    pub(super) coordinates: Vec<usize>,
    pub(super) axes: Vec<Axis>,
    pub(super) inequalities: Vec<Inequality>,
}

impl LinearRegion {
    fn numbers(&self, x: &[f64]) -> Vec<f64> {
        self.axes.iter().zip(&self.coordinates).map(|(axis, &k)| axis.number(x[k])).collect()
    }

    /// Returns how far `numbers` violate an inequality, and how much of that rounding can explain.
    fn excess(&self, inequality: &Inequality, numbers: &[f64]) -> (f64, f64) {
        let (mut sum, mut size) = (0.0, inequality.constants);
        for &(j, weight) in &inequality.terms {
            let Axis { min, max, scale, grid, .. } = self.axes[j];
            let coarse = scale == Scale::Linear && grid.is_none();
            sum += weight * numbers[j];
            size += weight.abs() * if coarse { min.abs().max(max.abs()) } else { numbers[j].abs() };
        }
        (sum - inequality.limit, ROUNDING * size)
    }

    fn holds(&self, numbers: &[f64], strictly: bool) -> bool {
        self.inequalities.iter().all(|inequality| {
            let (excess, rounding) = self.excess(inequality, numbers);
            excess <= if strictly && inequality.allows_margin { -0.01 * rounding } else { rounding }
        })
    }

    /// Whether the design at `x` meets the constraints, within rounding errors.
    pub(super) fn contains(&self, x: &[f64]) -> bool {
        self.holds(&self.numbers(x), false)
    }

    /// Only the user's start design may lie exactly on the boundary without a repair.
    pub(super) fn needs_no_repair(&self, x: &[f64]) -> bool {
        let numbers = self.numbers(x);
        let at_start = |(axis, x): (&Axis, &f64)| axis.start.is_some_and(|start| start.0 == *x);
        self.holds(&numbers, !self.axes.iter().zip(&numbers).all(at_start))
    }

    /// Projects `target` onto the region within `ranges`, and ignores the levels. The result stays
    /// `margin` rounding errors inside each inequality that allows a margin. Distance is measured
    /// as in the unit cube near `target`.
    fn project(&self, target: &[f64], ranges: &Ranges, margin: f64) -> Option<Vec<f64>> {
        let from: Vec<f64> = target.iter().zip(ranges).map(|(x, r)| x.clamp(r.0, r.1)).collect();
        let unit = |(j, axis): (usize, &Axis)| match ranges[j] {
            (low, high) if low == high => 0.0,
            (low, high) => axis.slope(from[j]).max(1e-6 * (high - low)),
        };
        let units: Vec<f64> = self.axes.iter().enumerate().map(unit).collect();
        let mut halves = Vec::new();
        for inequality in &self.inequalities {
            let free = inequality.terms.iter().filter(|term| units[term.0] > 0.0);
            let mut normal: Vec<_> = free.map(|&(j, weight)| (j, weight * units[j])).collect();
            let (excess, rounding) = self.excess(inequality, &from);
            if normal.is_empty() {
                (excess <= rounding).then_some(())?;
                continue;
            }
            let length = normal.iter().fold(0.0, |length: f64, term| length.hypot(term.1));
            normal.iter_mut().for_each(|term| term.1 /= length);
            let limit =
                -(excess + if inequality.allows_margin { margin * rounding } else { 0.0 }) / length;
            halves.push(HalfSpace { normal, limit, tolerance: 0.02 * rounding / length });
        }
        for (j, &(low, high)) in ranges.iter().enumerate().filter(|(j, _)| units[*j] > 0.0) {
            for (sign, room) in [(1.0, high - from[j]), (-1.0, from[j] - low)] {
                let (normal, limit) = (vec![(j, sign)], room / units[j]);
                halves.push(HalfSpace {
                    normal,
                    limit,
                    tolerance: 0.02 * ROUNDING * limit.max(1.0),
                });
            }
        }
        let d = minimum_norm_point(&halves, from.len())?;
        let moved = |j: usize| (from[j] + units[j] * d[j]).clamp(ranges[j].0, ranges[j].1);
        Some((0..from.len()).map(moved).collect())
    }

    /// Writes `numbers` into `x`, and moves the continuous variables until rounding no longer
    /// violates a constraint.
    fn place(&self, mut numbers: Vec<f64>, ranges: &Ranges, x: &mut [f64]) -> bool {
        let mut ranges = ranges.clone();
        for tries_left in (0..3).rev() {
            for (j, axis) in self.axes.iter().enumerate() {
                x[self.coordinates[j]] = axis.coordinate(numbers[j]);
                numbers[j] = axis.number(x[self.coordinates[j]]);
                if axis.grid.is_some() {
                    ranges[j] = (numbers[j], numbers[j]);
                }
            }
            if tries_left == 0 || self.holds(&numbers, true) {
                break;
            }
            let moved = [1.0, 0.0].into_iter().find_map(|c| self.project(&numbers, &ranges, c));
            let Some(moved) = moved else { break };
            numbers = moved;
        }
        self.contains(x)
    }

    /// Moves `x` to a feasible design for which `accept` returns `true`. It searches the levels
    /// depth first, with the nearer side first. After `branches` branches it returns `false`, and
    /// `x` is then undefined.
    pub(super) fn search(
        &self,
        x: &mut [f64],
        keep_start: bool,
        branches: usize,
        mut accept: impl FnMut(&mut [f64]) -> bool,
    ) -> bool {
        let requested = |(axis, &k): (&Axis, &usize)| match axis.grid {
            Some(_) if x[k].is_finite() => axis.unrounded(x[k]),
            _ => axis.number(x[k]),
        };
        let target: Vec<f64> = self.axes.iter().zip(&self.coordinates).map(requested).collect();
        let whole = self.axes.iter().map(|axis| match axis.start.filter(|_| keep_start) {
            Some((start, _)) => (start, start),
            None => (axis.min, axis.max),
        });
        let mut open: Vec<Ranges> = vec![whole.collect()];
        for _ in 0..branches {
            let Some(ranges) = open.pop() else { break };
            let Some(numbers) = self.project(&target, &ranges, 0.0) else { continue };
            let grids = self.axes.iter().enumerate().filter_map(|(j, axis)| Some((j, axis.grid?)));
            let mut undecided = grids.filter(|&(j, _)| ranges[j].0 < ranges[j].1);
            let between = undecided.clone().find(|&(j, grid)| !grid.holds(numbers[j]));
            if between.is_none() && self.place(numbers.clone(), &ranges, x) && accept(x) {
                return true;
            }
            let Some((j, grid)) = between.or_else(|| undecided.next()) else { continue };
            let level = grid.level(numbers[j]).round();
            let [below, at, above] = [-1.0, 0.0, 1.0].map(|by| grid.value(level + by));
            let (low, high) = ranges[j];
            let mut parts = [(low, below), (above, high), (at.min(high), at.min(high))];
            if numbers[j] < at {
                parts.swap(0, 1);
            }
            for part in parts.into_iter().filter(|part| part.0 <= part.1) {
                let mut narrowed = ranges.clone();
                narrowed[j] = part;
                open.push(narrowed);
            }
        }
        false
    }
}
