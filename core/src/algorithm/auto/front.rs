//! Several objectives. Offspring of the Pareto front are screened on the models, and the one that
//! promises the most hypervolume is pushed further by a local search.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde::{Deserialize, Serialize};

use super::FEWEST_RESULTS;
use super::equality;
use super::merit::Merit;
use super::moves::View;
use super::opening::Opening;
use super::region::rescaled;
use super::scene::Scene;
use super::volume::Volume;
use super::window::Window;
use crate::algorithm::Context;
use crate::linalg::Matrix;
use crate::rng::Generator;
use crate::study::{VariableKind, median_absolute_deviation};
use crate::surrogate::Encoding;
use crate::surrogate::gp::Detail;

const OFFSPRING: usize = 60;
/// The local search's radius is drawn between this and a twentieth of it.
const WIDEST: f64 = 0.3;
/// A proposal's optimism is drawn from 0 to so many standard deviations.
const OPTIMISM: f64 = 2.5;
/// A reference point that the study does not give lies half the front's extent behind it, and at
/// least so many of the objective's spreads: a front that has shrunk to a point must be able to grow.
const LEAST_ROOM: f64 = 3.0;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Front {
    opening: Opening,
    window: Window,
    merit: Merit,
    /// The feasible results that no other matches or beats in every objective.
    members: Vec<usize>,
}

impl Front {
    /// `None` while there is no model.
    pub(super) fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        if let Some(x) = self.opening.next(cx, 0, 2 * cx.dim() + 2, rng) {
            return Some(x);
        }
        let pool: Vec<usize> = cx.history.successes().map(|(index, _)| index).collect();
        if pool.len() < FEWEST_RESULTS {
            return None;
        }
        self.merit.review(cx, &pool);
        let mut parents = self.members.clone();
        if parents.is_empty() {
            let cost = |&i: &usize| self.merit.cost(cx, i).unwrap_or(f64::MAX);
            parents.extend(pool.iter().min_by(|a, b| cost(a).total_cmp(&cost(b))));
        }
        let encoding = Encoding::new(cx.space);
        if self.window.is_due(cx) {
            self.window.refit(cx, &encoding, sample(&parents, &pool, Window::size(cx, &encoding)));
        }
        self.window.update(cx, &encoding)?;
        let mut scene =
            Scene::new(cx, &encoding, &self.window, 0, self.merit.slack(cx, parents[0]))?;
        let is_wanted = |index| !self.members.iter().any(|&member| covers(cx, member, index));
        equality::correction(&mut scene, &self.window, is_wanted, rng)
            .or_else(|| Some(Outlook::new(&scene, &parents, &pool).propose(rng)))
    }

    pub(super) fn tell(&mut self, cx: Context<'_>, index: usize) {
        if cx.history.fitness(index).is_some() {
            self.window.add(index);
        }
        if cx.history.is_feasible(index) && !self.members.iter().any(|&i| covers(cx, i, index)) {
            self.members.retain(|&i| !covers(cx, index, i));
            self.members.push(index);
        }
    }
}

fn costs(cx: Context<'_>, success: usize) -> &[f64] {
    cx.history.objectives(success).unwrap_or_default()
}

/// Whether the success `a` matches or beats `b` in every objective.
fn covers(cx: Context<'_>, a: usize, b: usize) -> bool {
    costs(cx, a).iter().zip(costs(cx, b)).all(|(a, b)| a <= b)
}

/// Up to `size` results to fit: half of them from all over the front, and then the latest.
fn sample(front: &[usize], pool: &[usize], size: usize) -> Vec<usize> {
    let thinned: Vec<usize> =
        front.iter().rev().copied().step_by(front.len().div_ceil(size / 2)).collect();
    let latest = pool.iter().rev().filter(|index| !thinned.contains(index));
    thinned.iter().chain(latest).copied().take(size).collect()
}

/// The front, as one proposal sees it.
struct Outlook<'a> {
    scene: &'a Scene<'a>,
    parents: &'a [usize],
    /// For each objective: the reference point's cost, and the unit of a lead over it.
    frame: Vec<(f64, f64)>,
}

impl<'a> Outlook<'a> {
    fn new(scene: &'a Scene<'a>, parents: &'a [usize], pool: &[usize]) -> Self {
        let cx = scene.cx;
        let axis = |(k, given): (usize, &Option<f64>)| {
            let on_front = || parents.iter().map(|&i| costs(cx, i)[k]);
            let (best, worst) =
                (on_front().fold(f64::MAX, f64::min), on_front().fold(f64::MIN, f64::max));
            let usual = median_absolute_deviation(pool.iter().map(|&i| costs(cx, i)[k]).collect());
            let beyond = worst + (0.5 * (worst - best)).max(LEAST_ROOM * usual);
            let reference = given.filter(|&given| given > best).unwrap_or(beyond).min(f64::MAX);
            (reference, (reference - best).clamp(f64::MIN_POSITIVE, f64::MAX))
        };
        Self { scene, parents, frame: cx.references.iter().enumerate().map(axis).collect() }
    }

