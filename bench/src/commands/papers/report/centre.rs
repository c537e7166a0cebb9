//! The tables that show centre bias: a paper's 30-variable cells with the optimum moved at random.

use std::cmp::Ordering;

use anyhow::Result;

use crate::algorithm::Algorithm;
use crate::commands::papers::experiment::Experiment;
use crate::problems::Case;
use crate::score::published::{self, Cell};
use crate::score::table::{NONE, Table, number};

const DIM: usize = 30;

/// Each case, with its published cell if it has one.
fn cases(paper: &str) -> Result<Vec<(Case, Option<Cell>)>> {
    let mut cells = published::cells(paper)?;
    cells.retain(|cell| cell.is_main() && !cell.is_large());
    // SA-COSO's tables begin at 50 variables, so their functions and budget are used at 30.
    let dim = cells.iter().map(|cell| cell.dim).filter(|&dim| dim >= DIM).min();
    cells.retain(|cell| Some(cell.dim) == dim);
    let mut cases = Vec::new();
    for cell in cells {
        let case = Case { dim: DIM, ..cell.case() };
        let problem = case.builtin_problem(0)?;
        let optimum = problem.optimum().unwrap_or_default();
        // Moving an optimum in from outside the box would make it a different problem.
        if optimum.iter().zip(problem.bounds()).all(|(x, (low, high))| (low..=high).contains(&x)) {
            // SAEA-HAS's boxes are asymmetric. In the usual ones, its first point is the optimum.
            let usual = (case.bounds.is_some()
                && ["ellipsoid", "ackley"].contains(&&*case.function))
            .then(|| (Case { bounds: None, ..case.clone() }, None));
            cases.push((case, (cell.dim == DIM).then_some(cell)));
            cases.extend(usual);
        }
    }
    Ok(cases)
}

pub(super) fn of_paper(experiment: Experiment<'_>, paper: &str) -> Result<String> {
    let (algorithm, random) = (published::algorithm(paper, paper)?, "random".parse::<Algorithm>()?);
    let both = |case: &Case| [false, true].map(|shifted| Case { shifted, ..case.clone() });
    let cases = cases(paper)?;
    let all: Vec<Case> = cases.iter().flat_map(|(case, _)| both(case)).collect();
    experiment.complete(all.iter().map(|case| (&algorithm, case)).collect())?;

    let mut table =
        Table::new(&["Function", "Box", "Paper", "In place", "Moved", "Change", "Random search"]);
    for (case, cell) in cases {
        let [before, after] = both(&case).map(|case| experiment.sample(&algorithm, &case));
        let (before, after) = (before?, after?);
        // The control gets as many evaluations as the algorithm used.
        let controls = both(&Case { budget: before.mean_evaluations() as u32, ..case.clone() });
        experiment.complete(controls.iter().map(|case| (&random, case)).collect())?;
        let [random_before, random_after] = controls.map(|case| experiment.sample(&random, &case));
        let (lower, upper) = case.builtin_problem(0)?.bounds()[0];
        let change = match after.against(&before).map(|test| test.order) {
            Some(Ordering::Greater) => "**worse**",
            Some(Ordering::Equal) => "≈",
            Some(Ordering::Less) => "better",
            None => NONE,
        };
        table.add_row(vec![
            case.function,
            format!("{lower} to {upper}"),
            cell.map_or(NONE.to_owned(), |cell| cell.summary()),
            before.summary(),
            after.summary(),
            change.to_owned(),
            format!("{} → {}", number(random_before?.mean()), number(random_after?.mean())),
        ]);
    }
    Ok(table.to_string())
}
