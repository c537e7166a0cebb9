//! The numbers that only keep floating-point arithmetic finite and fast.
//!
//! All are derived from the range and the precision of `f64`. They are not choices of the method,
//! so a benchmark cannot set them.

/// The least divisor. Its square is still a normal number.
pub(crate) const MIN_DIVISOR: f64 = 1e-100;
/// The least length that divides. Its fourth power is still a normal number.
pub(crate) const MIN_LENGTH: f64 = 1e-50;
/// The least variance whose logarithm is taken: the square of [`MIN_DIVISOR`].
pub(crate) const MIN_VARIANCE: f64 = 1e-200;
/// The share of a point's prior variance that is added to the diagonal of the kernel matrix, to
/// keep it positive definite. It is about 500 rounding errors: one for each training point.
pub(crate) const JITTER: f64 = 1e-13;
/// Where the argument of the Matérn kernel is cut off. Far beyond it, products of kernel values
/// would be subnormal numbers, on which arithmetic is slow.
pub(crate) const MAX_MATERN_ARGUMENT: f64 = 80.0;
/// Where a normalised output is cut off, so that its square stays finite under every warp.
pub(crate) const MAX_NORMALISED_OUTPUT: f64 = 1e12;
/// The least component of a random direction, whose inverse must be finite.
pub(crate) const MIN_DIRECTION_COMPONENT: f64 = 1e-9;
