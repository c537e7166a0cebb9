//! `saea-bench ablation` switches off each part of `auto` in turn, and prints the error ratios.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use anyhow::Result;
use clap::builder::{PossibleValue, PossibleValuesParser};
use saea_core::benchmark::ABLATIONS;

use super::options::{RunnerOptions, TuningOptions, seed_range};
use crate::algorithm::Algorithm;
use crate::problems::ScalableSuite;
use crate::run::Job;
use crate::score::ratio::{Cell, LogErrors, SOLVED, error_ratio};
use crate::score::rows::BbobRow;
use crate::score::table::{NONE, Table};
use crate::stats::mean;

/// How many functions the last column names.
const MOST_AFFECTED: usize = 3;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Run nothing, and list the tuning parameters of `auto` with their values
    #[arg(long)]
    list: bool,
    /// Only these parts [default: all]
    #[arg(long, value_delimiter = ',', value_parser = part_names())]
    parts: Vec<String>,
    /// The set of functions
    #[arg(long, default_value = "bbob")]
    suite: ScalableSuite,
    /// The numbers of variables
    #[arg(long, value_delimiter = ',', default_value = "2,10,20")]
    dims: Vec<usize>,
    /// One instance, or a range [default: 6-20, but 6-10 with 20 or more variables]
    #[arg(long, value_parser = seed_range)]
    instances: Option<RangeInclusive<u64>>,
    /// Only these functions [default: all of the suite]
    #[arg(long, value_delimiter = ',')]
    functions: Vec<String>,
    /// Multiply the suite's budget by this
    #[arg(long, default_value_t = 1.0)]
    budget_share: f64,
    #[command(flatten)]
    tuning: TuningOptions,
    #[command(flatten)]
    runner: RunnerOptions,
}

fn part_names() -> PossibleValuesParser {
    PossibleValuesParser::new(ABLATIONS.iter().map(|it| PossibleValue::new(it.name).help(it.part)))
}

impl Args {
    fn jobs(&self, algorithm: &Algorithm) -> Vec<Job> {
        let (all, mut jobs) = (self.suite.functions(), Vec::new());
        for &dim in &self.dims {
            // Instances 1 to 5 are left for scoring against the public optimisers.
            let instances = self.instances.clone().unwrap_or(6..=if dim < 20 { 20 } else { 10 });
            for function in if self.functions.is_empty() { &all } else { &self.functions } {
                let case = self.suite.case(function, dim, self.budget_share);
                // Errors below `SOLVED` all score the same, so a run can stop there.
                let job = |seed| Job { target: Some(SOLVED), ..Job::new(algorithm, &case, seed) };
                jobs.extend(instances.clone().map(job));
            }
        }
        jobs
    }
}

pub(super) fn execute(args: &Args) -> Result<String> {
    let baseline = args.tuning.apply("auto".parse()?)?;
    if args.list {
        return list_parameters(&baseline);
    }
    let (mut variants, mut jobs) = (Vec::new(), args.jobs(&baseline));
    for ablation in ABLATIONS {
        if args.parts.is_empty() || args.parts.iter().any(|part| part == ablation.name) {
            let variant =
                ablation.settings.iter().copied().try_fold(baseline.clone(), Algorithm::with)?;
            jobs.extend(args.jobs(&variant));
            variants.push((ablation.part, variant.to_string()));
        }
    }
    let runs = args.runner.for_tables().collect(&jobs)?;
    let errors = LogErrors::by_optimiser(runs.iter().map(BbobRow::new).collect());

    let mut table = Table::new(&["Without"]);
    args.dims.iter().for_each(|dim| table.add_column(format!("D = {dim}")));
    table.add_column("Most affected".to_owned());
    for (part, variant) in variants {
        let pair = errors.get(&variant).zip(errors.get(&baseline.to_string()));
        let ratios = pair.map_or(Vec::new(), |(variant, baseline)| variant.log_ratios(baseline));
        let mut row = vec![part.to_owned()];
        row.extend(args.dims.iter().map(|&dim| ratio_at(dim, &ratios)));
        row.push(most_affected(&ratios));
        table.add_row(row);
    }
    Ok(format!(
        "{table}\n\nEach figure is the error without the part, divided by the error of `{baseline}`. \
         Above 1, the part helps.\nThe figures rest on {} of {} runs.\n",
        runs.len(),
        jobs.len()
    ))
}

fn ratio_at(dim: usize, log_ratios: &[(&Cell, f64)]) -> String {
    let at_dim = log_ratios.iter().filter(|(cell, _)| cell.1 == dim);
    let at_dim: Vec<f64> = at_dim.map(|&(_, ratio)| ratio).collect();
    if at_dim.is_empty() { NONE.to_owned() } else { format!("{:.2}", error_ratio(&at_dim)) }
}

/// The functions whose error grows the most without the part, over all dimensions.
fn most_affected(log_ratios: &[(&Cell, f64)]) -> String {
    let mut by_function: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for ((_, _, function), ratio) in log_ratios {
        by_function.entry(function).or_default().push(*ratio);
    }
    let means = by_function.iter().map(|(&function, ratios)| (function, mean(ratios)));
    let mut worse: Vec<(&str, f64)> = means.filter(|&(_, ratio)| ratio > 0.0).collect();
    worse.sort_by(|a, b| b.1.total_cmp(&a.1));
    let names: Vec<&str> = worse.iter().take(MOST_AFFECTED).map(|it| it.0).collect();
    if names.is_empty() { NONE.to_owned() } else { names.join(", ") }
}

fn list_parameters(algorithm: &Algorithm) -> Result<String> {
    let mut table = Table::new(&["Parameter", "Value", "Source", "Meaning"]);
    for it in algorithm.tuning()?.parameters() {
        table.add_row(vec![it.name, it.value, it.source.to_owned(), it.description]);
    }
    Ok(format!("{table}\n"))
}
