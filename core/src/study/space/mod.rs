//! The search space: the map between a study's variables and the unit cube that algorithms search.
//!
//! Each variable that is not fixed is one coordinate, from 0 at its lower bound to 1 at its upper
//! one. Each level of an integer or stepped variable, and each choice, has an interval of that
//! coordinate.
//!
//! # To add a kind of variable
//!
//! Start in this crate, where the compiler finds most of the `match` expressions to extend:
//!
//! 1. Add a variant to [`Domain`] in `study/spec.rs`.
//! 2. Check it in `study/validate.rs`. Describe it in `study/design.rs` and `study/display.rs`.
//! 3. Map its values to a coordinate in [`Axis`] (`study/space/axis.rs`), and give it a
//!    [`VariableKind`] in [`Space::new`].
//! 4. Only if it needs a new `VariableKind`: encode it for the models in `surrogate/encoding.rs`,
//!    and extend the uses of `VariableKind` in `algorithm/auto/` and `insight/mod.rs`.
//! 5. If the papers' algorithms cannot search it, refuse it in `optimizer/catalog.rs`.
//!
//! `Domain` is non-exhaustive, so the compiler does not find the places in other crates.
//! Some of them have a fallback arm that would silently skip the new kind. `git grep Domain::`
//! lists them:
//!
//! 6. The protocol: `proto/saea/v1/spec.proto`, and `proto/src/convert/`. Run
//!    `cargo generate-proto` after the first.
//! 7. Study files: `variables.rs`, `write.rs` and `schema.json` in `formats/src/study_file/`, and
//!    the manual's `docs/study-file.md`.
//! 8. Values that users give: `formats/src/table/import/cells.rs` and
//!    `client/src/commands/queue.rs`.
//! 9. The worker's checks of a driver against a study's variables, in `worker/src/driver/`.
//! 10. The dashboard: `axis.rs` and `best_design.rs` in `server/src/dashboard/view/`.
//! 11. The samples that show every kind: `client/src/commands/init.toml`, `examples/beam.toml` and
//!     `fuzz/seeds/study_file/every-key`.

mod axis;
mod repair;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub(super) use axis::Axis;
use repair::{Inequality, LinearRegion};

use super::{Domain, LinearConstraint, Record, Variable};

/// The number of branches that the search for a feasible design may try, besides a few for each
/// variable. A repair uses the quick limit. The thorough one applies where giving up would reject
/// or end a study.
const QUICK_BRANCHES: usize = 200;
const THOROUGH_BRANCHES: usize = 20_000;

/// The kind of variable that a coordinate stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VariableKind {
    Continuous,
    /// An integer or stepped variable with this many levels. On a linear scale, level `k` of `n`
    /// lies at `(k + 0.5) / n`.
    Ordered(u64),
    /// A categorical variable with this many choices. They are placed like levels, but their order
    /// has no meaning.
    Choice(usize),
}

/// The variables and the linear constraints of a valid study.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    variables: Vec<(Variable, Axis)>,
    /// For each coordinate: its axis, its kind, and where its start value lies.
    axes: Vec<Axis>,
    kinds: Vec<VariableKind>,
    start: Vec<Option<f64>>,
    region: LinearRegion,
    /// A feasible design with the start values. A repair uses it if it finds no nearer one.
    fallback: OnceLock<Option<Vec<f64>>>,
}

impl Space {
    pub(crate) fn new(variables: &[Variable], linear: &[LinearConstraint]) -> Self {
        let variables: Vec<_> = variables.iter().map(|v| (v.clone(), Axis::of(v))).collect();
        let free = || variables.iter().filter(|(_, axis)| !axis.is_fixed());
        let kind = |(variable, axis): &(Variable, Axis)| match (&variable.domain, axis.grid) {
            (Domain::Choices(choices), _) => VariableKind::Choice(choices.len()),
            (_, Some(grid)) => VariableKind::Ordered(grid.levels),
            (_, None) => VariableKind::Continuous,
        };
        Self {
            axes: free().map(|&(_, axis)| axis).collect(),
            kinds: free().map(kind).collect(),
            start: free().map(|(_, axis)| Some(axis.start?.1)).collect(),
            region: region(&variables, linear),
            fallback: OnceLock::new(),
            variables,
        }
    }

