//! Finding points on the models. A radius is a root mean square over the coordinates of the unit
//! cube, in the scene's metric.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::equality;
use super::region::Region;
use super::scene::Scene;
use crate::linalg::{Matrix, dot, squared_distance};
use crate::rng::Generator;
use crate::search::Function;
use crate::study::VariableKind;
use crate::surrogate::gp::Detail;

const CLOUD_SIZE: usize = 25;
/// Of the choice among tweaks. With less, the shortest always wins.
const TWEAK_OPTIMISM: f64 = 2.0;
/// Where there are levels or choices, it is drawn from this to four times this.
const DISCRETE_OPTIMISM: f64 = 1.5;
const TWEAKS: usize = 60;
const WIDEST_TWEAK: f64 = 0.25;
const ROUNDINGS: usize = 20;

/// The scene as one phase sees it, and the point from which that phase searches.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) scene: &'a Scene<'a>,
    pub(super) detail: Detail,
    /// How many standard deviations to keep within the fences.
    pub(super) wariness: f64,
    pub(super) centre: &'a [f64],
}

impl View<'_> {
    /// The coordinates that are continuous, or with `levels`, all that have an order.
    pub(super) fn coordinates(self, levels: bool) -> Vec<usize> {
        let moves = |&k: &usize| match self.scene.cx.space.kinds()[k] {
            VariableKind::Continuous => true,
            VariableKind::Ordered(_) => levels,
            VariableKind::Choice(_) => false,
        };
        (0..self.centre.len()).filter(moves).collect()
    }

    /// The point within `radius` at which the mean minus `optimism` standard deviations is lowest.
    /// Levels move as if they were continuous and are then rounded, and choices stay.
    pub(super) fn step(self, radius: f64, optimism: f64, rng: &mut Generator) -> Vec<f64> {
        let (ordered, continuous) = (self.coordinates(true), self.coordinates(false));
        let relaxed = self.glide(&ordered, radius, optimism, rng);
        if ordered == continuous {
            return relaxed;
        }
        let mut roundings = Matrix::from_rows(relaxed.len(), [&relaxed; ROUNDINGS]);
        for x in roundings.iter_mut().skip(1) {
            for (u, kind) in x.iter_mut().zip(self.scene.cx.space.kinds()) {
                if let VariableKind::Ordered(levels) = *kind {
                    *u += (rng.random::<f64>() - 0.5) / levels as f64;
                }
            }
        }
        let rounded = self.choose(self.admissible(roundings), optimism);
        View { centre: &rounded, ..self }.glide(&continuous, radius, optimism, rng)
    }

    /// A [step](Self::step) in the `free` coordinates, with no rounding.
    fn glide(self, free: &[usize], radius: f64, optimism: f64, rng: &mut Generator) -> Vec<f64> {
        let aim = self.scene.model().lower_bound(self.detail, optimism);
        self.glide_towards(vec![Box::new(aim)], free, radius, optimism > 0.0, rng)
    }

    /// The point within `radius` at which the highest of `aims` is lowest.
    pub(super) fn glide_towards(
        self,
        aims: Vec<Function<'_>>,
        free: &[usize],
        radius: f64,
        nudged: bool,
        rng: &mut Generator,
    ) -> Vec<f64> {
        if free.is_empty() {
            return self.centre.to_vec();
        }
        let region = Region::new(self.scene, self.centre, free).of_radius(radius);
        region.lowest(aims, self.detail, self.wariness, region.start(nudged, rng))
    }

    /// Points at about `radius` in all directions, some with other choices.
    pub(super) fn cloud(self, radius: f64, rng: &mut Generator) -> Matrix {
        let free = self.coordinates(true);
        let mut points = Matrix::from_rows(self.centre.len(), [self.centre; CLOUD_SIZE]);
        if !free.is_empty() {
            let mut round = Matrix::zeros(CLOUD_SIZE, free.len());
            for v in round.iter_mut() {
                v.fill_with(|| normal(rng));
                // Two more coordinates count in the length, so that a cloud on a line is not two points.
                let square = dot(v, v) + normal(rng).powi(2) + normal(rng).powi(2);
                let stretch = radius * ((v.len() + 2) as f64 / square).sqrt();
                v.iter_mut().for_each(|v| *v *= stretch);
            }
            points = Region::new(self.scene, self.centre, &free).points(&round);
        }
        for x in points.iter_mut() {
            for (u, &kind) in x.iter_mut().zip(self.scene.cx.space.kinds()) {
                if matches!(kind, VariableKind::Choice(_)) && rng.random::<f64>() < 2.0 * radius {
                    *u = moved(*u, kind, 0.0, rng);
                }
            }
        }
        self.admissible(points)
    }

    /// The centre with one coordinate or a few moved, however small the search has become: on a
    /// separable objective that reaches the next valley without losing what the others have won.
    /// After a change of level or choice, the continuous coordinates follow.
    pub(super) fn tweak(self, rng: &mut Generator) -> Vec<f64> {
        let (view, continuous) = (Self { detail: Detail::Full, ..self }, self.coordinates(false));
        let mut tweaks = Matrix::from_rows(self.centre.len(), [self.centre; TWEAKS]);
        self.mutate(&mut tweaks, rng);
        let optimism = if continuous.len() < self.centre.len() {
            DISCRETE_OPTIMISM * 4f64.powf(rng.random())
        } else {
            TWEAK_OPTIMISM
        };
        let x = view.choose(self.admissible(tweaks), optimism);
        if (0..x.len()).all(|k| x[k] == self.centre[k] || continuous.contains(&k)) {
            return equality::project(View { centre: &x, ..view }, rng);
        }
        let [from, to] = [self.centre, &x].map(|x| self.scene.encoding.encode(x));
        let radius = (squared_distance(&from, &to) / x.len() as f64).sqrt();
        View { centre: &x, ..view }.glide(&continuous, radius, 1.0, rng)
    }

    /// Moves one coordinate or a few of each point.
    pub(super) fn mutate(self, points: &mut Matrix, rng: &mut Generator) {
        let (dim, kinds) = (self.centre.len(), self.scene.cx.space.kinds());
        let spread = WIDEST_TWEAK * 0.1f64.powf(rng.random());
        let chance = rng.random::<f64>() / dim as f64;
        for x in points.iter_mut() {
            let sure = rng.random_range(0..dim);
            for (d, u) in x.iter_mut().enumerate() {
                if d == sure || rng.random::<f64>() < chance {
                    *u = moved(*u, kinds[d], spread, rng);
                }
            }
        }
    }

    /// `points` on their levels, and within the linear constraints.
    pub(super) fn admissible(self, mut points: Matrix) -> Matrix {
        let space = self.scene.cx.space;
        if space.linear_inequality_count() > 0
            || space.kinds().iter().any(|&kind| kind != VariableKind::Continuous)
        {
            for x in points.iter_mut() {
                space.repair(x);
            }
        }
        points
    }

    /// The [best](Scene::best) candidate by the mean minus `optimism` standard deviations.
    pub(super) fn choose(self, candidates: Matrix, optimism: f64) -> Vec<f64> {
        let points = self.scene.encoding.encode_all(candidates.iter());
        let predictions = self.scene.model().predict(&points, self.detail);
        let bounds: Vec<f64> =
            predictions.iter().map(|(mean, deviation)| mean - optimism * deviation).collect();
        let mut violations = self.scene.violations(&points, self.detail, -0.5 * optimism);
        equality::relax(self.scene.cx, &mut violations);
        candidates.row(self.scene.best(&candidates, &violations, &bounds)).to_vec()
    }
}

/// `u` moved by about `spread`, and to another level or choice at least.
fn moved(u: f64, kind: VariableKind, spread: f64, rng: &mut Generator) -> f64 {
    let (change, edge) = match kind {
        VariableKind::Continuous => (spread * normal(rng), 0.0),
        VariableKind::Ordered(levels) => {
            let (change, cell) = (spread * normal(rng), 1.0 / levels as f64);
            (change.abs().max(cell).copysign(change), cell / 2.0)
        }
        VariableKind::Choice(count) => {
            return (u + rng.random_range(1..count) as f64 / count as f64).fract();
        }
    };
    // Reflected at a wall on which it lies, or it would not move at all.
    let to = |change: f64| (u + change).clamp(edge, 1.0 - edge);
    if (to(change) - u).abs() <= edge { to(-change) } else { to(change) }
}

fn normal(rng: &mut Generator) -> f64 {
    rng.sample(StandardNormal)
}
