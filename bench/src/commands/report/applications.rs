//! Every algorithm on the shaft and on the antenna.

use std::path::Path;

use anyhow::Result;
use saea_bench::{Algorithm, Case};

use crate::contest::Contest;
use crate::lab::Lab;
use crate::published::PAPERS;
use crate::table::{self, mark};

/// The FSAPSO paper's budget for its shaft, and one that outlasts every initial design.
const BUDGETS: [u32; 2] = [110, 500];

/// The table; the plots for the larger budget go into `figures`.
pub(super) fn table(lab: &Lab, figures: &Path) -> Result<String> {
    let names = ["random", "auto"].into_iter().chain(PAPERS).chain(["pso", "sl-pso"]);
    let algorithms: Vec<Algorithm> = names.map(str::parse).collect::<Result<_>>()?;
    let cases = ["shaft", "yagi", "yagi-band"].map(|name| {
        let function = name.to_owned();
        BUDGETS.map(|budget| Case {
            function: function.clone(),
            dim: 10,
            budget,
            bounds: None,
            shifted: false,
        })
    });
    let mut contest = Contest::hold(lab, &algorithms, cases.as_flattened())?;

    let titles = contest.rows.iter().map(|(case, _)| format!("{}, {}", case.function, case.budget));
    let mut table = table::table(std::iter::once("Algorithm".to_owned()).chain(titles));
    for (i, algorithm) in algorithms.iter().enumerate() {
        let cells = contest.rows.iter().map(|(_, samples)| {
            let test = samples[i].against(&samples[0]).filter(|_| i > 0);
            format!("{} {}", samples[i].summary(), test.map_or("", |test| mark(test.order)))
        });
        table.add_row(std::iter::once(format!("`{algorithm}`")).chain(cells).collect::<Vec<_>>());
    }
    contest.rows.retain(|(case, _)| case.budget == BUDGETS[1] && case.function != "yagi");
    contest.plot(figures)?;
    Ok(table.to_string())
}