    /// The number of coordinates.
    pub(crate) fn dim(&self) -> usize {
        self.axes.len()
    }

    pub(crate) fn kinds(&self) -> &[VariableKind] {
        &self.kinds
    }

    /// For each coordinate, the user's start value, if there is one.
    pub(crate) fn start(&self) -> &[Option<f64>] {
        &self.start
    }

    /// For each coordinate, the length of its range in the user's units, or of the range's
    /// logarithm on a log scale. This is only for papers that state a threshold in those units.
    pub(crate) fn widths(&self) -> impl Iterator<Item = f64> {
        self.axes.iter().map(Axis::width)
    }

    /// The design nearest to `x`. Whatever `x` holds, the design is within its bounds.
    pub(crate) fn design_at(&self, x: &[f64]) -> Record {
        let mut coordinates = x.iter();
        let values = self.variables.iter().map(|(variable, axis)| {
            let u = if axis.is_fixed() { None } else { coordinates.next() };
            let number = u.map_or(axis.min, |&u| axis.number(u));
            (variable.name.clone(), axis.write(&variable.domain, number))
        });
        values.collect()
    }

    /// The coordinates of a design, or `None` if it is not within the bounds and on the levels.
    pub(crate) fn coordinates_of(&self, point: &Record) -> Option<Vec<f64>> {
        let free = self.variables.iter().filter(|(_, axis)| !axis.is_fixed());
        free.map(|(Variable { name, domain, .. }, axis)| {
            Some(axis.coordinate(axis.read(domain, point.get(name)?)?))
        })
        .collect()
    }

