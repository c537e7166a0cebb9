//! The tuning of the Gaussian process: its kernel, its priors, its fit and its output warping.

use super::parameter::{
    ANY, DERIVED, Declaration, Interval, LOGARITHM, MANUAL, NON_NEGATIVE, POSITIVE, SWITCH, TUNED,
    between, interval, parameters,
};

/// All that a fit of the hyperparameters depends on, besides its data.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct GpTuning {
    pub(crate) kernel: KernelTuning,
    pub(crate) prior: PriorTuning,
    pub(crate) fit: FitTuning,
    pub(crate) warping: WarpingTuning,
}

parameters! {
    /// The terms of the kernel, and the first values and bounds of its hyperparameters. Length
    /// scales are in units of the training points' root mean square distance from their centre.
    struct KernelTuning {
        /// Whether the metric is learnt. Otherwise it stays Euclidean.
        learn_metric: bool = true, ANY, SWITCH;
        /// Whether the kernel has its linear term and its three quadratic terms.
        trend: bool = true, ANY, SWITCH;
        /// Whether the kernel has the Matérn term with the short length scale.
        fine: bool = true, ANY, SWITCH;
        /// Whether the kernel has the additive term.
        additive: bool = true, ANY, SWITCH;
        /// Whether the kernel has the noise that grows with the distance from the centre.
        distance_noise: bool = true, ANY, SWITCH;
        /// The log variances from which the first fit starts. The terms 0 to 9 are: constant,
        /// linear, isotropic quadratic, separable quadratic, full quadratic, coarse Matérn, fine
        /// Matérn, additive, noise and distance noise.
        initial_log_variances: [f64; 10] =
            [0.0, 0.0, 0.0, -2.0, -2.0, 0.0, -5.0, -5.0, -6.0, -6.0], LOGARITHM, MANUAL;
        /// The log inverse length scales from which the first fit starts: 0 is the coarse term's,
        /// 1 the fine term's and 2 the additive term's.
        initial_log_inverse_length_scales: [f64; 3] = [0.5, 3.0, 0.3], LOGARITHM, MANUAL;
        /// The bounds of each log variance, relative to the largest at the start of a fit. The
        /// lower bound is about the precision of a 64-bit number.
        log_variance: Interval = interval(-36.0, 4.0), LOGARITHM, MANUAL;
        /// The bounds of the coarse term's log inverse length scale. They lie below those of the
        /// fine term, so that the coarse term never fits the small bumps.
        coarse_log_inverse_length_scale: Interval = interval(-2.5, 1.5), LOGARITHM, TUNED;
        /// The bounds of the fine term's log inverse length scale.
        fine_log_inverse_length_scale: Interval = interval(2.0, 9.0), LOGARITHM, MANUAL;
        /// The bounds of the additive term's log inverse length scale.
        additive_log_inverse_length_scale: Interval = interval(-0.5, 2.5), LOGARITHM, MANUAL;
    }

    /// The priors on the hyperparameters. M is the matrix of the metric.
    struct PriorTuning {
        /// The concentration of the Dirichlet prior on the terms' shares of the variance. It holds
        /// an unneeded term just below the variance at which it would matter, so that it can return.
        variance_concentration: f64 = 0.1, NON_NEGATIVE, MANUAL;
        /// The weight, for each variable, of the prior against correlations in the metric.
        correlation_weight: f64 = 0.4, NON_NEGATIVE, TUNED;
        /// That weight has halved where the mean of ln Mᵢᵢ has this value. So a narrow slanted
        /// valley, once it is seen, may be as narrow as the data say.
        correlation_fade: f64 = 3.0, POSITIVE, MANUAL;
        /// The prior on the variance of ln Mᵢᵢ has a narrow peak at zero and a wide tail: variables
        /// matter equally until the data object. This is the weight of the peak.
        peak_weight: f64 = 0.5, NON_NEGATIVE, MANUAL;
        /// The variance of that peak.
        peak_variance: f64 = 0.05, POSITIVE, MANUAL;
        /// The variance of that tail.
        tail_variance: f64 = 20.0, POSITIVE, MANUAL;
    }

    /// The search for the hyperparameters by L-BFGS-B. The four units are meant to give all
    /// coordinates of that search about the same curvature.
    struct FitTuning {
        /// The unit of a change in a log variance.
        variance_unit: f64 = 1.5, POSITIVE, MANUAL;
        /// The unit of a change in a log inverse length scale.
        length_scale_unit: f64 = 0.3, POSITIVE, MANUAL;
        /// The unit of the logarithm of a diagonal entry of the metric's update.
        stretch_unit: f64 = 0.25, POSITIVE, MANUAL;
        /// The unit of an entry below the diagonal of the metric's update.
        shear_unit: f64 = 0.2, POSITIVE, MANUAL;
        /// The largest entry of the metric's update in one fit, in those units.
        max_metric_step: f64 = 8.0, between(0.1, 100.0), MANUAL;
        /// The search ends when no component of the projected gradient is larger than this.
        tolerance: f64 = 1e-6, POSITIVE, MANUAL;
        /// Whether each fit ends by trying the trend alone, and then smaller variances of the rest.
        try_trend_alone: bool = true, ANY, SWITCH;
        /// The log variance of the other terms when a trend is tried alone.
        negligible_log_variance: f64 = -26.0, LOGARITHM, MANUAL;
        /// The first reduction of the log variances outside the trend. It doubles while it helps.
        first_reduction: f64 = 4.0, POSITIVE, MANUAL;
        /// The least log variance after a fit whose kernel matrix could not be factorised. It is
        /// half the default lower bound, which leaves the square root of the precision as noise.
        recovery_log_variance: f64 = -18.0, LOGARITHM, DERIVED;
    }

    /// The Box-Cox warps among which each fit chooses. A shift is in units of the median difference
    /// from the lowest output. The smaller it is, the more the warp bends.
    struct WarpingTuning {
        /// Whether there are other warps than the identity.
        enabled: bool = true, ANY, SWITCH;
        /// The shifts of the warps with the power 1/2.
        square_root_shifts: [f64; 4] = [0.01, 0.1, 0.5, 3.0], POSITIVE, MANUAL;
        /// The shifts of the logarithmic warps, whose power is 0.
        logarithm_shifts: [f64; 6] = [0.002, 0.01, 0.04, 0.15, 0.5, 1.5], POSITIVE, MANUAL;
        /// The shifts of the warps with the power -1.
        reciprocal_shifts: [f64; 4] = [0.02, 0.1, 0.5, 2.0], POSITIVE, MANUAL;
        /// The shifts of the warps with the power 2.
        square_shifts: [f64; 5] = [0.05, 0.2, 0.6, 2.0, 8.0], POSITIVE, MANUAL;
        /// In the Jacobian of a warp, this many lowest outputs count as the next lowest. They are
        /// near zero by construction, and would otherwise always favour a steep warp.
        ignored_lowest_outputs: usize = 2, NON_NEGATIVE, MANUAL;
    }
}
