//! bbob functions whose simulator fails in 30% of the box.
//!
//! The region is drawn first, and the function is then moved to put its optimum in place. At the
//! edge, a slope is added that falls towards the region, so that the search is drawn into it.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use saea_bench::bbob::Function;

use super::{Planted, Stream, squared_distance};
use crate::problem::{Axis, Goal, Problem, draw};

const BUDGET: u32 = 150;
const FAILING: f64 = 0.3;
/// How many points settle the region's size.
const SAMPLES: usize = 10_000;

#[derive(Clone, Copy)]
enum Shape {
    HalfSpace,
    /// So many, of one size.
    Balls(usize),
}

/// Name, shape, bbob function and dimension.
const PROBLEMS: [(&str, Shape, usize, usize); 6] = [
    ("half-sphere", Shape::HalfSpace, 1, 6),
    ("half-rosenbrock", Shape::HalfSpace, 8, 4),
    ("ball-powers", Shape::Balls(1), 14, 8),
    ("ball-rastrigin", Shape::Balls(1), 15, 3),
    ("blobs-ridge", Shape::Balls(12), 13, 5),
    ("blobs-peaks", Shape::Balls(12), 22, 3),
];

pub(super) fn names() -> Vec<String> {
    let placed = |place| PROBLEMS.map(|problem| format!("{}-{place}", problem.0));
    [placed("inside"), placed("edge")].concat()
}

/// What a part of the region grows from.
#[derive(Clone)]
enum Core {
    /// By its unit normal, which points away from the region.
    Plane(Vec<f64>),
    Point(Vec<f64>),
}

impl Core {
    fn draw(shape: Shape, dim: usize, rng: &mut ChaCha8Rng) -> Vec<Self> {
        match shape {
            Shape::HalfSpace => {
                let normal: Vec<f64> = (0..dim).map(|_| rng.sample(StandardNormal)).collect();
                let length = squared_distance(&normal, &vec![0.0; dim]).sqrt();
                vec![Self::Plane(normal.iter().map(|n| n / length).collect())]
            }
            Shape::Balls(count) => {
                (0..count).map(|_| Self::Point(draw(&inner_box(dim), rng))).collect()
            }
        }
    }

    fn distance(&self, x: &[f64]) -> f64 {
        match self {
            Self::Plane(normal) => normal.iter().zip(x).map(|(n, x)| n * x).sum(),
            Self::Point(centre) => squared_distance(centre, x).sqrt(),
        }
    }

    /// The point nearest to `x` at this distance.
    fn project(&self, x: &[f64], distance: f64) -> Vec<f64> {
        let now = self.distance(x);
        let moved = |(i, x): (usize, &f64)| match self {
            Self::Plane(normal) => x + (distance - now) * normal[i],
            Self::Point(centre) => centre[i] + (x - centre[i]) * distance / now,
        };
        x.iter().enumerate().map(moved).collect()
    }
}

/// Everything within `reach` of a core.
struct Region {
    cores: Vec<Core>,
    reach: f64,
}

impl Region {
    fn new(cores: Vec<Core>, axes: &[Axis], rng: &mut ChaCha8Rng) -> Self {
        let bare = Self { cores, reach: 0.0 };
        let mut distances: Vec<_> =
            (0..SAMPLES).map(|_| bare.clearance(&draw(axes, rng))).collect();
        distances.sort_by(f64::total_cmp);
        Self { reach: distances[(FAILING * SAMPLES as f64) as usize], ..bare }
    }

    /// Negative where the simulator fails.
    fn clearance(&self, x: &[f64]) -> f64 {
        let distances = self.cores.iter().map(|core| core.distance(x));
        distances.fold(f64::INFINITY, f64::min) - self.reach
    }

    /// A point of the inner box at this `clearance`, and the core that is nearest to it.
    fn beside(&self, clearance: f64, dim: usize, rng: &mut ChaCha8Rng) -> (Vec<f64>, Core) {
        loop {
            let core = &self.cores[rng.random_range(0..self.cores.len())];
            let x = core.project(&draw(&inner_box(dim), rng), self.reach + clearance + 1e-12);
            if self.clearance(&x) >= clearance && x.iter().all(|x| x.abs() <= 4.0) {
                return (x, core.clone());
            }
        }
    }
}

/// Where bbob puts its optima.
fn inner_box(dim: usize) -> Vec<Axis> {
    vec![Axis::Real(-4.0, 4.0); dim]
}

pub(super) fn planted(place: usize, seed: u32) -> Planted {
    let (kind, at_edge) = (place % PROBLEMS.len(), place >= PROBLEMS.len());
    let (_, shape, number, dim) = PROBLEMS[kind];
    let (axes, mut rng) = (vec![Axis::Real(-5.0, 5.0); dim], Stream::Instance(kind).of(seed));
    let region = Region::new(Core::draw(shape, dim, &mut rng), &axes, &mut rng);
    let (optimum, core) = region.beside(if at_edge { 0.0 } else { 1.0 }, dim, &mut rng);

    let function = Function::new(number, dim, seed as usize);
    let (from, least) = (function.optimum(), function.least());
    let moved: Vec<f64> = from.iter().zip(&optimum).map(|(from, to)| from - to).collect();
    let value = move |x: &[f64]| {
        function.value(&x.iter().zip(&moved).map(|(x, by)| x + by).collect::<Vec<_>>())
    };
    // The slope is the function's own rise over the first unit away from the region.
    let slope =
        if at_edge { value(&core.project(&optimum, region.reach + 1.0)) - least } else { 0.0 };
    let simulator = move |x: &[f64]| {
        let works = region.clearance(x) >= 0.0;
        works.then(|| vec![value(x) + slope * (core.distance(x) - region.reach)])
    };
    (Problem::new(axes, BUDGET, Goal::Least(least), simulator), optimum)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_tenths_fail_and_only_an_optimum_at_the_edge_has_failing_neighbours() {
        for (place, name) in names().iter().enumerate() {
            let ((problem, optimum), mut rng) = (planted(place, 3), Stream::Clock.of(1));
            // Of the box, shrunk towards the optimum to this share of its width.
            let mut failing = |width: f64| {
                let fails = |_: &i32| {
                    let x = draw(&problem.axes, &mut rng);
                    let centre = if width < 1.0 { &optimum[..] } else { &[0.0; 8] };
                    let x: Vec<f64> = x.iter().zip(centre).map(|(x, c)| c + width * x).collect();
                    (problem.simulator)(&x).is_none()
                };
                (0..4000).filter(fails).count() as f64 / 4000.0
            };
            assert!((failing(1.0) - 0.3).abs() < 0.03, "{name}");
            if name.ends_with("edge") {
                assert!((failing(1e-4) - 0.5).abs() < 0.03, "{name}");
            } else {
                assert_eq!(failing(0.07), 0.0, "{name}");
            }
        }
    }
}
