//! The map between a study's variables and the unit cube in which every algorithm searches.
//!
//! Each variable that is not fixed is one coordinate, from 0 at its lower bound to 1 at its upper
//! one. An integer, a step or a choice owns an interval of its coordinate.

mod axis;
mod repair;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

pub(super) use axis::Axis;
use repair::{Region, Side};

use super::{Domain, LinearConstraint, Record, Variable};

/// How many branches the search for an admissible design may take, besides a few per variable: in
/// a repair, and where giving up refuses or ends a study.
const QUICK: usize = 200;
const THOROUGH: usize = 20_000;

/// What a coordinate stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VariableKind {
    Continuous,
    /// An integer or a stepped variable with so many levels. On a linear scale, level `k` of `n`
    /// lies at `(k + 0.5) / n`.
    Ordered(u64),
    /// So many choices, placed like levels, though their order means nothing.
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
    region: Region,
    /// An admissible design with the start values, for when a repair finds no nearer one.
    refuge: OnceLock<Option<Vec<f64>>>,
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
            refuge: OnceLock::new(),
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

    /// For each coordinate, the length of the range in the user's units (of the logarithm, on a
    /// log scale). Only for a paper that states a threshold in those units.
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

    /// [Snaps](Self::snap) `x`, to a design that also meets the linear constraints: the nearest
    /// if their variables are continuous, and else a near one. `true` if they made it move.
    pub(crate) fn repair(&self, x: &mut [f64]) -> bool {
        let moved = self.admit(x);
        self.snap(x);
        moved
    }

    /// Moves `x` only if its design violates a linear constraint, and says whether it did.
    pub(crate) fn admit(&self, x: &mut [f64]) -> bool {
        self.move_inside(x, false)
    }

    /// [`Self::admit`] that leaves the start values as they are.
    pub(crate) fn admit_start(&self, x: &mut [f64]) {
        self.move_inside(x, true);
    }

    fn move_inside(&self, x: &mut [f64], keep_start: bool) -> bool {
        if self.region.is_clear(x) {
            return false;
        }
        if !self.region.search(x, keep_start, self.branches(QUICK), |_| true)
            && let Some(refuge) = self.refuge()
        {
            self.region.coordinates.iter().for_each(|&k| x[k] = refuge[k]);
        }
        true
    }

    /// Whether the design nearest to `x` meets the linear constraints.
    pub(crate) fn satisfies_linear(&self, x: &[f64]) -> bool {
        self.region.admits(x)
    }

    /// How many inequalities the linear constraints make: one for each `min` and each `max`.
    pub(crate) fn linear_inequality_count(&self) -> usize {
        self.region.sides.len()
    }

    /// How far `x` is beyond one of those, in about the lengths of the cube; negative within.
    /// It is smooth, since it ignores the levels. Writes the whole gradient.
    pub(crate) fn linear_violation(&self, side: usize, x: &[f64], gradient: &mut [f64]) -> f64 {
        let Region { coordinates, axes, sides } = &self.region;
        let Side { terms, limit, .. } = &sides[side];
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
    pub(super) fn has_a_design(&self) -> bool {
        self.refuge().is_some()
    }

    fn refuge(&self) -> Option<&[f64]> {
        let find = || {
            let mut x = vec![0.5; self.dim()];
            self.region.search(&mut x, true, self.branches(THOROUGH), |_| true).then_some(x)
        };
        self.refuge.get_or_init(find).as_deref()
    }

    /// A branch costs more the more variables it has.
    fn branches(&self, base: usize) -> usize {
        let involved = self.region.axes.len();
        base / (1 + involved * involved / 400) + 4 * involved + 1
    }

    /// Offers `takes` one admissible design for each combination of levels and choices, until it
    /// accepts one. It may refuse `refusals` of them.
    pub(crate) fn offer_all(&self, refusals: usize, mut takes: impl FnMut(&[f64]) -> bool) {
        let others = (0..self.dim()).filter(|k| !self.region.coordinates.contains(k));
        let grids: Vec<_> = others.filter_map(|k| Some((k, self.axes[k].grid?))).collect();
        let count = grids.iter().fold(1, |count: u64, (_, grid)| count.saturating_mul(grid.levels));
        let with_others = |x: &mut [f64]| {
            (0..count.min(refusals as u64 + 1)).any(|mut digits| {
                for &(k, grid) in &grids {
                    x[k] = self.axes[k].coordinate(grid.value((digits % grid.levels) as f64));
                    digits /= grid.levels;
                }
                takes(x)
            })
        };
        let branches = self.branches(THOROUGH) + refusals * self.branches(0);
        self.region.search(&mut vec![0.0; self.dim()], false, branches, with_others);
    }
}

fn region(variables: &[(Variable, Axis)], linear: &[LinearConstraint]) -> Region {
    let mut region = Region::default();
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
        let has_room = constraint.min != constraint.max
            && terms.iter().any(|&(j, _)| region.axes[j].grid.is_none());
        for (sign, limit) in [(1.0, constraint.max), (-1.0, constraint.min)] {
            region.sides.extend(limit.map(|limit| Side {
                terms: terms.iter().map(|&(j, weight)| (j, sign * weight)).collect(),
                limit: sign * (limit - fixed),
                constants: constants + limit.abs(),
                has_room,
            }));
        }
    }
    region
}
