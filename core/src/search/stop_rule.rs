//! When a gradient-based local search ends.

/// The limits at which a local search stops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StopRule {
    /// The maximum number of calls of the function.
    pub(crate) evaluations: usize,
    /// The convergence tolerance. For L-BFGS-B, it bounds the components of the projected gradient.
    pub(crate) tolerance: f64,
}