    /// The leads of points of the chart, at `optimism` standard deviations on the good side.
    fn leads(&self, points: &Matrix, optimism: f64) -> Matrix {
        let mut leads = Matrix::zeros(points.rows(), self.frame.len());
        for (k, (model, (reference, unit))) in
            self.scene.objectives.iter().zip(&self.frame).enumerate()
        {
            for (i, (mean, deviation)) in model.predict(points, Detail::Full).iter().enumerate() {
                leads[(i, k)] = (reference - model.cost_of(mean - optimism * deviation)) / unit;
            }
        }
        leads
    }

    /// That of the front, and of the pending points as they are expected to turn out.
    fn volume(&self, rng: &mut Generator) -> Volume {
        let (cx, encoding) = (self.scene.cx, self.scene.encoding);
        let smoothed = if cx.noisy { self.parents } else { &[] };
        let expected = cx.history.pending().iter().chain(smoothed).map(|&i| cx.history.point(i));
        let mut leads = self.leads(&encoding.encode_all(expected), 0.0);
        for &index in &self.parents[smoothed.len()..] {
            let lead = |(cost, (reference, unit)): (&f64, &(f64, f64))| (reference - cost) / unit;
            leads.push(&costs(cx, index).iter().zip(&self.frame).map(lead).collect::<Vec<_>>());
        }
        Volume::new(&leads, rng)
    }

    fn propose(&self, rng: &mut Generator) -> Vec<f64> {
        let (scene, volume) = (self.scene, self.volume(rng));
        let centre = scene.cx.history.point(self.parents[0]);
        let view = View { scene, detail: Detail::Full, wariness: 0.5, centre };
        let optimism = OPTIMISM * rng.random::<f64>();
        // Only the offspring next to their parents are within an equality's band. So the choice
        // ignores the limits, and its point is moved within them at the end.
        let is_projected = scene.cx.has_equality() && !view.coordinates(false).is_empty();
        let choose = |candidates: &Matrix, wariness: f64| {
            let points = scene.encoding.encode_all(candidates.iter());
            let leads = self.leads(&points, optimism);
            let losses: Vec<f64> = leads.iter().map(|lead| -volume.gain(lead)).collect();
            let mut violations = scene.violations(&points, Detail::Full, wariness);
            if is_projected {
                violations.fill(0.0);
            }
            let best = scene.best(candidates, &violations, &losses);
            (candidates.row(best).to_vec(), leads.row(best).to_vec())
        };
        let (chosen, lead) = choose(&view.admissible(self.offspring(view, rng)), 0.0);

        // Along the ray from the reference point through the chosen one.
        let aim = |(k, lead): (usize, &f64)| {
            let (model, (reference, unit)) = (&scene.objectives[k], self.frame[k]);
            let level = model.value_of(reference - unit * lead);
            let behind = model.value_of(reference - unit * (lead - 0.02 * lead.max(0.02)));
            rescaled(Box::new(model.lower_bound(Detail::Full, optimism)), level, behind - level)
        };
        let aims = lead.iter().enumerate().map(aim).collect();
        let (view, radius) =
            (View { centre: &chosen, ..view }, WIDEST * 0.05f64.powf(rng.random()));
        let pushed = view.glide_towards(aims, &view.coordinates(false), radius, false, rng);
        if is_projected {
            return equality::project(View { centre: &pushed, ..view }, rng);
        }
        choose(&view.admissible(Matrix::from_rows(chosen.len(), [&chosen, &pushed])), 0.0).0
    }

    /// Half of them lie on lines through two parents, and half are mutants of one.
    fn offspring(&self, view: View<'_>, rng: &mut Generator) -> Matrix {
        let cx = self.scene.cx;
        let parent =
            |rng: &mut Generator| cx.history.point(*self.parents.choose(rng).unwrap_or(&0));
        let mut all = Matrix::from_rows(cx.dim(), (0..OFFSPRING / 2).map(|_| parent(rng)));
        view.mutate(&mut all, rng);
        for _ in 0..OFFSPRING / 2 {
            let (from, to, share) = (parent(rng), parent(rng), rng.random_range(-0.25..0.5));
            let mixed = |((&a, &b), kind): ((&f64, &f64), &VariableKind)| match kind {
                VariableKind::Choice(_) => {
                    if rng.random::<f64>() < share {
                        b
                    } else {
                        a
                    }
                }
                _ => (a + share * (b - a)).clamp(0.0, 1.0),
            };
            all.push(&from.iter().zip(to).zip(cx.space.kinds()).map(mixed).collect::<Vec<_>>());
        }
        all
    }
}
