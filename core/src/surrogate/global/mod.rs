//! Global models of the cost, trained on a study's history.

use serde::{Deserialize, Serialize};

use super::kriging::Kriging;
use super::normalization;
use super::rbf::{Cubic, Expansion, is_distinct_from_origin};
use crate::linalg::{Matrix, squared_distance};
use crate::study::History;

/// A model that follows the history is factored anew each time this many points have come, and
/// appends those between. So it is a function of the history alone, and cheap to rebuild.
const REFIT_EVERY: usize = 64;

/// The kinds of model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Family {
    Cubic,
    Kriging,
}

impl Family {
    pub(crate) const NAMES: &[(&str, Self)] = &[("rbf", Self::Cubic), ("kriging", Self::Kriging)];

    /// Past this many points, a model trains on those nearest to the best.
    fn most_points(self) -> usize {
        match self {
            Self::Cubic => 2000,
            Self::Kriging => 600,
        }
    }
}

/// A model and the factors behind it. It is a cache: leave it out of snapshots, and keep one for
/// each use. With no data, it predicts zero.
#[derive(Default)]
pub(crate) struct Surrogate {
    model: Expansion,
    cubic: Cubic,
    kriging: Kriging,
    /// The evaluations that are the model's centres.
    members: Vec<usize>,
    /// How many successes `follow` has factored at once, and how many it has seen.
    followed: Option<(usize, usize)>,
    announced_subset: bool,
}

impl Surrogate {
    /// The model of every success so far. For the cubic, a new point costs O(n²).
    pub(crate) fn follow(&mut self, family: Family, history: &History) -> &Expansion {
        let all: Vec<usize> = history.successes().map(|(index, _)| index).collect();
        let appends = family == Family::Cubic && all.len() > REFIT_EVERY;
        let base = all.len() - if appends { all.len() % REFIT_EVERY } else { 0 };
        let seen = match self.followed {
            Some((_, seen)) if seen == all.len() => return &self.model,
            Some((factored, seen)) if factored == base => seen,
            _ => {
                self.factor(family, history, &all[..base]);
                base
            }
        };
        for &index in &all[seen..] {
            if self.cubic.append(history.point(index), &mut self.model) {
                self.members.push(index);
            }
        }
        self.followed = Some((base, all.len()));
        self.solve(family, history)
    }

    /// The model of these evaluations, all successes.
    pub(crate) fn train(&mut self, family: Family, history: &History, on: &[usize]) -> &Expansion {
        self.followed = None;
        self.factor(family, history, on);
        self.solve(family, history)
    }

    /// The mean squared error of the last Kriging model, as a share of its process variance.
    pub(crate) fn kriging_error(&self, points: &Matrix) -> Vec<f64> {
        self.kriging.error(&self.model, points)
    }

    /// Chooses the members, the best one first, and does all that does not depend on their values.
    fn factor(&mut self, family: Family, history: &History, on: &[usize]) {
        let cost = |index: usize| history.fitness(index).unwrap_or(f64::INFINITY);
        self.members.clear();
        let Some(&best) = on.iter().min_by(|&&a, &&b| cost(a).total_cmp(&cost(b))) else {
            self.model = Expansion::default();
            return;
        };
        let origin = history.point(best);
        let measured = on.iter().map(|&i| (squared_distance(history.point(i), origin), i));
        let mut others: Vec<(f64, usize)> =
            measured.filter(|&(r2, _)| is_distinct_from_origin(r2)).collect();
        let most = family.most_points();
        if others.len() >= most {
            others.select_nth_unstable_by(most - 1, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
            others.truncate(most - 1);
            if !std::mem::replace(&mut self.announced_subset, true) {
                tracing::info!(
                    "from now on the model trains on the {most} points nearest the best"
                );
            }
        }
        self.members.push(best);
        self.members.extend(others.iter().map(|&(_, index)| index));
        self.model.restart(origin);
        self.members[1..].iter().for_each(|&index| self.model.push(history.point(index)));
        if family == Family::Cubic {
            self.cubic.factor(&self.model);
        }
    }

    fn solve(&mut self, family: Family, history: &History) -> &Expansion {
        let mut values: Vec<f64> =
            self.members.iter().filter_map(|&i| history.fitness(i)).collect();
        if !values.is_empty() {
            self.model.scale = normalization::normalise(&mut values);
            match family {
                Family::Cubic => self.cubic.solve(&values, &mut self.model),
                Family::Kriging => self.kriging.fit(&values, &mut self.model),
            }
        }
        &self.model
    }
}

#[cfg(test)]
mod tests;
