//! A trust region: an ellipsoid of the metric's shape around a point, in some of its coordinates.
//! Searches run in coordinates that make it the unit ball. So they are well conditioned even where
//! the objective is not.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::scene::Scene;
use crate::linalg::{Matrix, axpy, dot, matvec, product};
use crate::rng::Generator;
use crate::search::{Bounds, Function, Role, StopRule, minimax, minimize};
use crate::surrogate::gp::Detail;

const LIMITS: StopRule = StopRule { evaluations: 20, tolerance: 1e-7 };
/// The stiffness of the cube's walls, against a slope of ½ across the region.
const WALL: f64 = 30.0;
/// Of a constrained search's evaluations times its coordinates, as each solves a dense problem.
const MOST_EFFORT: usize = 1000;
/// A fence that is further from the centre than so many radii is left out.
const REACH: f64 = 3.0;
/// A search ends so many radii within a fence, lest rounding put the result beyond it.
const INSIDE: f64 = 1e-5;

pub(super) struct Region<'a> {
    scene: &'a Scene<'a>,
    /// In the cube, and on the chart.
    centre: &'a [f64],
    charted: Vec<f64>,
    /// The coordinates that may move: in the cube, on the chart, and their values at the centre.
    free: &'a [usize],
    places: Vec<usize>,
    origin: Vec<f64>,
    /// Takes a round step to one of the metric's shape.
    shape: Matrix,
}

impl<'a> Region<'a> {
    /// Of length 1.
    pub(super) fn new(scene: &'a Scene<'a>, centre: &'a [f64], free: &'a [usize]) -> Self {
        let places: Vec<usize> = free.iter().map(|&k| scene.encoding.offset(k)).collect();
        Self {
            charted: scene.encoding.encode(centre),
            origin: free.iter().map(|&k| centre[k]).collect(),
            shape: scene.metric.inverse_within(&places),
            scene,
            centre,
            free,
            places,
        }
    }

    /// `radius` is a root mean square over the cube's coordinates.
    pub(super) fn of_radius(mut self, radius: f64) -> Self {
        let length = radius * (self.centre.len() as f64).sqrt();
        self.shape.as_mut_slice().iter_mut().for_each(|a| *a *= length);
        self
    }

    /// The point with these free coordinates, held within the cube.
    fn point(&self, free: &[f64]) -> Vec<f64> {
        let mut x = self.centre.to_vec();
        self.free.iter().zip(free).for_each(|(&k, u)| x[k] = u.clamp(0.0, 1.0));
        x
    }

    /// The points at these steps from the centre.
    pub(super) fn points(&self, steps: &Matrix) -> Matrix {
        let mut moved = Matrix::new(0);
        product(steps.view(), self.shape.view().transpose(), &mut moved);
        moved.iter_mut().for_each(|x| axpy(1.0, &self.origin, x));
        Matrix::from_rows(self.centre.len(), moved.iter().map(|free| self.point(free)))
    }

    /// A function of the chart as one of the free coordinates.
    fn of_chart<'f>(&'f self, function: Function<'f>) -> Function<'f> {
        restrict(function, self.charted.clone(), &self.places)
    }

    /// Where a search starts. At an evaluated point, a model's deviation has no slope to follow.
    pub(super) fn start(&self, nudged: bool, rng: &mut Generator) -> Vec<f64> {
        let nudge = if nudged { 0.1 / (self.free.len() as f64).sqrt() } else { 0.0 };
        self.free.iter().map(|_| nudge * rng.sample::<f64, _>(StandardNormal)).collect()
    }

    /// The point at which the highest of `aims`, which are functions of the chart, is lowest. It
    /// keeps `wariness` standard deviations within the fences, or as near to that as it can.
    pub(super) fn lowest(
        &self,
        mut aims: Vec<Function<'_>>,
        detail: Detail,
        wariness: f64,
        start: Vec<f64>,
    ) -> Vec<f64> {
        let mut rows = self.guards();
        rows.extend(self.fences(detail, wariness));
        if rows.is_empty()
            && let [aim] = &mut aims[..]
        {
            return self.lowest_unguarded(self.of_chart(Box::new(aim)), start);
        }
        let mut aims: Vec<_> =
            aims.into_iter().map(|aim| self.of_ball(self.of_chart(aim))).collect();
        let probes: Vec<_> = aims.iter_mut().map(|aim| probe(aim, &start)).collect();
        let (top, slope) =
            probes.iter().fold((f64::MIN, 0f64), |a, b| (a.0.max(b.0), a.1.max(b.1)));
        rows.extend(aims.into_iter().map(|aim| (Role::Objective, rescaled(aim, top, slope))));
        rows.extend(self.walls());
        let evaluations = LIMITS.evaluations.min(MOST_EFFORT / start.len()).max(5);
        let v = minimax(rows, &start, StopRule { evaluations, ..LIMITS });
        self.points(&Matrix::from_rows(v.len(), [v])).row(0).to_vec()
    }

