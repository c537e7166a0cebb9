//! Global surrogate models of the fitness, which are trained on a study's history.

use serde::{Deserialize, Serialize};

use super::kriging::Kriging;
use super::normalization;
use super::rbf::{Cubic, RbfModel, is_distinct_from_origin};
use crate::linalg::{Matrix, squared_distance};
use crate::study::History;

/// A model of the whole history is factored from scratch after this many new points. The points in
/// between are appended to the factor. So the model depends on the history alone, and a resumed
/// study can rebuild it quickly.
const REFIT_EVERY: usize = 64;

/// The kinds of model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Family {
    Cubic,
    Kriging,
}

impl Family {
    pub(crate) const NAMES: &[(&str, Self)] = &[("rbf", Self::Cubic), ("kriging", Self::Kriging)];

    /// With more points than this, the model is trained on those nearest to the best point.
    fn max_points(self) -> usize {
        match self {
            Self::Cubic => 2000,
            Self::Kriging => 600,
        }
    }
}

/// A model and its factorisation. It is a cache, so leave it out of snapshots and keep a separate
/// one for each use. With no data, it predicts zero.
#[derive(Default)]
pub(crate) struct Surrogate {
    model: RbfModel,
    cubic: Cubic,
    kriging: Kriging,
    /// The evaluations that are the model's centres.
    members: Vec<usize>,
    /// How many successes `fit_all` has factored at once, and how many it has used in all.
    fitted: Option<(usize, usize)>,
    announced_subset: bool,
}

impl Surrogate {
    /// Fits the model to every success so far. For the cubic RBF, one new point takes O(n²).
    pub(crate) fn fit_all(&mut self, family: Family, history: &History) -> &RbfModel {
        let all: Vec<usize> = history.successes().map(|(index, _)| index).collect();
        let appends = family == Family::Cubic && all.len() > REFIT_EVERY;
        let base = all.len() - if appends { all.len() % REFIT_EVERY } else { 0 };
        let seen = match self.fitted {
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
        self.fitted = Some((base, all.len()));
        self.solve(family, history)
    }

    /// Fits the model to these evaluations, which must all be successes.
    pub(crate) fn fit_subset(
        &mut self,
        family: Family,
        history: &History,
        on: &[usize],
    ) -> &RbfModel {
        self.fitted = None;
        self.factor(family, history, on);
        self.solve(family, history)
    }

    /// The mean squared error of the last Kriging model, as a share of its process variance.
    pub(crate) fn kriging_error(&self, points: &Matrix) -> Vec<f64> {
        self.kriging.mean_squared_error(&self.model, points)
    }

    /// Chooses the centres, with the best one first, and computes all that does not depend on their
    /// values.
    fn factor(&mut self, family: Family, history: &History, on: &[usize]) {
        let fitness = |index: usize| history.fitness(index).unwrap_or(f64::INFINITY);
        self.members.clear();
        let Some(&best) = on.iter().min_by(|&&a, &&b| fitness(a).total_cmp(&fitness(b))) else {
            self.model = RbfModel::default();
            return;
        };
        let origin = history.point(best);
        let measured = on.iter().map(|&i| (squared_distance(history.point(i), origin), i));
        let mut others: Vec<(f64, usize)> =
            measured.filter(|&(r2, _)| is_distinct_from_origin(r2)).collect();
        let max_points = family.max_points();
        if others.len() >= max_points {
            others.select_nth_unstable_by(max_points - 1, |a, b| {
                a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
            });
            others.truncate(max_points - 1);
            if !std::mem::replace(&mut self.announced_subset, true) {
                tracing::info!(
                    "from now on, the model is trained on the {max_points} points nearest to the best one"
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

    fn solve(&mut self, family: Family, history: &History) -> &RbfModel {
        let mut values: Vec<f64> =
            self.members.iter().filter_map(|&i| history.fitness(i)).collect();
        if !values.is_empty() {
            self.model.normalization = normalization::normalise(&mut values);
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
