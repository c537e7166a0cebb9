//! `auto`, the default algorithm.
//!
//! A round starts with a small design. Then it [surveys](survey) the broad landscape, and
//! [descends](descent) into the basin found. Both phases search around an anchor, on one Gaussian
//! process of the [nearest results](window), with three [moves] among which a [bandit] shares the
//! evaluations. When the basin is spent, a longer round starts afresh.

mod bandit;
mod descent;
mod moves;
mod survey;
mod window;

use std::borrow::Cow;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Asynchronous, Context, Generator, design};
use crate::surrogate::gp::Detail;
use bandit::{Bandit, Move};
use descent::Descent;
use moves::View;
use survey::Survey;
use window::Window;

/// The design keeps this far from the walls, where few optima lie and a point tells least.
const MARGIN: f64 = 0.1;
const FEWEST_RESULTS: usize = 3;
/// From this share of the budget on, the search polishes the round's best point, whatever its basin.
const HOME_STRETCH: f64 = 0.9;
/// The most pending and failed points that a proposal keeps away from, the latest first.
const MOST_SUPPOSED: usize = 128;

/// One round's state. The default is that of the first.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Auto {
    /// The rounds before this one, and the evaluations that they took.
    round: u32,
    first: usize,
    /// What is left of it, once drawn.
    design: Option<Vec<Vec<f64>>>,
    window: Window,
    anchor: Option<usize>,
    survey: Survey,
    descent: Option<Descent>,
    bandit: Bandit,
    /// Rises with each failed move and falls with each result. It shortens the moves.
    alarm: f64,
    awaited: Vec<Awaited>,
}

#[derive(Serialize, Deserialize)]
struct Awaited {
    index: usize,
    made: Move,
    /// From the anchor, in the model's metric.
    length: f64,
}

impl Auto {
    /// Index and cost of this round's successes.
    fn results(&self, cx: Context<'_>) -> impl Iterator<Item = (usize, f64)> {
        (self.first..cx.spent()).filter_map(move |index| Some((index, cx.history.cost(index)?)))
    }

    /// The share of the round's planned evaluations that is spent; the descent may go on past 1.
    ///
    /// The plan is all that is left of the budget, unless that would do for two rounds. Then a
    /// good design comes early, and the rest goes on refining it or on other basins.
    fn progress(&self, cx: Context<'_>) -> f64 {
        let (usual, left) = ((20 * cx.dim() + 20) << self.round.min(4), cx.budget - self.first);
        (cx.spent() - self.first) as f64 / if left < 2 * usual { left } else { usual } as f64
    }

    /// The last point comes first. Evaluations that the round already holds count towards it.
    fn draw_design(&self, cx: Context<'_>, rng: &mut Generator) -> Vec<Vec<f64>> {
        let size = (cx.dim() + 2).min((cx.budget - self.first) / 3).max(FEWEST_RESULTS);
        let mut points =
            design::latin_hypercube(size.saturating_sub(cx.spent() - self.first), cx.dim(), rng);
        points.iter_mut().flatten().for_each(|u| *u = MARGIN + (1.0 - 2.0 * MARGIN) * *u);
        if cx.spent() == 0 {
            points.extend(design::start(cx, rng));
        }
        points
    }

    /// Updates the model, moves the anchor and changes phase. `None` while there is no model.
    fn take_stock(&mut self, cx: Context<'_>) -> Option<usize> {
        let pool: Vec<usize> = self.results(cx).map(|(index, _)| index).collect();
        let (best, _) = self.results(cx).min_by(|a, b| a.1.total_cmp(&b.1))?;
        if pool.len() < FEWEST_RESULTS {
            return None;
        }
        let mut anchor = self.anchor.unwrap_or(best);
        self.window.update(cx, &pool, anchor)?;
        let progress = self.progress(cx);
        if self.descent.is_none() {
            anchor = self.window.most_promising(cx, [anchor, best])?;
            if self.survey.is_over(progress) {
                self.descent =
                    Some(Descent::new(self.survey.radius, progress, cx.history.cost(anchor)?));
            }
        } else if progress > HOME_STRETCH {
            anchor = best;
        }
        self.anchor = Some(anchor);
        self.anchor
    }

