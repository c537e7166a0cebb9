//! Every number that the algorithm `auto` and its Gaussian process depend on.
//!
//! A study always runs with [`Tuning::default`]. Only benchmarks set other values, by name, so a
//! tuning is neither a study option nor part of a snapshot.
//!
//! Each parameter is declared with its default, its allowed values and its source:
//!
//! | Source | Meaning |
//! |---|---|
//! | `DERIVED` | It follows from the argument in its description. |
//! | `TUNED` | It replaced an earlier value during the tuning on COCO's bbob functions, instances 6 to 60. |
//! | `MANUAL` | It was set by hand. No record shows a trial of other values, or an ablation. |
//! | `SWITCH` | It turns a whole part off, for an [ablation](ABLATIONS). |
//!
//! No value is on record as taken from a paper. Where one equals a paper's, its description says so.
//!
//! Three kinds of number cannot be set: the guards in [`numerics`], the coefficients of a formula such
//! as the Matérn kernel, and the constants that other algorithms or the dashboard share with `auto`
//! (the encoding of choices, the detection of penalty values, and the solvers in `search`).
//!
//! D is the number of variables. Distances are measured in the unit cube. A radius is a root mean
//! square over the variables, so that it means the same for every D.

mod ablation;
mod gp;
pub(crate) mod numerics;
mod parameter;
mod search;

pub use ablation::{ABLATIONS, Ablation};
pub(crate) use gp::{GpTuning, KernelTuning, PriorTuning, WarpingTuning};
pub(crate) use parameter::Interval;
use parameter::{Declaration, Slot};
use search::{
    AcquisitionOptimizerTuning, BanditTuning, CandidateTuning, ConstraintTuning, FailureTuning,
    GlobalPhaseTuning, InitialDesignTuning, KrigingBelieverTuning, MultiObjectiveTuning,
    PerturbationTuning, RecommendationTuning, RestartTuning, TrainingSetTuning, TrustRegionTuning,
};

use crate::study::nearest;

/// The parameters of `auto`. The default is what every study uses.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tuning {
    pub(crate) initial_design: InitialDesignTuning,
    pub(crate) restart: RestartTuning,
    pub(crate) global_phase: GlobalPhaseTuning,
    pub(crate) trust_region: TrustRegionTuning,
    pub(crate) bandit: BanditTuning,
    pub(crate) candidates: CandidateTuning,
    pub(crate) perturbation: PerturbationTuning,
    pub(crate) acquisition_optimizer: AcquisitionOptimizerTuning,
    pub(crate) kriging_believer: KrigingBelieverTuning,
    pub(crate) constraints: ConstraintTuning,
    pub(crate) failures: FailureTuning,
    pub(crate) multi_objective: MultiObjectiveTuning,
    pub(crate) recommendation: RecommendationTuning,
    pub(crate) training_set: TrainingSetTuning,
    pub(crate) gp: GpTuning,
}

/// One number or switch of a [`Tuning`], for a listing.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// Such as `trust_region.radius.max`.
    pub name: String,
    /// Its value, as [`Tuning::parse`] reads it.
    pub value: String,
    /// Where its default comes from.
    pub source: &'static str,
    /// What it means.
    pub description: String,
}

/// Why a setting was refused, and what to write instead.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TuningError(String);

impl Tuning {
    /// The default with `settings` applied. Each has the form `name=value`.
    pub fn parse(settings: &[impl AsRef<str>]) -> Result<Self, TuningError> {
        Self::with_settings(&settings.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    }

    /// Every name that [`Self::parse`] knows, with its value in this tuning.
    pub fn parameters(&self) -> Vec<Parameter> {
        let describe = |slot: Slot<'_>| Parameter {
            value: slot.value.to_string(),
            source: slot.source,
            description: slot.description.split_whitespace().collect::<Vec<_>>().join(" "),
            name: slot.name,
        };
        self.clone().slots().into_iter().map(describe).collect()
    }

    fn with_settings(settings: &[&str]) -> Result<Self, TuningError> {
        let mut tuning = Self::default();
        for setting in settings {
            tuning.set(setting).map_err(TuningError)?;
        }
        // The ends of an interval are set one by one, so their order is checked last.
        match tuning.declarations().into_iter().find(|(_, field)| field.value.is_reversed()) {
            Some((group, Declaration { name, .. })) => Err(TuningError(format!(
                "`{group}.{name}.min` is above `{group}.{name}.max`; set both"
            ))),
            None => Ok(tuning),
        }
    }