    /// Moves `x` to the coordinates that the history would hold for the nearest design within the
    /// bounds and on the levels.
    pub(crate) fn snap(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.axes).for_each(|(u, axis)| *u = axis.coordinate(axis.number(*u)));
    }

    /// [Snaps](Self::snap) `x` to a design that also meets the linear constraints. That is the
    /// nearest such design if their variables are continuous, and otherwise a near one. Returns
    /// whether the linear constraints made it move.
    pub(crate) fn repair(&self, x: &mut [f64]) -> bool {
        let moved = self.enforce_linear(x);
        self.snap(x);
        moved
    }

    /// Moves `x` only if its design violates a linear constraint, and says whether it did.
    pub(crate) fn enforce_linear(&self, x: &mut [f64]) -> bool {
        self.move_inside(x, false)
    }

    /// Like [`Self::enforce_linear`], but it does not change the start values.
    pub(crate) fn enforce_linear_keeping_start(&self, x: &mut [f64]) {
        self.move_inside(x, true);
    }

    fn move_inside(&self, x: &mut [f64], keep_start: bool) -> bool {
        if self.region.needs_no_repair(x) {
            return false;
        }
        if !self.region.search(x, keep_start, self.branches(QUICK_BRANCHES), |_| true)
            && let Some(fallback) = self.fallback()
        {
            self.region.coordinates.iter().for_each(|&k| x[k] = fallback[k]);
        }
        true
    }

    /// Whether the design nearest to `x` meets the linear constraints.
    pub(crate) fn satisfies_linear(&self, x: &[f64]) -> bool {
        self.region.contains(x)
    }

    /// How many inequalities the linear constraints make: one for each `min` and each `max`.
    pub(crate) fn linear_inequality_count(&self) -> usize {
        self.region.inequalities.len()
    }

    /// Returns how far `x` violates one of those inequalities, roughly in the units of the cube,
    /// and writes the whole gradient. The value is negative inside. It is smooth, because it
    /// ignores the levels.
    pub(crate) fn linear_violation(
        &self,
        inequality: usize,
        x: &[f64],
        gradient: &mut [f64],
    ) -> f64 {
        let LinearRegion { coordinates, axes, inequalities } = &self.region;
        let Inequality { terms, limit, .. } = &inequalities[inequality];
        let squares = terms.iter().map(|&(j, a)| (a * (axes[j].max - axes[j].min)).powi(2));
        let length = squares.sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
        gradient.fill(0.0);
        let mut excess = -limit;
        for &(j, weight) in terms {
            let number = axes[j].unrounded(x[coordinates[j]]);
            excess += weight * number;
            gradient[coordinates[j]] = weight * axes[j].slope(number) / length;
        }
        excess / length
    }

    /// Whether a design with the start values was found to meet the linear constraints.
    pub(super) fn has_feasible_design(&self) -> bool {
        self.fallback().is_some()
    }

    fn fallback(&self) -> Option<&[f64]> {
        let find = || {
            let mut x = vec![0.5; self.dim()];
            self.region
                .search(&mut x, true, self.branches(THOROUGH_BRANCHES), |_| true)
                .then_some(x)
        };
        self.fallback.get_or_init(find).as_deref()
    }

    /// Lowers the limit on branches for many variables, because each branch then takes longer.
    fn branches(&self, base: usize) -> usize {
        let involved = self.region.axes.len();
        base / (1 + involved * involved / 400) + 4 * involved + 1
    }

    /// Calls `accept` with one feasible design for each combination of levels and choices, until it
    /// returns `true`. It may return `false` for `refusals` designs.
    pub(crate) fn enumerate_designs(
        &self,
        refusals: usize,
        mut accept: impl FnMut(&[f64]) -> bool,
    ) {
        let others = (0..self.dim()).filter(|k| !self.region.coordinates.contains(k));
        let grids: Vec<_> = others.filter_map(|k| Some((k, self.axes[k].grid?))).collect();
        let count = grids.iter().fold(1, |count: u64, (_, grid)| count.saturating_mul(grid.levels));
        let with_others = |x: &mut [f64]| {
            (0..count.min(refusals as u64 + 1)).any(|mut digits| {
                for &(k, grid) in &grids {
                    x[k] = self.axes[k].coordinate(grid.value((digits % grid.levels) as f64));
                    digits /= grid.levels;
                }
                accept(x)
            })
        };
        let branches = self.branches(THOROUGH_BRANCHES) + refusals * self.branches(0);
        self.region.search(&mut vec![0.0; self.dim()], false, branches, with_others);
    }
}

fn region(variables: &[(Variable, Axis)], linear: &[LinearConstraint]) -> LinearRegion {
    let mut region = LinearRegion::default();
    for constraint in linear {
        let (mut terms, mut fixed, mut constants) = (Vec::new(), 0.0, 0.0);
        let mut free = 0..;
        for (variable, axis) in variables {
            let coordinate = if axis.is_fixed() { None } else { free.next() };
            let named = constraint.terms.iter().filter(|term| term.0 == variable.name);
            let weight: f64 = named.map(|term| term.1).sum();
            match coordinate {
                _ if weight == 0.0 => {}
                None => {
                    fixed += weight * axis.min;
                    constants += (weight * axis.min).abs();
                }
                Some(k) => {
                    let place = region.coordinates.iter().position(|&other| other == k);
                    terms.push((place.unwrap_or(region.axes.len()), weight));
                    if place.is_none() {
                        region.coordinates.push(k);
                        region.axes.push(*axis);
                    }
                }
            }
        }
        let allows_margin = constraint.min != constraint.max
            && terms.iter().any(|&(j, _)| region.axes[j].grid.is_none());
        for (sign, limit) in [(1.0, constraint.max), (-1.0, constraint.min)] {
            region.inequalities.extend(limit.map(|limit| Inequality {
                terms: terms.iter().map(|&(j, weight)| (j, sign * weight)).collect(),
                limit: sign * (limit - fixed),
                constants: constants + limit.abs(),
                allows_margin,
            }));
        }
    }
    region
}
