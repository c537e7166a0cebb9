//! The CSV rows that the `run` commands and the scripts print, and that the `score` commands read.

use std::path::PathBuf;

use anyhow::{Context, Result};
use csv::StringRecord;
use serde::{Deserialize, Serialize};

use crate::problems::Case;
use crate::run::{Quality, Run};

/// One run on `bbob` or `shifted`. It is read by position, because the titles of the columns vary.
#[derive(Deserialize)]
pub(crate) struct BbobRow {
    pub(crate) optimiser: String,
    pub(crate) suite: String,
    pub(crate) function: String,
    pub(crate) dim: usize,
    pub(crate) instance: u64,
    budget: u32,
    pub(crate) error: f64,
    seconds: f64,
}

impl BbobRow {
    pub(crate) const HEADER: &str = "peer,suite,function,dim,instance,budget,error,seconds";

    pub(crate) fn new(Run { job, seconds, quality, .. }: &Run) -> Self {
        Self {
            optimiser: job.algorithm.to_string(),
            suite: job.case.suite.clone(),
            function: job.case.function.clone(),
            dim: job.case.dim,
            instance: job.seed,
            budget: job.case.budget,
            error: quality.error.unwrap_or(f64::INFINITY),
            seconds: *seconds,
        }
    }

    pub(crate) fn to_csv(&self) -> String {
        let Self { optimiser, suite, function, dim, instance, budget, error, seconds } = self;
        format!("{optimiser},{suite},{function},{dim},{instance},{budget},{error:.5e},{seconds:.2}")
    }

    pub(crate) fn read(paths: &[PathBuf]) -> Result<Vec<Self>> {
        read(paths, |record, _| record.deserialize(None))
    }
}

/// One run on an engineering suite. [`Quality`] explains the figures, which are rounded here.
#[derive(Serialize, Deserialize)]
pub(crate) struct EngineeringRow {
    pub(crate) optimiser: String,
    pub(crate) suite: String,
    pub(crate) problem: String,
    pub(crate) seed: u64,
    evaluations: u32,
    pub(crate) value: Option<f64>,
    pub(crate) error: Option<f64>,
    #[serde(rename = "luckiest_error")]
    pub(crate) best_observed_error: Option<f64>,
    pub(crate) early_failures: f64,
    pub(crate) late_failures: f64,
    /// The CPU time of the optimiser, without that of the simulator.
    pub(crate) seconds: f64,
}

impl EngineeringRow {
    pub(crate) fn new(
        optimiser: String,
        case: &Case,
        seed: u64,
        evaluations: u32,
        quality: &Quality,
        seconds: f64,
    ) -> Self {
        Self {
            optimiser,
            suite: case.suite.clone(),
            problem: case.function.clone(),
            seed,
            evaluations,
            value: quality.value.map(|value| rounded(value, 9)),
            error: quality.error.map(|error| rounded(error, 6)),
            best_observed_error: quality.best_observed_error.map(|error| rounded(error, 6)),
            early_failures: rounded(quality.early_failures, 3),
            late_failures: rounded(quality.late_failures, 3),
            seconds: rounded(seconds, 3),
        }
    }

    pub(crate) fn read(paths: &[PathBuf]) -> Result<Vec<Self>> {
        read(paths, |record, header| record.deserialize(Some(header)))
    }
}

fn rounded(value: f64, significant_digits: usize) -> f64 {
    format!("{value:.*e}", significant_digits - 1).parse().unwrap_or(value)
}

/// `parse` gets each record, and the header of its file.
fn read<Row>(
    paths: &[PathBuf],
    parse: fn(&StringRecord, &StringRecord) -> csv::Result<Row>,
) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for path in paths {
        let file = || path.display().to_string();
        let mut builder = csv::ReaderBuilder::new();
        let mut reader = builder.trim(csv::Trim::All).from_path(path).with_context(file)?;
        let header = reader.headers().with_context(file)?.clone();
        for record in reader.records() {
            let record = record.with_context(file)?;
            // The header repeats if the output of several commands was appended to one file.
            if record != header {
                rows.push(parse(&record, &header).with_context(file)?);
            }
        }
    }
    Ok(rows)
}
