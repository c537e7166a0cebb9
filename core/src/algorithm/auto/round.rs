//! One objective. A round starts with a small design. Then it [surveys](super::survey) the broad
//! landscape, and [descends](super::descent) into the basin found. Both phases search around an
//! anchor, with three moves among which a [bandit](super::bandit) shares the evaluations. When the
//! basin is spent, a longer round starts afresh. A noisy study is one survey to the end.

use std::ops::Range;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::FEWEST_RESULTS;
use super::bandit::{Bandit, Move};
use super::descent::{self, Descent};
use super::equality;
use super::merit::Merit;
use super::moves::View;
use super::opening::Opening;
use super::scene::Scene;
use super::survey::{self, Survey};
use super::window::Window;
use crate::algorithm::Context;
use crate::rng::Generator;
use crate::surrogate::Encoding;
use crate::surrogate::gp::Detail;

const SMALLEST_DESIGN: usize = 7;
/// So many more points tell noise from landscape.
const NOISY_DESIGN: usize = 45;
/// Under limits the optimum lies where they meet, which only a descent finds. So the survey is
/// that much shorter.
const HASTE: f64 = 4.0;
/// A descent keeps so many standard deviations within the limits, and at first a little less:
/// results on both sides of a limit place it best.
const WARINESS: Range<f64> = 0.0..2.0;
const EARLY_DARING: f64 = 0.5;
/// A result lowers the alarm by the first. A failure raises it by the second at the round's start,
/// and by the third at its end, when there is less time to profit from the lesson.
const ALARM: (f64, f64, f64) = (0.2, 0.1, 0.6);
const LOUDEST_ALARM: f64 = 15.0;
/// Each unit of alarm lowers the logarithm of all distances by this.
const CAUTION: f64 = 0.1;
/// From this share of the budget on, the search polishes the round's best point, whatever its basin.
const HOME_STRETCH: f64 = 0.9;
/// How far a result is believed where it departs from the broad landscape.
const CREDENCE: f64 = 0.4;

/// The default is the first round.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Round {
    /// The rounds before this one, and the evaluations that they took.
    earlier: u32,
    first: usize,
    /// Where its own evaluations begin. The first round also has those that it found.
    begun: usize,
    opening: Opening,
    window: Window,
    merit: Merit,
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
    /// From the anchor, in the scene's metric.
    length: f64,
}

impl Round {
    /// `None` while there is no model.
    pub(super) fn ask(&mut self, cx: Context<'_>, rng: &mut Generator) -> Option<Vec<f64>> {
        let worth_a_round = cx.budget - cx.spent() >= 8 * cx.dim() + 10;
        if worth_a_round && self.descent.as_ref().is_some_and(|descent| descent.spent) {
            *self = Self { earlier: self.earlier + 1, first: cx.spent(), ..Self::default() };
        }
        if !self.opening.is_drawn() {
            self.begun = cx.spent();
        }
        let encoding = Encoding::new(cx.space);
        let size =
            (encoding.width() + 2).max(SMALLEST_DESIGN) + usize::from(cx.noisy) * NOISY_DESIGN;
        self.opening.next(cx, self.first, size, rng).or_else(|| self.propose(cx, &encoding, rng))
    }

