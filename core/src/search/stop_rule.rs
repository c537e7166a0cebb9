//! When a gradient-based local search ends.

/// When a local search ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StopRule {
    /// The most calls of the function.
    pub(crate) evaluations: usize,
    /// A projected gradient with no larger component counts as zero.
    pub(crate) tolerance: f64,
}
