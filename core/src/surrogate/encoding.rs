//! The coordinates in which the models see a point. A number keeps its own. A choice gets several,
//! in which all its values are equally far apart, so that their order means nothing.

use rand::{RngExt, SeedableRng};

use crate::linalg::Matrix;
use crate::rng::Generator;
use crate::study::{Space, VariableKind};

/// Between two values of a choice, as between the two levels of a variable that has no more.
const APART: f64 = 0.5;
/// The choices share about so many coordinates, and each gets between these numbers. With more
/// values than coordinates, each value is a random corner, and they are only about equally far apart.
const SHARED: usize = 200;
const WIDTHS: (usize, usize) = (4, 16);

pub(crate) struct Encoding<'a> {
    kinds: &'a [VariableKind],
    /// Where each of the cube's coordinates begins, and last how many there are.
    offsets: Vec<usize>,
}

impl<'a> Encoding<'a> {
    pub(crate) fn new(space: &'a Space) -> Self {
        let kinds = space.kinds();
        let choices = kinds.iter().filter(|kind| matches!(kind, VariableKind::Choice(_))).count();
        let widest = (SHARED / choices.max(1)).clamp(WIDTHS.0, WIDTHS.1);
        let mut offsets = vec![0];
        for (k, kind) in kinds.iter().enumerate() {
            offsets.push(
                offsets[k]
                    + if let VariableKind::Choice(n @ 3..) = kind { widest.min(*n) } else { 1 },
            );
        }
        Self { kinds, offsets }
    }

    pub(crate) fn width(&self) -> usize {
        self.offsets[self.kinds.len()]
    }

    /// Where the cube's coordinate `k` begins.
    pub(crate) fn offset(&self, k: usize) -> usize {
        self.offsets[k]
    }

    pub(crate) fn encode(&self, x: &[f64]) -> Vec<f64> {
        let mut seen = Vec::with_capacity(self.width());
        for (k, (&u, kind)) in x.iter().zip(self.kinds).enumerate() {
            let VariableKind::Choice(count @ 3..) = *kind else {
                seen.push(u);
                continue;
            };
            let value = ((u * count as f64) as usize).min(count - 1);
            let width = self.offsets[k + 1] - self.offsets[k];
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

    pub(crate) fn encode_all<'b>(&self, points: impl IntoIterator<Item = &'b [f64]>) -> Matrix {
        Matrix::from_rows(self.width(), points.into_iter().map(|x| self.encode(x)))
    }
}