    pub(super) fn tell(&mut self, cx: Context<'_>, index: usize) {
        let cost = self.merit.cost(cx, index);
        if cost.is_some() && index >= self.first {
            self.window.add(index);
        }
        let Some(Awaited { made, length, .. }) =
            self.awaited.extract_if(.., |awaited| awaited.index == index).next()
        else {
            return;
        };
        let change = match cost {
            Some(_) => -ALARM.0,
            None => ALARM.1 + (ALARM.2 - ALARM.1) * self.progress(cx).min(1.0),
        };
        self.alarm = (self.alarm + change).clamp(0.0, LOUDEST_ALARM);
        if let (Move::Sample, Some(cost), None, false) = (made, cost, &self.descent, cx.noisy) {
            self.survey.record(cost, cx.dim());
        }
        let rival = match self.descent {
            Some(_) => self.anchor.and_then(|anchor| self.merit.cost(cx, anchor)),
            None => self
                .results(cx)
                .filter(|result| result.0 != index)
                .map(|result| result.1)
                .reduce(f64::min),
        };
        let (cost, Some(rival)) = (cost.unwrap_or(f64::INFINITY), rival) else { return };
        self.bandit.record(made, self.gain(cx, cost, rival), cx.dim());
        if let Some(descent) = &mut self.descent {
            // The result of its correction will tell whether the step was too long.
            if !self.anchor.is_some_and(|anchor| equality::is_near_miss(cx, index, anchor)) {
                descent.record(made, length, cost, rival, cx.dim());
            }
            if cost < rival {
                self.anchor = Some(index);
            }
        }
    }

    /// Index and cost of this round's successes.
    fn results(&self, cx: Context<'_>) -> impl Iterator<Item = (usize, f64)> {
        (self.first..cx.spent()).filter_map(move |i| Some((i, self.merit.cost(cx, i)?)))
    }

    /// The share of the round's planned evaluations that is spent; the descent may go on past 1.
    ///
    /// The plan is all that is left of the budget, unless that would do for two rounds. Then a
    /// good design comes early, and the rest goes on refining it or on other basins.
    fn progress(&self, cx: Context<'_>) -> f64 {
        let (usual, left) = ((20 * cx.dim() + 20) << self.earlier.min(4), cx.budget - self.begun);
        let planned = if left < 2 * usual || cx.noisy { left } else { usual };
        (cx.spent() - self.begun) as f64 / planned as f64
    }

    /// Updates the models, moves the anchor and changes phase. `None` while there is no model.
    fn take_stock(&mut self, cx: Context<'_>, encoding: &Encoding<'_>) -> Option<usize> {
        let pool: Vec<usize> = self.results(cx).map(|(index, _)| index).collect();
        if pool.len() < FEWEST_RESULTS {
            return None;
        }
        let recast = self.merit.review(cx, &pool);
        let (best, least) = self.results(cx).min_by(|a, b| a.1.total_cmp(&b.1))?;
        let mut anchor = self.anchor.filter(|_| !recast).unwrap_or(best);
        if self.window.is_due(cx) {
            self.window.refit(cx, encoding, self.window.nearest(cx, encoding, &pool, anchor));
        }
        self.window.update(cx, encoding)?;
        let progress = self.progress(cx);
        match &mut self.descent {
            None => {
                let exact_limits = !cx.constraint_limits().is_empty() && !cx.noisy;
                anchor = if exact_limits {
                    best
                } else {
                    self.most_promising(cx, encoding, [anchor, best])?
                };
                let haste = if exact_limits { HASTE } else { 1.0 };
                if !cx.noisy && self.survey.is_over(haste * progress) {
                    let cost = self.merit.cost(cx, anchor)?;
                    self.descent = Some(Descent::new(self.survey.radius, progress, cost));
                }
            }
            Some(descent) if recast => descent.count_from(least),
            Some(_) if progress > HOME_STRETCH => anchor = best,
            Some(_) => {}
        }
        self.anchor = Some(anchor);
        self.anchor
    }

