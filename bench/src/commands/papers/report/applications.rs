//! The table that compares every algorithm on the shaft and on the antenna.

use std::path::Path;

use anyhow::Result;

use crate::algorithm::Algorithm;
use crate::commands::papers::experiment::Experiment;
use crate::problems::Case;
use crate::score::published::PAPERS;
use crate::score::table::{Table, mark};

/// The FSAPSO paper's budget for its shaft, and one that is larger than every initial design.
const BUDGETS: [u32; 2] = [110, 500];

/// Makes the table, and writes the plots for the larger budget into `figures`.
pub(super) fn table(experiment: Experiment<'_>, figures: &Path) -> Result<String> {
    let names = ["random", "auto"].into_iter().chain(PAPERS).chain(["pso", "sl-pso"]);
    let algorithms: Vec<Algorithm> = names.map(str::parse).collect::<Result<_>>()?;
    let cases = ["shaft", "yagi", "yagi-band"]
        .map(|name| BUDGETS.map(|budget| Case::builtin(name, 10, budget)));
    let mut comparison = experiment.compare(&algorithms, cases.as_flattened())?;

    let mut table = Table::new(&["Algorithm"]);
    for (case, _) in &comparison.rows {
        table.add_column(format!("{}, {}", case.function, case.budget));
    }
    for (i, algorithm) in algorithms.iter().enumerate() {
        let cells = comparison.rows.iter().map(|(_, samples)| {
            let test = samples[i].against(&samples[0]).filter(|_| i > 0);
            format!("{} {}", samples[i].summary(), test.map_or("", |test| mark(test.order)))
        });
        table.add_row(std::iter::once(format!("`{algorithm}`")).chain(cells).collect());
    }
    comparison.rows.retain(|(case, _)| case.budget == BUDGETS[1] && case.function != "yagi");
    comparison.plot(figures)?;
    Ok(table.to_string())
}
