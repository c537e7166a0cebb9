//! The coordinates in which the models see a point. A number keeps its own. A choice gets several,
//! in which all its values are equally far apart, so that their order means nothing.

use rand::{RngExt, SeedableRng};

use crate::algorithm::Generator;
use crate::kernel::Matrix;
use crate::study::{Kind, Space};

/// Between two values of a choice, as between the two levels of a variable that has no more.
const APART: f64 = 0.5;
/// The choices share about so many coordinates, and each gets between these numbers. With more
/// values than coordinates, each value is a random corner, and they are only about equally far apart.
const SHARED: usize = 200;
const WIDTHS: (usize, usize) = (4, 16);

pub(crate) struct Chart<'a> {
    kinds: &'a [Kind],
    /// Where each of the cube's coordinates begins, and last how many there are.
    places: Vec<usize>,
}

impl<'a> Chart<'a> {
    pub(crate) fn new(space: &'a Space) -> Self {
        let kinds = space.kinds();
        let choices = kinds.iter().filter(|kind| matches!(kind, Kind::Choice(_))).count();
        let widest = (SHARED / choices.max(1)).clamp(WIDTHS.0, WIDTHS.1);
        let mut places = vec![0];
        for (k, kind) in kinds.iter().enumerate() {
            places.push(
                places[k] + if let Kind::Choice(n @ 3..) = kind { widest.min(*n) } else { 1 },
            );
        }
        Self { kinds, places }
    }

    pub(crate) fn width(&self) -> usize {
        self.places[self.kinds.len()]
    }

    /// Where the cube's coordinate `k` begins.
    pub(crate) fn place(&self, k: usize) -> usize {
        self.places[k]
    }

    pub(crate) fn of(&self, x: &[f64]) -> Vec<f64> {
        let mut seen = Vec::with_capacity(self.width());
        for (k, (&u, kind)) in x.iter().zip(self.kinds).enumerate() {
            let Kind::Choice(count @ 3..) = *kind else {
                seen.push(u);
                continue;
            };
            let value = ((u * count as f64) as usize).min(count - 1);
            let width = self.places[k + 1] - self.places[k];
            if width == count {
                seen.extend((0..width).map(|i| f64::from(i == value) * APART / 2f64.sqrt()));
            } else {
                let mut corner = Generator::seed_from_u64(value as u64);
                let side = APART * (2.0 / width as f64).sqrt();
                seen.extend((0..width).map(|_| f64::from(corner.random::<bool>()) * side));
            }
        }
        seen
    }

    pub(crate) fn of_all<'b>(&self, points: impl IntoIterator<Item = &'b [f64]>) -> Matrix {
        Matrix::from_rows(self.width(), points.into_iter().map(|x| self.of(x)))
    }
}