    fn propose(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let centre = cx.history.point(self.take_stock(cx)?);
        let (progress, caution) = (self.progress(cx), (-self.alarm).exp());
        let mut model = Cow::Borrowed(self.window.model()?);
        let recent = cx.spent().saturating_sub(2 * cx.dim() + 10);
        let unknown =
            |&i: &usize| cx.history.cost(i).is_none() && (i >= recent || cx.history.is_pending(i));
        for index in (self.first..cx.spent()).rev().filter(unknown).take(MOST_SUPPOSED) {
            model.to_mut().suppose(cx.history.point(index));
        }
        let (made, x) = if let Some(descent) = &self.descent {
            let view = View { model: &model, detail: Detail::Full, centre };
            let chosen = self.bandit.draw(descent::weights(model.additivity()), rng);
            (chosen, descent.propose(view, chosen, progress, caution, rng))
        } else {
            let view = View { model: &model, detail: Detail::Broad, centre };
            // The survey's step is the same point until its result is in.
            let stepping = self.awaited.iter().any(|awaited| {
                awaited.made == Move::Step
                    && awaited.index + cx.history.pending().len() / 3 >= cx.spent()
            });
            let chosen = match self.bandit.draw(survey::WEIGHTS, rng) {
                Move::Step if stepping => Move::Sample,
                chosen => chosen,
            };
            (chosen, self.survey.propose(cx, view, chosen, progress, caution, rng))
        };
        let length = model.metric().distance(&x, centre);
        self.awaited.push(Awaited { index: cx.spent(), made, length });
        Some(x)
    }

    /// How far `cost` undercuts `rival`, from 0 to 1, against the D + 2 results behind the rival.
    fn gain(&self, cx: Context<'_>, cost: f64, rival: f64) -> f64 {
        if cost >= rival {
            return 0.0;
        }
        let mut behind: Vec<f64> =
            self.results(cx).map(|(_, cost)| cost).filter(|&cost| cost >= rival).collect();
        behind.sort_by(f64::total_cmp);
        let last = behind.iter().take(cx.dim() + 3).next_back().unwrap_or(&rival);
        let gain = (rival - cost) / (last - cost);
        if gain.is_finite() { gain } else { 1.0 }
    }
}

impl Asynchronous for Auto {
    fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Vec<f64> {
        let worth_a_round = cx.budget - cx.spent() >= 8 * cx.dim() + 10;
        if worth_a_round && self.descent.as_ref().is_some_and(|descent| descent.spent) {
            *self = Self { round: self.round + 1, first: cx.spent(), ..Self::default() };
        }
        let mut design = self.design.take().unwrap_or_else(|| self.draw_design(cx, rng));
        let x = design.pop().or_else(|| self.propose(cx, rng));
        self.design = Some(design);
        x.unwrap_or_else(|| (0..cx.dim()).map(|_| rng.random()).collect())
    }

    fn tell(&mut self, cx: Context<'_>, index: usize) {
        let cost = cx.history.cost(index);
        if cost.is_some() && index >= self.first {
            self.window.add(index);
        }
        let Some(Awaited { made, length, .. }) =
            self.awaited.extract_if(.., |awaited| awaited.index == index).next()
        else {
            return;
        };
        // Scattered failures, up to four in ten, leave the alarm low; a wall of them raises it.
        self.alarm = (self.alarm + if cost.is_some() { -0.2 } else { 0.3 }).clamp(0.0, 15.0);
        if let (Move::Sample, Some(cost), None) = (made, cost, &self.descent) {
            self.survey.record(cost, cx.dim());
        }
        let rival = match self.descent {
            Some(_) => self.anchor.and_then(|anchor| cx.history.cost(anchor)),
            None => self
                .results(cx)
                .filter(|result| result.0 != index)
                .map(|result| result.1)
                .reduce(f64::min),
        };
        let (cost, Some(rival)) = (cost.unwrap_or(f64::INFINITY), rival) else { return };
        self.bandit.record(made, self.gain(cx, cost, rival), cx.dim());
        if let Some(descent) = &mut self.descent {
            descent.record(made, length, cost, rival, cx.dim());
            if cost < rival {
                self.anchor = Some(index);
            }
        }
    }
}
