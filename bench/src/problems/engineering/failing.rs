//! The suite `failing`: bbob functions whose simulator fails in 30% of the box.
//!
//! The region is drawn first, and the function is then moved to position its optimum. If the
//! optimum is on the edge, a slope towards the region is added, which leads the search into it.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::formulas::squared_distance;
use crate::problems::bbob::Function;
use crate::problems::problem::{Domain, Goal, Problem, random_point};
use crate::problems::random::Stream;

const BUDGET: u32 = 150;
const FAILING_SHARE: f64 = 0.3;
/// How many points are used to find the size of the region.
const SAMPLES: usize = 10_000;

#[derive(Clone, Copy)]
enum Shape {
    HalfSpace,
    /// This many balls of equal size.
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
    let named = |suffix| PROBLEMS.map(|problem| format!("{}-{suffix}", problem.0));
    [named("inside"), named("edge")].concat()
}

/// The plane or the point from which one part of the failing region extends.
#[derive(Clone)]
enum Centre {
    /// A plane through the origin, given by its unit normal, which points away from the region.
    Plane(Vec<f64>),
    Point(Vec<f64>),
}

impl Centre {
    fn random(shape: Shape, dim: usize, rng: &mut ChaCha8Rng) -> Vec<Self> {
        match shape {
            Shape::HalfSpace => {
                let normal: Vec<f64> = (0..dim).map(|_| rng.sample(StandardNormal)).collect();
                let length = squared_distance(&normal, &vec![0.0; dim]).sqrt();
                vec![Self::Plane(normal.iter().map(|n| n / length).collect())]
            }
            Shape::Balls(count) => {
                (0..count).map(|_| Self::Point(random_point(&inner_box(dim), rng))).collect()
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

/// The failing region: all points within `radius` of a centre.
struct Region {
    centres: Vec<Centre>,
    radius: f64,
}

impl Region {
    fn new(centres: Vec<Centre>, variables: &[Domain], rng: &mut ChaCha8Rng) -> Self {
        let bare = Self { centres, radius: 0.0 };
        let mut distances: Vec<_> =
            (0..SAMPLES).map(|_| bare.clearance(&random_point(variables, rng))).collect();
        distances.sort_by(f64::total_cmp);
        Self { radius: distances[(FAILING_SHARE * SAMPLES as f64) as usize], ..bare }
    }

    /// The signed distance to the region, which is negative where the simulator fails.
    fn clearance(&self, x: &[f64]) -> f64 {
        let distances = self.centres.iter().map(|centre| centre.distance(x));
        distances.fold(f64::INFINITY, f64::min) - self.radius
    }

    /// A point of the inner box at this `clearance`, and the centre that is nearest to it.
    fn point_at(&self, clearance: f64, dim: usize, rng: &mut ChaCha8Rng) -> (Vec<f64>, Centre) {
        loop {
            let centre = &self.centres[rng.random_range(0..self.centres.len())];
            let x = centre
                .project(&random_point(&inner_box(dim), rng), self.radius + clearance + 1e-12);
            if self.clearance(&x) >= clearance && x.iter().all(|x| x.abs() <= 4.0) {
                return (x, centre.clone());
            }
        }
    }
}

/// The part of the box in which bbob puts its optima.
fn inner_box(dim: usize) -> Vec<Domain> {
    vec![Domain::Real(-4.0, 4.0); dim]
}

pub(super) fn problem(index: usize, seed: u64) -> Problem {
    let (kind, at_edge) = (index % PROBLEMS.len(), index >= PROBLEMS.len());
    let (_, shape, number, dim) = PROBLEMS[kind];
    let (variables, mut rng) =
        (vec![Domain::Real(-5.0, 5.0); dim], Stream::Instance(kind).rng(seed));
    let region = Region::new(Centre::random(shape, dim, &mut rng), &variables, &mut rng);
    let (optimum, centre) = region.point_at(if at_edge { 0.0 } else { 1.0 }, dim, &mut rng);

    let function = Function::new(number, dim, seed as usize);
    let (from, least) = (function.optimum(), function.least());
    let moved: Vec<f64> = from.iter().zip(&optimum).map(|(from, to)| from - to).collect();
    let value = move |x: &[f64]| {
        function.value(&x.iter().zip(&moved).map(|(x, by)| x + by).collect::<Vec<_>>())
    };
    // The slope is the function's own rise over the first unit away from the region.
    let slope =
        if at_edge { value(&centre.project(&optimum, region.radius + 1.0)) - least } else { 0.0 };
    let simulator = move |x: &[f64]| {
        let works = region.clearance(x) >= 0.0;
        works.then(|| vec![value(x) + slope * (centre.distance(x) - region.radius)])
    };
    Problem::new(variables, BUDGET, Goal::Minimize(least), simulator).with_optimum(optimum)
}