    /// The member that stands lowest once most of its luck with the bumps is discounted, or with
    /// noise, all of it. Between fits, only the newcomers and `rivals` compete.
    fn most_promising(
        &self,
        cx: Context<'_>,
        encoding: &Encoding<'_>,
        rivals: [usize; 2],
    ) -> Option<usize> {
        let (model, members) = (self.window.model(0)?.0, self.window.members());
        let fitted = members.len() - self.window.newcomers();
        let competes =
            |&k: &usize| fitted == members.len() || k >= fitted || rivals.contains(&members[k]);
        let places: Vec<usize> = (0..members.len()).filter(competes).collect();
        let points = encoding.encode_all(places.iter().map(|&k| cx.history.point(members[k])));
        let (means, values) = (model.means(&points, Detail::Broad), model.values());
        let violations = match cx.constraint_limits() {
            [] => vec![0.0; places.len()],
            _ => Scene::new(cx, encoding, &self.window, cx.spent(), None)?.violations(
                &points,
                Detail::Broad,
                0.0,
            ),
        };
        let credence = if cx.noisy { 0.0 } else { CREDENCE };
        let score = |i: usize| means[i] + credence * (values[places[i]] - means[i]);
        let best = (0..places.len()).min_by(|&a, &b| {
            violations[a].total_cmp(&violations[b]).then(score(a).total_cmp(&score(b)))
        });
        best.map(|i| members[places[i]])
    }

    fn propose(
        &mut self,
        cx: Context<'_>,
        encoding: &Encoding<'_>,
        rng: &mut Generator,
    ) -> Option<Vec<f64>> {
        let anchor = self.take_stock(cx, encoding)?;
        let (progress, caution) = (self.progress(cx), (-CAUTION * self.alarm).exp());
        let scene =
            Scene::new(cx, encoding, &self.window, self.first, self.merit.slack(cx, anchor))?;
        let mut scene = Scene { alarm: self.alarm, ..scene };
        let is_wanted = |index| {
            self.descent.is_some() && (index == anchor || equality::is_near_miss(cx, index, anchor))
        };
        let correction = equality::correction(&mut scene, &self.window, is_wanted, rng);
        let scene = &scene;
        let centre = cx.history.point(anchor);
        let (made, x) = if let Some(x) = correction {
            (Move::Step, x)
        } else if let Some(descent) = &self.descent {
            let wariness = if cx.constraint_limits().is_empty() {
                0.0
            } else {
                rng.random_range(WARINESS) - EARLY_DARING * (1.0 - progress).max(0.0)
            };
            let view = View { scene, detail: Detail::Full, wariness, centre };
            let chosen = self.bandit.draw(descent::weights(view), rng);
            descent.propose(view, chosen, progress, caution, rng)
        } else {
            let wariness = f64::from(cx.noisy);
            let view = View { scene, detail: Detail::Broad, wariness, centre };
            // The survey's step is the same point until its result is in.
            let stepping = self.awaited.iter().any(|awaited| {
                awaited.made == Move::Step
                    && awaited.index + cx.history.pending().len() / 3 >= cx.spent()
            });
            let weights = if cx.noisy { survey::NOISY_WEIGHTS } else { survey::WEIGHTS };
            let chosen = match self.bandit.draw(weights, rng) {
                // Only a design that was evaluated can be the answer.
                _ if cx.noisy && cx.spent() + 1 == cx.budget => Move::Step,
                Move::Step if stepping => Move::Sample,
                chosen => chosen,
            };
            (chosen, self.survey.propose(view, chosen, progress, caution, rng))
        };
        let stretch = (encoding.width() as f64 / cx.dim() as f64).sqrt();
        let length =
            stretch * scene.metric.distance(&encoding.encode(&x), &encoding.encode(centre));
        self.awaited.push(Awaited { index: cx.spent(), made, length });
        Some(x)
    }

    /// How far `cost` undercuts `rival`, from 0 to 1, against the D + 2 results behind the rival.
    fn gain(&self, cx: Context<'_>, cost: f64, rival: f64) -> f64 {
        if cost >= rival {
            return 0.0;
        }
        let is_behind = |&cost: &f64| cost >= rival && cost < f64::MAX;
        let mut behind: Vec<f64> =
            self.results(cx).map(|(_, cost)| cost).filter(is_behind).collect();
        behind.sort_by(f64::total_cmp);
        let last = behind.iter().take(cx.dim() + 3).next_back().unwrap_or(&rival);
        let gain = (rival - cost) / (last - cost);
        if gain.is_finite() { gain } else { 1.0 }
    }
}
