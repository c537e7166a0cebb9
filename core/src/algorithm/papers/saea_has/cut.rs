//! The design DS₁: the centre of the box, and samples along each axis through it. The axes do not
//! depend on one another, so they advance together.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::axis::{CutLine, Knot, Probe};
use super::settings::Settings;
use crate::algorithm::Context;
use crate::rng::Generator;
use crate::surrogate::hdmr::CutHdmr;
use crate::surrogate::penalty_ceiling;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct CutDesign {
    /// The evaluation of the cut point.
    centre: usize,
    /// For each axis, the other evaluations on it.
    samples: Vec<Vec<usize>>,
    /// The axes that are not finished, each with its next sample.
    probes: Vec<(usize, Probe)>,
    /// A fitness above this is a penalty value, judged by the first batch.
    ceiling: f64,
}

impl CutDesign {
    pub(super) fn first_batch_size(dim: usize) -> usize {
        3 * dim + 1
    }

    /// Lines 1-5 of Algorithm 2: the centre, then each axis's two ends and a random point.
    pub(super) fn first_batch(dim: usize, rng: &mut Generator) -> Vec<Vec<f64>> {
        let mut points = vec![vec![0.5; dim]];
        for axis in 0..dim {
            points.extend([0.0, 1.0, rng.random()].map(|at| on_axis(dim, axis, at)));
        }
        points
    }

    /// Starts from the evaluations of the first batch.
    pub(super) fn new(cx: Context<'_>, settings: &Settings, indices: &[usize]) -> Self {
        let centre = indices[0];
        let triples = indices[1..].chunks_exact(3);
        let fitnesses: Vec<f64> =
            indices.iter().filter_map(|&index| cx.history.fitness(index)).collect();
        let ceiling = penalty_ceiling(&fitnesses);
        let mut this =
            Self { centre, ceiling, samples: vec![Vec::new(); cx.dim()], probes: Vec::new() };
        for (axis, ends) in triples.clone().enumerate() {
            this.add(axis, ends[0]);
            this.add(axis, ends[1]);
        }
        let f0 = this.f0(cx, settings);
        let lengths = settings.lengths(cx);
        for (axis, triple) in triples.enumerate() {
            let line = |cut: &Self| cut.line(cx, settings, axis, lengths[axis], f0);
            let simple = knot(cx, triple[2], axis, f0)
                .is_some_and(|random| line(&this).is_simple(random, f0, settings.rules));
            this.add(axis, triple[2]);
            if !simple {
                this.probes.extend(line(&this).probe(settings.rules).map(|probe| (axis, probe)));
            }
        }
        this
    }

    /// The next sample of each unfinished axis, and at most `remaining` in all.
    pub(super) fn ask(
        &mut self,
        dim: usize,
        settings: &Settings,
        remaining: usize,
    ) -> Vec<Vec<f64>> {
        self.probes.retain(|&(axis, _)| self.samples[axis].len() < settings.axis_points);
        self.probes.truncate(remaining);
        self.probes.iter().map(|&(axis, probe)| on_axis(dim, axis, probe.at)).collect()
    }

    pub(super) fn tell(&mut self, cx: Context<'_>, settings: &Settings, indices: &[usize]) {
        let f0 = self.f0(cx, settings);
        let lengths = settings.lengths(cx);
        for ((axis, probe), &index) in std::mem::take(&mut self.probes).into_iter().zip(indices) {
            // A failure, or an integer rounded to a known one, would be asked for again forever.
            if self.add(axis, index)
                && let Some((_, value)) = knot(cx, index, axis, f0)
            {
                let line = self.line(cx, settings, axis, lengths[axis], f0);
                self.probes
                    .extend(line.after(probe, value, settings.rules).map(|next| (axis, next)));
            }
        }
    }

    /// The evaluations of DS₁.
    pub(super) fn evaluations(&self) -> impl Iterator<Item = usize> {
        self.samples.iter().flatten().copied().chain([self.centre])
    }

    pub(super) fn model(&self, cx: Context<'_>, settings: &Settings) -> CutHdmr {
        let constant = self.f0(cx, settings);
        let lines = self.lines(cx, settings, constant);
        CutHdmr { constant, curves: lines.map(|line| line.curve).collect() }
    }

    /// Whether the evaluation is new to the axis.
    fn add(&mut self, axis: usize, index: usize) -> bool {
        let new = index != self.centre && !self.samples[axis].contains(&index);
        self.samples[axis].extend(new.then_some(index));
        new
    }

    /// Eq. 3. If the centre has failed or has a penalty value, this is the median of the axes'
    /// predictions there.
    fn f0(&self, cx: Context<'_>, settings: &Settings) -> f64 {
        cx.history.fitness(self.centre).filter(|&fitness| fitness <= self.ceiling).unwrap_or_else(
            || {
                let fitnesses = self.evaluations().filter_map(|index| cx.history.fitness(index));
                let level = median(fitnesses.collect()).min(self.ceiling);
                let lines = self.lines(cx, settings, level).zip(cx.history.point(self.centre));
                level + median(lines.map(|(line, &at)| line.curve.at(at)).collect())
            },
        )
    }

    fn lines(
        &self,
        cx: Context<'_>,
        settings: &Settings,
        f0: f64,
    ) -> impl Iterator<Item = CutLine> {
        let lengths = settings.lengths(cx).into_iter().enumerate();
        lengths.map(move |(axis, length)| self.line(cx, settings, axis, length, f0))
    }

    fn line(
        &self,
        cx: Context<'_>,
        settings: &Settings,
        axis: usize,
        length: f64,
        f0: f64,
    ) -> CutLine {
        let indices = self.samples[axis].iter().chain([&self.centre]);
        let knots = indices.filter_map(|&index| knot(cx, index, axis, f0));
        let knots = knots.map(|(at, value)| (at, value.min(self.ceiling - f0)));
        CutLine::new(knots.collect(), length, settings.basis(length))
    }
}

/// Eq. 4.
fn knot(cx: Context<'_>, index: usize, axis: usize, f0: f64) -> Option<Knot> {
    Some((cx.history.point(index)[axis], cx.history.fitness(index)? - f0))
}

fn on_axis(dim: usize, axis: usize, at: f64) -> Vec<f64> {
    let mut point = vec![0.5; dim];
    point[axis] = at;
    point
}

/// The median, or zero if there are no values.
fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}
