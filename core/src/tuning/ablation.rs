//! The rows of the ablation table in `docs/auto.md`, as settings of a tuning.

/// `auto` without one of its parts.
#[derive(Clone, Copy, Debug)]
pub struct Ablation {
    /// A short name for a command line.
    pub name: &'static str,
    /// The part that is left out, as the table names it.
    pub part: &'static str,
    /// The `name=value` settings that leave it out.
    pub settings: &'static [&'static str],
}

const fn row(
    name: &'static str,
    part: &'static str,
    settings: &'static [&'static str],
) -> Ablation {
    Ablation { name, part, settings }
}

/// Every row, in the order of the table.
pub const ABLATIONS: &[Ablation] = &[
    row("trust-region", "The trust-region phase", &["trust_region.enabled=false"]),
    row("metric", "The learnt metric", &["gp.kernel.learn_metric=false"]),
    row("fine-scale", "The fine Matérn kernel", &["gp.kernel.fine=false"]),
    row(
        "exploration",
        "Exploration in trust-region steps",
        &["trust_region.beta.min=0", "trust_region.beta.max=0"],
    ),
    row("trend", "The trend", &["gp.kernel.trend=false"]),
    row("additive", "The additive kernel", &["gp.kernel.additive=false"]),
    row("warping", "Output warping", &["gp.warping.enabled=false"]),
    row("global-phase", "The global phase", &["global_phase.enabled=false"]),
    row("coordinate-perturbation", "Coordinate perturbation", &["perturbation.enabled=false"]),
    row("bandit", "The bandit", &["bandit.adaptive=false"]),
    row("distance-noise", "Noise that grows with distance", &["gp.kernel.distance_noise=false"]),
    row("radius-floor", "The floor under the radius", &["trust_region.radius_floor=false"]),
    row("trend-only-fit", "Trying the trend alone", &["gp.fit.try_trend_alone=false"]),
    row("stall-stop", "The early end of a stalled global phase", &["global_phase.stall_rate=0"]),
];
