//! `auto`, the default algorithm.

mod moves;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Asynchronous, Context, Generator, design};
use crate::kernel::Matrix;
use crate::surrogate::gp::{Covariance, Detail, Fit, GaussianProcess};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Move {
    Descent,
    Survey,
    Tweak,
    Centre,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Auto {
    design: Option<Vec<Vec<f64>>>,
    fit: Option<Fit>,
    members: Vec<usize>,
    fitted: usize,
    #[serde(skip)]
    model: Option<(GaussianProcess, usize)>,
    issued: Vec<(usize, Move, f64)>,
    radii: [f64; 3],
    gains: [f64; 4],
    tries: [f64; 4],
    best: Option<usize>,
    middle: Vec<f64>,
}

fn data(cx: Context<'_>, members: &[usize]) -> (Matrix, Vec<f64>) {
    let points = Matrix::from_rows(cx.dim(), members.iter().map(|&i| cx.history.point(i)));
    (points, members.iter().filter_map(|&i| cx.history.cost(i)).collect())
}

impl Auto {
    fn update(&mut self, cx: Context<'_>, best: usize) -> Option<()> {
        let dim = cx.dim();
        let interval = ((1.0_f64 * dim as f64) as usize).max(3).min(self.fitted / 4 + 1);
        if self.fit.is_none() || self.members.len() >= self.fitted + interval {
            let steps = if self.fit.is_none() { 30 } else { 12.0_f64 as usize };
            let covariance =
                self.fit.take().map_or_else(|| Covariance::new(dim), |fit| fit.covariance);
            let centre = cx.history.point(best);
            let mut near: Vec<(f64, usize)> = cx
                .history
                .successes()
                .map(|(i, _)| (covariance.metric().distance(cx.history.point(i), centre), i))
                .collect();
            near.sort_by(|a, b| a.0.total_cmp(&b.0));
            let window = ((10.0_f64 * dim as f64) as usize).clamp(50, 400.0_f64 as usize);
            self.members = near.iter().take(window).map(|near| near.1).collect();
            self.fitted = self.members.len();
            let (points, costs) = data(cx, &self.members);
            self.fit = Some(Fit::new(covariance, &points, &costs, steps));
            self.model = None;
        }
        if self.model.is_none() {
            let (points, costs) = data(cx, &self.members[..self.fitted]);
            self.model =
                Some((GaussianProcess::new(self.fit.as_ref()?, &points, &costs)?, self.fitted));
        }
        let (model, held) = self.model.as_mut()?;
        for &i in &self.members[*held..] {
            model.add(cx.history.point(i), cx.history.cost(i)?);
        }
        *held = self.members.len();
        Some(())
    }

    fn propose(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let (best, dim) = (cx.history.best()?, cx.dim() as f64);
        if cx.history.successes().count() < 3 {
            return None;
        }
        self.best = Some(best);
        self.update(cx, best)?;
        let mut model = std::borrow::Cow::Borrowed(&self.model.as_ref()?.0);
        for &i in cx.history.pending() {
            model.to_mut().suppose(cx.history.point(i));
        }
        let centre = cx.history.point(best);
        let progress = cx.spent() as f64 / cx.budget as f64;
        let pace = 0.2_f64 * (-2.0_f64 * progress - 10.0_f64 * progress.powf(4.0_f64)).exp();
        let early = progress < 0.5_f64;
        let priors = if early {
            [1.0_f64, 1.0_f64, 0.5_f64, 0.0_f64]
        } else {
            [1.0_f64, 0.2_f64, 0.5_f64, 0.0_f64]
        };
        let rates: [f64; 4] =
            std::array::from_fn(|k| (self.gains[k] + 0.1_f64) / (self.tries[k] + 1.0));
        let shares: [f64; 4] = std::array::from_fn(|k| priors[k] * rates[k].powf(1.0_f64));
        let mut draw = rng.random::<f64>() * shares.iter().sum::<f64>();
        let k = shares
            .iter()
            .position(|share| {
                draw -= share;
                draw < 0.0
            })
            .unwrap_or(0);
        let kind = [Move::Descent, Move::Survey, Move::Tweak, Move::Centre][k];
        if self.middle.is_empty() {
            self.middle = centre.to_vec();
        }
        let x = match kind {
            Move::Descent => {
                let optimism = (3.0_f64 * (1.0 - progress) + 1.0_f64 * progress)
                    * rng.random::<f64>().powf(1.0_f64);
                let floor = if rng.random::<f64>() < 1.0_f64 { pace } else { 0.0 };
                moves::descend(
                    &model,
                    Detail::Full,
                    optimism,
                    centre,
                    self.radii[0].max(floor),
                    rng,
                )
            }
            Move::Centre => moves::descend(
                &model,
                Detail::Broad,
                0.0_f64 * rng.random::<f64>(),
                centre,
                self.radii[0].max(pace),
                rng,
            ),
            Move::Survey => {
                self.radii[1] = self.radii[1].max(0.0_f64 * pace).min(1e9_f64 * pace);
                let reach = self.radii[0].max(self.radii[1]) * 1.0_f64;
                let middle = moves::descend(&model, Detail::Broad, 0.0, centre, reach, rng);
                let candidates =
                    moves::cloud(&model, &middle, self.radii[1], 30.0_f64 as usize, rng);
                let means = model.means(&candidates, Detail::Broad);
                let floor = model.means(&Matrix::from_rows(cx.dim(), [&middle]), Detail::Broad)[0];
                let rise = means.iter().sum::<f64>() / means.len() as f64 - floor;
                let wanted = 0.7_f64 * dim.sqrt() * model.roughness();
                self.radii[1] = (self.radii[1]
                    * (wanted / rise.max(1e-300)).powf(0.25).clamp(0.8, 1.25))
                .clamp(1e-9, 0.2_f64);
                moves::choose(&model, Detail::Broad, 1.0_f64, &candidates)
            }
            Move::Tweak => {
                let radius = 0.25_f64 * 0.05_f64.powf(rng.random());
                let share = 2.0_f64 * rng.random::<f64>() * (1.0 - progress) / dim;
                let candidates = moves::tweaks(centre, radius, share, 60.0_f64 as usize, rng);
                moves::choose(&model, Detail::Full, 1.0_f64, &candidates)
            }
        };
        self.issued.push((cx.spent(), kind, model.metric().distance(&x, centre)));
        Some(x)
    }
}

impl Asynchronous for Auto {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64> {
        let design = self.design.get_or_insert_with(|| {
            self.radii = [0.2_f64, 0.2, 0.2];
            let count = ((1.0_f64 * cx.dim() as f64) as usize + 2).min(cx.budget / 3).max(3);
            let mut points =
                design::latin_hypercube(count.saturating_sub(cx.spent()), cx.dim(), rng);
            points.iter_mut().flatten().for_each(|u| *u = 0.5 + 0.8_f64 * (*u - 0.5));
            points.extend(design::start(cx, rng));
            points
        });
        let x = design.pop().or_else(|| self.propose(cx, rng));
        x.unwrap_or_else(|| (0..cx.dim()).map(|_| rng.random()).collect())
    }

    fn tell(&mut self, cx: Context<'_>, index: usize) {
        let cost = cx.history.cost(index);
        if cost.is_some() && !self.members.contains(&index) {
            self.members.push(index);
        }
        let Some(at) = self.issued.iter().position(|issued| issued.0 == index) else { return };
        let (_, kind, step) = self.issued.swap_remove(at);
        let dim = cx.dim() as f64;
        let mut costs: Vec<f64> =
            cx.history.successes().filter(|s| s.0 != index).map(|s| s.1).collect();
        costs.sort_by(f64::total_cmp);
        let (best, near) = (costs[0], costs[(cx.dim() + 2).min(costs.len() - 1)]);
        let gain =
            cost.filter(|&cost| cost < best).map_or(0.0, |cost| (best - cost) / (near - cost));
        let tie = cost == Some(best);
        let keep = 1.0 - 1.0 / (3.0_f64 * dim + 10.0);
        self.gains.iter_mut().chain(&mut self.tries).for_each(|sum| *sum *= keep);
        self.gains[kind as usize] += gain;
        self.tries[kind as usize] += 1.0;
        let radius = &mut self.radii[0];
        if kind == Move::Descent {
            if tie {
                *radius = (2.0 * *radius).min(0.4);
            } else if gain > 0.0 {
                *radius = radius.max(1.5_f64 * step).min(0.4);
            } else {
                *radius = (radius.min(4.0_f64 * step).max(0.5 * *radius)
                    * (-2.0_f64 / (dim + 2.0)).exp())
                .max(1e-12);
            }
        } else if gain > 0.0 {
            *radius = radius.max(0.3_f64 * step);
        }
    }
}
