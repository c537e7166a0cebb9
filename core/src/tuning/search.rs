//! The tuning of `auto`'s search: everything but the Gaussian process itself.
//!
//! β is the number of standard deviations in the lower confidence bound, mean − β × deviation. A
//! constraint margin is the number of standard deviations by which a point must satisfy a
//! constraint model.

use super::parameter::{
    ANY, Affine, DERIVED, Declaration, FRACTION, Interval, MANUAL, NON_NEGATIVE, POSITIVE, SWITCH,
    TUNED, affine, at_least, between, interval, parameters,
};

parameters! {
    /// The Latin hypercube that is evaluated before there is a model.
    struct InitialDesignTuning {
        /// Its size with one objective, where D counts the encoded coordinates. A linear trend
        /// needs D + 1 points, and one more gives a residual.
        points: Affine = affine(1, 2), NON_NEGATIVE, DERIVED;
        /// Its least size with one objective.
        min_points: usize = 7, NON_NEGATIVE, MANUAL;
        /// The points that are added in a noisy study with one objective, to estimate the noise.
        noisy_extra_points: usize = 45, NON_NEGATIVE, MANUAL;
        /// Its size with several objectives. DYCORS uses the same size.
        multi_objective_points: Affine = affine(2, 2), NON_NEGATIVE, MANUAL;
        /// It takes at most the remaining budget divided by this.
        budget_divisor: usize = 3, POSITIVE, MANUAL;
        /// Its distance from the bounds, where few optima lie and a point tells least.
        margin: f64 = 0.1, between(0.0, 0.49), MANUAL;
        /// The most draws of a point that is likely to fail, or that violates a linear constraint.
        max_draws: usize = 50, POSITIVE, MANUAL;
    }

    /// The length of a restart, and when the next one begins.
    struct RestartTuning {
        /// The evaluations that are planned for the first restart.
        planned_evaluations: Affine = affine(20, 20), NON_NEGATIVE, MANUAL;
        /// How often that number doubles, once with each restart.
        max_doublings: usize = 4, between(0.0, 16.0), MANUAL;
        /// A restart plans for all the remaining budget, unless that holds this many usual plans.
        min_plans_in_budget: usize = 2, POSITIVE, MANUAL;
        /// The least remaining budget for which a new restart begins.
        min_remaining_budget: Affine = affine(8, 10), NON_NEGATIVE, MANUAL;
        /// The number of results between two tests of convergence.
        convergence_period: Affine = affine(5, 20), NON_NEGATIVE, MANUAL;
        /// The trust-region phase has converged when a period gains at most this share of all that
        /// the phase has gained.
        convergence_gain: f64 = 1e-5, FRACTION, MANUAL;
        /// From this share of the planned evaluations on, the trust region is centred on the best
        /// result of the restart, whichever basin that lies in.
        polish_from: f64 = 0.9, NON_NEGATIVE, MANUAL;
    }

    /// The phase that samples around the minimum of the coarse model.
    struct GlobalPhaseTuning {
        /// Whether a restart has this phase. A noisy study has no other, and always keeps it.
        enabled: bool = true, ANY, SWITCH;
        /// Its largest share of the planned evaluations of a restart.
        share: f64 = 0.6, POSITIVE, TUNED;
        /// With constraints, the phase is this many times shorter. The optimum then lies where
        /// constraints meet, which only the trust-region phase finds.
        constrained_speedup: f64 = 4.0, POSITIVE, MANUAL;
        /// The bandit's prior weights of the moves: 0 is the step, 1 the sample and 2 the
        /// coordinate perturbation.
        move_weights: [f64; 3] = [0.2, 1.0, 0.2], NON_NEGATIVE, TUNED;
        /// The same weights in a noisy study.
        noisy_move_weights: [f64; 3] = [0.1, 1.0, 0.2], NON_NEGATIVE, MANUAL;
        /// The first sampling radius, which is also its first upper limit. DYCORS starts with the
        /// same step size.
        max_radius: f64 = 0.2, POSITIVE, MANUAL;
        /// The phase ends when the radius is below this, since the objective is then smooth.
        min_radius: f64 = 1e-4, NON_NEGATIVE, MANUAL;
        /// How often the upper limit of the radius halves during the phase.
        radius_halvings: f64 = 1.0, between(0.0, 50.0), MANUAL;
        /// The same in a noisy study, where close points would differ by chance alone.
        noisy_radius_halvings: f64 = 0.3, between(0.0, 50.0), MANUAL;
        /// How far the model's minimum may lie from the centre, in sampling radii.
        step_radius_ratio: f64 = 1.5, POSITIVE, MANUAL;
        /// The radius adapts until the model rises from its minimum to the samples by this many
        /// residual standard deviations, times √D.
        signal_to_noise: f64 = 0.7, POSITIVE, MANUAL;
        /// The same in a noisy study.
        noisy_signal_to_noise: f64 = 1.0, POSITIVE, MANUAL;
        /// The bounds of the ratio between the wanted rise and the predicted one.
        rise_ratio: Interval = interval(0.5, 2.0), POSITIVE, MANUAL;
        /// Each sample multiplies the radius by that ratio to the power of this number divided by
        /// `adaptation_period`.
        adaptation_rate: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The number of samples over which the radius adapts.
        adaptation_period: Affine = affine(1, 5), NON_NEGATIVE, MANUAL;
        /// The pending evaluations, divided by this, lengthen that period, because they have not
        /// confirmed the model yet.
        adaptation_pending_divisor: usize = 2, POSITIVE, MANUAL;
        /// A pending step blocks another until the pending evaluations, divided by this, have been
        /// issued after it.
        step_pending_divisor: usize = 3, POSITIVE, MANUAL;
        /// The β with which a sample is chosen among its candidates.
        beta: f64 = 1.0, NON_NEGATIVE, MANUAL;
        /// The centre is the training point with the lowest coarse mean plus this share of its
        /// residual. In a noisy study the share is 0.
        residual_weight: f64 = 0.4, FRACTION, MANUAL;
        /// The constraint margin in a noisy study. Without noise, this phase has none.
        noisy_constraint_margin: f64 = 1.0, NON_NEGATIVE, MANUAL;
        /// While the phase makes progress, a sample beats this share of the recent samples.
        stall_target: f64 = 0.68, FRACTION, MANUAL;
        /// The number of samples that count as recent.
        stall_memory: Affine = affine(2, 20), NON_NEGATIVE, MANUAL;
        /// The fewest recent samples with which a new one is compared.
        stall_min_samples: usize = 3, POSITIVE, MANUAL;
        /// Over `stall_period` samples, the stall grows by this times their mean shortfall from
        /// the target. With 0, the phase never stalls.
        stall_rate: f64 = 5.0, NON_NEGATIVE, MANUAL;
        /// The number of samples to which `stall_rate` refers.
        stall_period: Affine = affine(1, 10), NON_NEGATIVE, MANUAL;
        /// The phase ends when the stall is above this.
        max_stall: f64 = 1.2, NON_NEGATIVE, MANUAL;
    }

    /// The phase that minimises the lower confidence bound within a trust region. The time t goes
    /// from 0 at its start to 1 at the planned end of the restart.
    struct TrustRegionTuning {
        /// Whether a restart has this phase. Otherwise the global phase never ends.
        enabled: bool = true, ANY, SWITCH;
        /// The first radius, as a share of the last radius of the global phase.
        initial_radius_ratio: f64 = 0.6, POSITIVE, TUNED;
        /// The bounds of the radius.
        radius: Interval = interval(1e-12, 0.4), POSITIVE, MANUAL;
        /// The β of each step is drawn uniformly from this interval. Steps with a large β keep the
        /// points spread in all directions, as the model needs.
        beta: Interval = interval(0.9, 2.4), NON_NEGATIVE, TUNED;
        /// The share by which β has fallen at t = 1.
        beta_decay: f64 = 0.5, FRACTION, MANUAL;
        /// The factor on β when there are constraints, which spread the points themselves.
        constrained_beta_factor: f64 = 0.6, NON_NEGATIVE, MANUAL;
        /// Whether the radius has a floor: the first radius times exp(−at − bt³). The floor keeps
        /// the search from converging to the first small local minimum.
        radius_floor: bool = true, ANY, SWITCH;
        /// The number a in that floor.
        floor_linear_decay: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The number b in that floor.
        floor_cubic_decay: f64 = 5.0, NON_NEGATIVE, MANUAL;
        /// The least share of the planned evaluations over which t goes from 0 to 1.
        min_share: f64 = 0.1, POSITIVE, MANUAL;
        /// The factor on the radius after a step that ties with the centre, as on a plateau.
        plateau_growth: f64 = 2.0, POSITIVE, MANUAL;
        /// After a step that improves, the radius is at least this many times its length.
        success_growth: f64 = 1.5, NON_NEGATIVE, MANUAL;
        /// After another move that improves, the radius is at least this many times its length.
        perturbation_growth: f64 = 0.3, NON_NEGATIVE, MANUAL;
        /// After a step that is worse, the radius is first cut to this many times its length.
        max_radius_per_length: f64 = 4.0, NON_NEGATIVE, MANUAL;
        /// That cut leaves at least this share of the radius.
        min_cut_ratio: f64 = 0.5, FRACTION, MANUAL;
        /// Then the logarithm of the radius falls by this, divided by `shrink_period`.
        shrink_rate: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The number of steps over which it shrinks. The model needs about D points at one scale.
        shrink_period: Affine = affine(1, 2), NON_NEGATIVE, MANUAL;
        /// The bandit's prior weight of a coordinate perturbation. That of a step is 1.
        perturbation_weight: f64 = 0.25, NON_NEGATIVE, MANUAL;
        /// This number, times the square of the model's additive share, is added to that weight.
        additivity_weight: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The squared distance from the centre at which the additive share counts the noise.
        additivity_squared_distance: f64 = 0.5, NON_NEGATIVE, MANUAL;
        /// With fewer variables than this, that weight falls in proportion to D, because steps
        /// find the same points.
        full_weight_variables: f64 = 5.0, POSITIVE, MANUAL;
        /// The factor on that weight when there are constraints, which most perturbations violate.
        constrained_perturbation_factor: f64 = 0.3, NON_NEGATIVE, MANUAL;
        /// This number, times the share of the variables that are discrete, is added last.
        discrete_weight: f64 = 2.0, NON_NEGATIVE, MANUAL;
    }

    /// The sharing of evaluations among the kinds of move.
    struct BanditTuning {
        /// Whether it learns from rewards. Otherwise moves are drawn by their prior weights alone.
        adaptive: bool = true, ANY, SWITCH;
        /// The reward that is added to the sum of each move, so that no move is ever dropped.
        prior_reward: f64 = 0.1, POSITIVE, MANUAL;
        /// The number of trials that is added to the count of each move.
        prior_trials: f64 = 1.0, POSITIVE, MANUAL;
        /// The number of results after which a reward has faded to about 1/e.
        memory: Affine = affine(3, 10), NON_NEGATIVE, MANUAL;
        /// A reward is the improvement on the incumbent, as a share of the improvement on the
        /// result with this rank. The incumbent has rank 1.
        reference_rank: Affine = affine(1, 3), NON_NEGATIVE, MANUAL;
    }

    /// Random candidates, among which the acquisition function chooses.
    struct CandidateTuning {
        /// The number of candidates for a sample of the global phase.
        count: usize = 25, POSITIVE, TUNED;
        /// A candidate changes each choice with the probability of this number times the radius.
        choice_change_rate: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The number of random roundings of a step in integer or stepped variables.
        roundings: usize = 20, POSITIVE, MANUAL;
        /// A candidate may violate a constraint model by this number times β standard deviations.
        constraint_beta_ratio: f64 = 0.5, ANY, MANUAL;
    }

    /// The move that changes one variable or a few by a long way.
    struct PerturbationTuning {
        /// Whether the bandit may choose this move.
        enabled: bool = true, ANY, SWITCH;
        /// The number of candidates.
        candidates: usize = 60, POSITIVE, MANUAL;
        /// The β with which one of them is chosen. With less, the shortest always wins.
        beta: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The least β when some variables are discrete. It is drawn on a logarithmic scale.
        discrete_beta: f64 = 1.5, NON_NEGATIVE, MANUAL;
        /// The largest such β is the least, doubled this many times.
        discrete_beta_doublings: f64 = 2.0, between(0.0, 20.0), MANUAL;
        /// The largest standard deviation of a change. It is drawn on a logarithmic scale.
        max_deviation: f64 = 0.25, POSITIVE, MANUAL;
        /// The least standard deviation, as a share of the largest.
        min_deviation_ratio: f64 = 0.1, FRACTION, MANUAL;
        /// One variable always changes. The expected number of other changes is drawn from 0 to
        /// about this number.
        max_extra_changes: f64 = 1.0, NON_NEGATIVE, MANUAL;
        /// The β with which the continuous variables are optimised after a discrete one changes.
        follow_up_beta: f64 = 1.0, NON_NEGATIVE, MANUAL;
    }

    /// The gradient-based search for the minimum of the acquisition function. Its lengths are in
    /// radii of the trust region.
    struct AcquisitionOptimizerTuning {
        /// The most evaluations of the acquisition function.
        max_evaluations: usize = 20, POSITIVE, MANUAL;
        /// The most evaluations times variables in a constrained search, which solves a dense
        /// quadratic program at each step.
        max_constrained_work: usize = 1000, POSITIVE, MANUAL;
        /// The fewest evaluations that a constrained search is allowed.
        min_constrained_evaluations: usize = 5, POSITIVE, MANUAL;
        /// The tolerance at which the solver stops.
        tolerance: f64 = 1e-7, POSITIVE, MANUAL;
        /// The distance from the centre at which a search with β above 0 starts. At an evaluated
        /// point, the standard deviation has no slope to follow.
        start_offset: f64 = 0.1, FRACTION, MANUAL;
        /// An unconstrained search divides the function by this many times its first slope.
        slope_divisor: f64 = 2.0, POSITIVE, MANUAL;
        /// The weight of its quadratic penalty for leaving the unit cube.
        bound_penalty: f64 = 30.0, NON_NEGATIVE, MANUAL;
        /// The bound of each of its coordinates before they are mapped into the unit ball. The
        /// default reaches within 0.04% of the ball's surface.
        coordinate_bound: f64 = 5.0, POSITIVE, MANUAL;
        /// A constraint model is left out if its boundary is further from the centre than this.
        model_constraint_reach: f64 = 3.0, NON_NEGATIVE, MANUAL;
        /// The same for a bound, a linear constraint or the failure boundary.
        hard_constraint_reach: f64 = 1.2, NON_NEGATIVE, MANUAL;
        /// A search ends this far inside a constraint model, so that rounding cannot put the
        /// result outside.
        model_constraint_clearance: f64 = 1e-5, FRACTION, MANUAL;
        /// A hard constraint is widened by this, so that rounding leaves room between the two
        /// sides of a linear equality.
        hard_constraint_tolerance: f64 = 1e-9, FRACTION, MANUAL;
    }

    /// The points without a result that the model takes to have their predicted values.
    struct KrigingBelieverTuning {
        /// The most pending and failed points, the latest first. This bounds a proposal's time.
        max_points: usize = 128, NON_NEGATIVE, MANUAL;
        /// A failed point counts if it is among this many latest evaluations.
        failure_memory: Affine = affine(2, 10), NON_NEGATIVE, MANUAL;
    }

    /// Constraints on outputs. An equality is a narrow band around its target.
    struct ConstraintTuning {
        /// The constraint margin of each trust-region step is drawn uniformly from this interval.
        margin: Interval = interval(0.0, 2.0), ANY, MANUAL;
        /// The margin is lower by this at the start of a restart, and by 0 at its planned end.
        /// Results on both sides of a constraint locate it best.
        early_margin_reduction: f64 = 0.5, NON_NEGATIVE, MANUAL;
        /// The constraint margin within the band of an equality.
        equality_margin: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// That margin reaches at most this share of the way to the middle of the band. Otherwise
        /// no point would qualify, and the search would stand still.
        equality_max_margin_share: f64 = 0.95, FRACTION, MANUAL;
        /// The share of the candidates that count as near enough to the band.
        equality_near_share: f64 = 0.25, FRACTION, MANUAL;
        /// The radius within which a point may move to meet the equalities.
        projection_radius: f64 = 0.25, POSITIVE, MANUAL;
        /// The probability that a good result outside the band is corrected. It is below 1, so
        /// that a correction which keeps missing does not take the whole budget.
        correction_probability: f64 = 0.7, FRACTION, MANUAL;
        /// The margin that a correction keeps from the inequalities.
        correction_margin: f64 = 1.0, ANY, MANUAL;
    }

    /// The failure model, and the failure score, which is a running measure of the failure rate.
    struct FailureTuning {
        /// The number of latest evaluations that the model uses. This bounds a proposal's time.
        memory: usize = 2000, POSITIVE, MANUAL;
        /// A point is likely to fail if its squared distance from the nearest failure is less than
        /// this many times that from the nearest success.
        squared_distance_ratio: f64 = 2.0, NON_NEGATIVE, MANUAL;
        /// The number of evaluations near the centre that the failure boundary tries to separate.
        neighbours: Affine = affine(10, 20), NON_NEGATIVE, MANUAL;
        /// If no plane separates them, the furthest are dropped: their number divided by this.
        drop_divisor: usize = 3, at_least(2.0), MANUAL;
        /// The fewest evaluations with which that is tried again.
        min_neighbours: Affine = affine(2, 4), NON_NEGATIVE, MANUAL;
        /// The boundary lies this share of the way from the separating plane to the successes.
        clearance: f64 = 0.9, FRACTION, MANUAL;
        /// The share of the plane's margin by which a point may lie within that margin.
        separation_tolerance: f64 = 1e-6, POSITIVE, MANUAL;
        /// A success lowers the failure score by this.
        score_per_success: f64 = 0.2, NON_NEGATIVE, MANUAL;
        /// A failure raises the score by the minimum at the start of a restart, and by the maximum
        /// at its end, when there is less time to profit from what a failure teaches.
        score_per_failure: Interval = interval(0.1, 0.6), NON_NEGATIVE, MANUAL;
        /// The highest failure score.
        max_score: f64 = 15.0, between(0.0, 100.0), MANUAL;
        /// Each unit of the score lowers the logarithm of every radius by this.
        shrink_per_score: f64 = 0.1, FRACTION, MANUAL;
    }

    /// The search for a Pareto front.
    struct MultiObjectiveTuning {
        /// The number of candidates that are mutants of one point of the front.
        mutants: usize = 30, POSITIVE, MANUAL;
        /// The number of candidates that lie on a line through two points of the front.
        crossovers: usize = 30, NON_NEGATIVE, MANUAL;
        /// Their position on that line, where the first parent is at 0 and the second at 1.
        crossover_position: Interval = interval(-0.25, 0.5), ANY, MANUAL;
        /// The β of each proposal is drawn uniformly from 0 to this.
        max_beta: f64 = 2.5, NON_NEGATIVE, MANUAL;
        /// The constraint margin of the local search from the best candidate.
        constraint_margin: f64 = 0.5, ANY, MANUAL;
        /// The largest radius of that search. It is drawn on a logarithmic scale.
        max_radius: f64 = 0.3, POSITIVE, MANUAL;
        /// The least radius, as a share of the largest.
        min_radius_ratio: f64 = 0.05, FRACTION, MANUAL;
        /// That search scales each objective by how much its warped value changes over this share
        /// of the candidate's gain. The gain counts as at least this number too.
        scaling_step: f64 = 0.02, POSITIVE, MANUAL;
        /// A reference point that the study does not give lies behind the front by this share of
        /// the front's extent.
        reference_offset: f64 = 0.5, NON_NEGATIVE, MANUAL;
        /// It lies behind the front by at least this many median absolute deviations of the
        /// objective, so that a front which has shrunk to a point can grow again.
        min_reference_offset: f64 = 3.0, NON_NEGATIVE, MANUAL;
        /// The number of random directions along which the hypervolume is estimated.
        directions: usize = 300, POSITIVE, MANUAL;
        /// The front fills at most the size of the training set divided by this.
        front_divisor: usize = 2, POSITIVE, MANUAL;
    }

    /// The design that a noisy study recommends.
    struct RecommendationTuning {
        /// The fewest results from which there is a recommendation.
        min_results: usize = 5, at_least(2.0), MANUAL;
        /// The first model is centred on one of this many best observations.
        centre_candidates: usize = 50, POSITIVE, MANUAL;
        /// It is the one for which this many nearest results have the best ranks.
        neighbours: usize = 10, POSITIVE, MANUAL;
        /// The number of fits. Each is centred on the recommendation of the one before.
        fits: usize = 2, POSITIVE, MANUAL;
    }

    /// The results on which the models are trained, and how often and how long their
    /// hyperparameters are fitted. An evaluation here is one of the likelihood.
    struct TrainingSetTuning {
        /// The fewest results from which a model is made.
        min_results: usize = 3, at_least(2.0), MANUAL;
        /// The number of training points for each encoded coordinate.
        points_per_variable: usize = 14, POSITIVE, TUNED;
        /// The same in a noisy study.
        noisy_points_per_variable: usize = 28, POSITIVE, MANUAL;
        /// The least size of the training set, if there are enough results.
        min_points: usize = 25, at_least(2.0), MANUAL;
        /// The same with constraints.
        constrained_min_points: usize = 40, at_least(2.0), MANUAL;
        /// The same with several objectives.
        multi_objective_min_points: usize = 100, at_least(2.0), MANUAL;
        /// The same in a noisy study.
        noisy_min_points: usize = 200, at_least(2.0), MANUAL;
        /// The largest size at a fit, whose time grows with the cube of the size.
        max_points: usize = 500, at_least(2.0), MANUAL;
        /// The hyperparameters are fitted again after D² divided by this many results, but after
        /// at least 1 and at most D.
        refit_variables_divisor: usize = 10, POSITIVE, MANUAL;
        /// With noise or several objectives, that interval is at least the size of the training
        /// set divided by this.
        refit_min_divisor: usize = 8, POSITIVE, MANUAL;
        /// That interval is at most 1 plus the size of the training set divided by this.
        refit_max_divisor: usize = 4, POSITIVE, MANUAL;
        /// The evaluations in the first fit.
        first_fit_evaluations: usize = 30, POSITIVE, MANUAL;
        /// The evaluations in each later fit, which starts from the one before.
        fit_evaluations: usize = 12, POSITIVE, MANUAL;
        /// The least product of those evaluations and D. With few variables, a fit costs little.
        min_fit_work: usize = 50, NON_NEGATIVE, MANUAL;
        /// In that product, D counts as at least this.
        min_fit_work_variables: usize = 2, POSITIVE, MANUAL;
        /// The largest such product. It keeps a proposal in 200 variables under a second.
        max_fit_work: usize = 1400, POSITIVE, MANUAL;
        /// The fewest evaluations, whatever that product is.
        min_fit_evaluations: usize = 4, POSITIVE, MANUAL;
        /// The evaluations for a constraint that no new result has violated.
        inactive_fit_evaluations: usize = 4, POSITIVE, MANUAL;
        /// An output below this share of its usual size counts as zero, unless it is the only
        /// objective. Beside a rounding error, all other values would look like penalty values.
        zero_threshold: f64 = 1e-10, FRACTION, MANUAL;
        /// The usual size is the least among this many first values that are not zero.
        zero_threshold_samples: usize = 5, POSITIVE, MANUAL;
    }
}