    fn set(&mut self, setting: &str) -> Result<(), String> {
        let Some((name, text)) = setting.split_once('=') else {
            return Err(format!("`{setting}` is not a setting; write NAME=VALUE"));
        };
        let (name, mut slots) = (name.trim(), self.slots());
        if let Some(slot) = slots.iter_mut().find(|slot| slot.name == name) {
            return slot.set(text.trim());
        }
        let known: Vec<&str> = slots.iter().map(|slot| slot.name.as_str()).collect();
        let hint = nearest(name, &known).map(|near| format!("; did you mean `{near}`?"));
        Err(format!("`auto` has no parameter `{name}`{}", hint.unwrap_or_default()))
    }

    fn slots(&mut self) -> Vec<Slot<'_>> {
        self.declarations().into_iter().flat_map(|(group, field)| field.slots(group)).collect()
    }

    /// Every field, with the name of its group.
    fn declarations(&mut self) -> Vec<(&'static str, Declaration<'_>)> {
        let groups = [
            ("initial_design", self.initial_design.declarations()),
            ("restart", self.restart.declarations()),
            ("global_phase", self.global_phase.declarations()),
            ("trust_region", self.trust_region.declarations()),
            ("bandit", self.bandit.declarations()),
            ("candidates", self.candidates.declarations()),
            ("perturbation", self.perturbation.declarations()),
            ("acquisition_optimizer", self.acquisition_optimizer.declarations()),
            ("kriging_believer", self.kriging_believer.declarations()),
            ("constraints", self.constraints.declarations()),
            ("failures", self.failures.declarations()),
            ("multi_objective", self.multi_objective.declarations()),
            ("recommendation", self.recommendation.declarations()),
            ("training_set", self.training_set.declarations()),
            ("gp.kernel", self.gp.kernel.declarations()),
            ("gp.prior", self.gp.prior.declarations()),
            ("gp.fit", self.gp.fit.declarations()),
            ("gp.warping", self.gp.warping.declarations()),
        ];
        let mut all = Vec::new();
        for (group, fields) in groups {
            all.extend(fields.into_iter().map(|field| (group, field)));
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_default_is_allowed_and_reads_back_under_a_name_of_its_own() {
        let parameters = Tuning::default().parameters();
        let settings: Vec<_> =
            parameters.iter().map(|p| format!("{}={}", p.name, p.value)).collect();
        assert_eq!(Tuning::parse(&settings), Ok(Tuning::default()));
        let names: std::collections::HashSet<_> = parameters.iter().map(|p| &p.name).collect();
        assert_eq!(names.len(), parameters.len());
        assert!(parameters.iter().all(|p| p.description.ends_with('.')));
    }

    #[test]
    fn a_setting_changes_only_the_number_that_it_names() {
        let mut expected = Tuning::default();
        expected.trust_region.beta = Interval { min: 3.0, max: 4.0 };
        expected.restart.planned_evaluations.per_variable = 7;
        expected.global_phase.move_weights[2] = 0.5;
        expected.gp.kernel.trend = false;
        let settings = [
            "trust_region.beta.min=3",
            "trust_region.beta.max = 4",
            "restart.planned_evaluations.per_variable=7",
            "global_phase.move_weights.2=0.5",
            "gp.kernel.trend=false",
        ];
        assert_eq!(Tuning::parse(&settings), Ok(expected));
    }

    #[test]
    fn a_wrong_setting_is_refused_with_what_to_write_instead() {
        for (setting, advice) in [
            ("bandit.adaptive", "write NAME=VALUE"),
            ("bandit.adaptiv=true", "did you mean `bandit.adaptive`?"),
            ("bandit.adaptive=1", "give true or false"),
            ("candidates.count=0", "give a whole number from 1 to"),
            ("candidates.count=2.5", "give a whole number"),
            ("global_phase.max_radius=NaN", "give a number above 0"),
            ("failures.clearance=1.5", "give a number from 0 to 1"),
            ("trust_region.beta.min=3", "is above `trust_region.beta.max`"),
        ] {
            let message = Tuning::parse(&[setting]).unwrap_err().to_string();
            assert!(message.contains(advice), "{setting}: {message}");
        }
    }
}
