//! `saea-bench papers reproduce` runs the cells of a paper's tables, and shows both results.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::experiment::Experiment;
use crate::problems::Case;
use crate::score::plot;
use crate::score::published::{self, Cell, PAPERS, Reproduction};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The paper, by the name of its algorithm
    #[arg(value_parser = PAPERS)]
    paper: String,
    /// The paper's variants and baselines to run, or `all` [default: its main algorithm]
    #[arg(short, long, value_delimiter = ',')]
    variants: Vec<String>,
    /// Only these functions
    #[arg(short, long, value_delimiter = ',')]
    functions: Vec<String>,
    /// Only these numbers of variables
    #[arg(short, long, value_delimiter = ',')]
    dims: Vec<usize>,
    /// Only these budgets
    #[arg(short, long, value_delimiter = ',')]
    budgets: Vec<u32>,
    /// Also run the cells that do not count: those that are doubtful, need an unpublished rotation,
    /// or have over 100 variables or over 2,000 evaluations
    #[arg(long)]
    uncounted: bool,
    /// A further option for the algorithm
    #[arg(long, value_name = "OPTION=VALUE")]
    with: Vec<String>,
    /// Move each run's optimum to a random place in the box
    #[arg(long)]
    shift: bool,
    /// Write a convergence plot of each case into this folder, as SVG
    #[arg(long, value_name = "FOLDER")]
    plots: Option<PathBuf>,
}

impl Args {
    fn selects(&self, cell: &Cell) -> bool {
        fn among<T: PartialEq>(chosen: &[T], value: &T) -> bool {
            chosen.is_empty() || chosen.contains(value)
        }
        among(&self.functions, &cell.function)
            && among(&self.dims, &cell.dim)
            && among(&self.budgets, &cell.case().budget)
            && (self.uncounted || cell.exclusion().is_none())
    }
}

pub(super) fn execute(args: &Args, experiment: Experiment<'_>) -> Result<String> {
    let cells = published::cells(&args.paper)?;
    let mut variants: Vec<&String> = match args.variants.as_slice() {
        [] => vec![&args.paper],
        [all] if all == "all" => cells.iter().map(|cell| &cell.variant).collect(),
        named => named.iter().collect(),
    };
    variants.dedup();

    let mut plan = Vec::new();
    for variant in variants {
        let algorithm = published::algorithm(&args.paper, variant)?;
        let algorithm = args.with.iter().try_fold(algorithm, |it, option| it.with(option))?;
        let chosen = cells.iter().filter(|cell| cell.variant == *variant && args.selects(cell));
        plan.extend(
            chosen
                .map(|cell| (cell, algorithm.clone(), Case { shifted: args.shift, ..cell.case() })),
        );
    }
    ensure!(
        !plan.is_empty(),
        "{} has no such cell; widen the choice, or add --uncounted",
        args.paper
    );
    experiment.complete(plan.iter().map(|(_, algorithm, case)| (algorithm, case)).collect())?;

    if let Some(folder) = &args.plots {
        let cases: BTreeMap<_, _> =
            plan.iter().map(|(.., case)| (case.to_string(), case)).collect();
        for case in cases.into_values() {
            let on_case = plan.iter().filter(|(.., other)| other == case);
            let samples = on_case.map(|(cell, algorithm, _)| {
                Ok((cell.variant.clone(), experiment.sample(algorithm, case)?))
            });
            let samples: Vec<_> = samples.collect::<Result<_>>()?;
            let curves = samples.iter().map(|(variant, sample)| (variant.clone(), sample));
            plot::write(folder, case, &curves.collect::<Vec<_>>())?;
        }
    }

    let sections = plan.chunk_by(|a, b| a.0.variant == b.0.variant).map(|group| {
        let (Cell { variant, .. }, algorithm, _) = &group[0];
        let rows = group
            .iter()
            .map(|&(cell, _, ref case)| Ok((cell.clone(), experiment.sample(algorithm, case)?)));
        let reproduction = Reproduction(rows.collect::<Result<_>>()?);
        Ok(format!(
            "{variant}, as `{algorithm}`\n\n{}\n\nWithin the mean plus one deviation: {}\n",
            reproduction.table(),
            reproduction.share()
        ))
    });
    Ok(sections.collect::<Result<Vec<_>>>()?.join("\n"))
}
