//! The encoding of a point of the unit cube as the input of a model.
//!
//! A numeric variable keeps its coordinate. A categorical variable (a choice) is one-hot encoded,
//! so that all its values are equally far apart and their order does not matter.

use rand::{RngExt, SeedableRng};

use crate::linalg::Matrix;
use crate::rng::Generator;
use crate::study::{Space, VariableKind};

/// The distance between two values of a choice. It equals that of a variable with two levels.
const CHOICE_DISTANCE: f64 = 0.5;
/// All choices together get about this many coordinates, and the limit for one is within
/// [`WIDTH_RANGE`]. If a choice has more values than coordinates, each value is encoded as a random
/// corner of a cube, so the distances are only roughly equal.
const TOTAL_WIDTH: usize = 200;
const WIDTH_RANGE: (usize, usize) = (4, 16);

pub(crate) struct Encoding<'a> {
    kinds: &'a [VariableKind],
    /// For each coordinate of the cube, its first encoded coordinate. The last entry is the width.
    offsets: Vec<usize>,
}

impl<'a> Encoding<'a> {
    pub(crate) fn new(space: &'a Space) -> Self {
        let kinds = space.kinds();
        let choices = kinds.iter().filter(|kind| matches!(kind, VariableKind::Choice(_))).count();
        let widest = (TOTAL_WIDTH / choices.max(1)).clamp(WIDTH_RANGE.0, WIDTH_RANGE.1);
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

    /// The first encoded coordinate of the cube's coordinate `k`.
    pub(crate) fn offset(&self, k: usize) -> usize {
        self.offsets[k]
    }

    pub(crate) fn encode(&self, x: &[f64]) -> Vec<f64> {
        let mut encoded = Vec::with_capacity(self.width());
        for (k, (&u, kind)) in x.iter().zip(self.kinds).enumerate() {
            let VariableKind::Choice(count @ 3..) = *kind else {
                encoded.push(u);
                continue;
            };
            let value = ((u * count as f64) as usize).min(count - 1);
            let width = self.offsets[k + 1] - self.offsets[k];
            if width == count {
                encoded.extend(
                    (0..width).map(|i| f64::from(i == value) * CHOICE_DISTANCE / 2f64.sqrt()),
                );
            } else {
                let mut corner = Generator::seed_from_u64(value as u64);
                let side = CHOICE_DISTANCE * (2.0 / width as f64).sqrt();
                encoded.extend((0..width).map(|_| f64::from(corner.random::<bool>()) * side));
            }
        }
        encoded
    }

    pub(crate) fn encode_all<'b>(&self, points: impl IntoIterator<Item = &'b [f64]>) -> Matrix {
        Matrix::from_rows(self.width(), points.into_iter().map(|x| self.encode(x)))
    }
}