    /// Runs over all `v`, which v / (1 + |v|⁴)^¼ maps into the unit ball.
    fn lowest_unguarded(&self, mut aim: Function<'_>, mut v: Vec<f64>) -> Vec<f64> {
        let (dim, shape) = (v.len(), &self.shape);
        let stiffness: Vec<f64> = shape.iter().map(|row| WALL / dot(row, row).min(1.0)).collect();
        let place = |v: &[f64], x: &mut [f64]| {
            let squeeze = (1.0 + dot(v, v).powi(2)).powf(-0.25);
            matvec(shape.view(), v, x);
            x.iter_mut().zip(&self.origin).for_each(|(x, origin)| *x = origin + squeeze * *x);
            squeeze
        };
        let (mut x, mut by_x, mut first_slope) = (vec![0.0; dim], vec![0.0; dim], None);
        let objective = |v: &[f64], gradient: &mut [f64]| {
            let squeeze = place(v, &mut x);
            let mut value = aim(&x, &mut by_x);
            let slope = *first_slope.get_or_insert_with(|| {
                matvec(shape.view().transpose(), &by_x, gradient);
                2.0 * dot(gradient, gradient).sqrt().max(1e-100)
            });
            value /= slope;
            for ((x, by_x), stiffness) in x.iter().zip(&mut by_x).zip(&stiffness) {
                let excess = x - x.clamp(0.0, 1.0);
                value += 0.5 * stiffness * excess * excess;
                *by_x = *by_x / slope + stiffness * excess;
            }
            matvec(shape.view().transpose(), &by_x, gradient);
            let along = dot(gradient, v) * dot(v, v) * squeeze.powi(4);
            gradient.iter_mut().zip(v).for_each(|(g, v)| *g = squeeze * (*g - along * v));
            value
        };
        minimize(
            objective,
            &mut v,
            &Bounds { lower: vec![-5.0; dim], upper: vec![5.0; dim] },
            LIMITS,
        );
        place(&v, &mut x);
        self.point(&x)
    }

    /// A function of the free coordinates as one of the unit ball.
    fn of_ball<'f>(&'f self, mut function: Function<'f>) -> Function<'f> {
        let (mut x, mut by_x) = (self.origin.clone(), self.origin.clone());
        Box::new(move |v, gradient| {
            matvec(self.shape.view(), v, &mut x);
            axpy(1.0, &self.origin, &mut x);
            let value = function(&x, &mut by_x);
            matvec(self.shape.view().transpose(), &by_x, gradient);
            value
        })
    }

    /// The linear constraints and the edge of the failures, where they cut the region.
    fn guards(&self) -> Vec<(Role, Function<'_>)> {
        let space = self.scene.cx.space;
        let sides = (0..space.linear_inequality_count()).map(|side| {
            let excess = move |x: &[f64], by_x: &mut [f64]| space.linear_violation(side, x, by_x);
            restrict(Box::new(excess), self.centre.to_vec(), self.free)
        });
        let edge = self.scene.hazard.edge(&self.charted);
        let edge = edge.map(|edge| self.of_chart(edge.excess(self.scene.alarm)));
        sides.chain(edge).filter_map(|guard| self.wall(guard)).collect()
    }

    /// Those of the cube that cut the region.
    fn walls(&self) -> impl Iterator<Item = (Role, Function<'_>)> {
        let sides = (0..self.free.len()).flat_map(|k| [(k, -1.0, 0.0), (k, 1.0, 1.0)]);
        sides.filter_map(|(k, outward, bound)| {
            self.wall(Box::new(move |x, by_x| {
                by_x.fill(0.0);
                by_x[k] = outward;
                outward * (x[k] - bound)
            }))
        })
    }

    /// The centre counts as within it, with room for rounding between the sides of an equality.
    fn wall<'f>(&'f self, excess: Function<'f>) -> Option<(Role, Function<'f>)> {
        let mut excess = self.of_ball(excess);
        let (value, slope) = probe(&mut excess, &vec![0.0; self.free.len()]);
        let level = value.max(0.0) + 1e-9 * slope;
        (value + 1.2 * slope > 0.0 && slope > 0.0)
            .then(|| (Role::HardConstraint, rescaled(excess, level, slope)))
    }

    /// The fences within reach. While nothing is feasible, they are weighed as results are ranked.
    fn fences(&self, detail: Detail, wariness: f64) -> Vec<(Role, Function<'_>)> {
        let (zero, mut rows, mut worst) = (vec![0.0; self.free.len()], Vec::new(), (f64::MIN, 1.0));
        for fence in &self.scene.fences {
            let mut excess = self.of_ball(self.of_chart(fence.excess(detail, wariness)));
            let (value, slope) = probe(&mut excess, &zero);
            let unit = fence.slack.unwrap_or(slope);
            if value + REACH * slope > 0.0 && slope > 0.0 {
                if value / unit > worst.0 {
                    worst = (value / unit, slope / unit);
                }
                rows.push((excess, slope, unit));
            }
        }
        let row = |(excess, slope, unit): (_, f64, f64)| {
            (Role::SoftConstraint, rescaled(excess, -INSIDE * slope, unit * worst.1))
        };
        rows.into_iter().map(row).collect()
    }
}

/// `function` as one of the coordinates at `places`, with the others as in `x`.
fn restrict<'f>(mut function: Function<'f>, mut x: Vec<f64>, places: &'f [usize]) -> Function<'f> {
    let mut by_x = x.clone();
    Box::new(move |free, gradient| {
        places.iter().zip(free).for_each(|(&place, &u)| x[place] = u);
        let value = function(&x, &mut by_x);
        places.iter().zip(gradient).for_each(|(&place, slope)| *slope = by_x[place]);
        value
    })
}

/// The value at `v`, and the length of the gradient.
fn probe(function: &mut Function<'_>, v: &[f64]) -> (f64, f64) {
    let mut gradient = v.to_vec();
    (function(v, &mut gradient), dot(&gradient, &gradient).sqrt())
}

/// (`function` - `level`) / `unit`.
pub(super) fn rescaled(mut function: Function<'_>, level: f64, unit: f64) -> Function<'_> {
    let unit = unit.max(1e-100);
    Box::new(move |v, gradient| {
        let value = function(v, gradient);
        gradient.iter_mut().for_each(|slope| *slope /= unit);
        (value - level) / unit
    })
}
