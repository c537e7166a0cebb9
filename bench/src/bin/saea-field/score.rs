//! Comparing an optimiser's rows with the peers', by the rules in `docs/field-benchmarks.md`.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use comfy_table::Table;
use comfy_table::presets::ASCII_MARKDOWN;
use saea_bench::stats::{mean, median};

use crate::problem::Goal;
use crate::suite::{Case, Suite};
use crate::trial::Row;

/// An error at or below this counts as solved.
const SOLVED: f64 = 1e-8;
/// Constrained results tie within this share of the best known value.
const TIE: f64 = 1e-4;

pub(crate) fn read(paths: &[PathBuf]) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for path in paths {
        let place = || path.display().to_string();
        let mut reader = csv::ReaderBuilder::new();
        let mut reader = reader.trim(csv::Trim::All).from_path(path).with_context(place)?;
        let header = reader.headers().with_context(place)?.clone();
        for record in reader.records() {
            let record = record.with_context(place)?;
            // Runs that were appended to one file repeat the header.
            if record != header {
                rows.push(record.deserialize(Some(&header)).with_context(place)?);
            }
        }
    }
    Ok(rows)
}

/// One optimiser's runs of one problem.
struct Runs<'a>(Vec<&'a Row>);

impl Runs<'_> {
    fn each(&self, figure: impl Fn(&Row) -> f64) -> Vec<f64> {
        self.0.iter().map(|row| figure(row)).collect()
    }

    fn errors(&self) -> Vec<f64> {
        self.each(|row| row.error.map_or(f64::INFINITY, |error| error.max(SOLVED)))
    }

    fn error(&self) -> f64 {
        median(&self.errors())
    }

    fn luckiest_error(&self) -> f64 {
        median(&self.each(|row| row.luckiest_error.unwrap_or(f64::NAN)))
    }

    fn late_failures(&self) -> f64 {
        mean(&self.each(|row| row.late_failures))
    }

    fn feasible(&self) -> usize {
        self.0.iter().filter(|row| row.value.is_some()).count()
    }

    /// The median of a value to maximise, which is `worst` where nothing was feasible.
    fn value(&self, worst: f64) -> f64 {
        median(&self.each(|row| row.value.unwrap_or(worst)))
    }
}

/// Everyone's runs of one problem.
struct Line<'a> {
    case: Case,
    ours: Runs<'a>,
    peers: Vec<Runs<'a>>,
}

impl Line<'_> {
    fn best_peer(&self, figure: impl Fn(&Runs<'_>) -> f64) -> f64 {
        self.peers.iter().map(figure).fold(f64::INFINITY, f64::min)
    }

    /// What errors are stated as a share of.
    fn unit(&self) -> f64 {
        match self.case.problem.goal {
            Goal::Least(best) if self.case.suite == Suite::Constrained => best.abs(),
            _ => 1.0,
        }
    }

    /// Whether ours meets the suite's rule, if the rule is about this problem.
    fn is_met(&self) -> Option<bool> {
        let (ours, theirs) = (self.ours.error(), self.best_peer(|runs| runs.error()));
        Some(match self.case.suite {
            Suite::Antenna => return None,
            Suite::Constrained => ours.is_finite() && ours <= theirs + TIE * self.unit(),
            Suite::Mixint | Suite::Choices => ours.is_finite() && ours <= theirs,
            Suite::Pareto => ours < theirs,
            Suite::Failing if self.case.name.ends_with("-edge") => return None,
            Suite::Failing => self.ours.late_failures() < 0.1,
            Suite::Noisy => ours < self.ours.luckiest_error() && ours <= theirs,
        })
    }

    fn cell(&self, runs: &Runs<'_>) -> String {
        let error = short(runs.error() / self.unit());
        let figures = match self.case.suite {
            Suite::Antenna => match runs.value(f64::NEG_INFINITY) {
                gain if gain.is_finite() => format!("{gain:.2}"),
                none => short(none),
            },
            Suite::Constrained | Suite::Mixint | Suite::Choices => error,
            Suite::Pareto => format!("{:.4}", runs.value(0.0)),
            Suite::Failing => {
                let early = 100.0 * mean(&runs.each(|row| row.early_failures));
                format!("{early:.0}%, {:.0}%, {error}", 100.0 * runs.late_failures())
            }
            Suite::Noisy => format!("{error}, {}", short(runs.luckiest_error())),
        };
        match (runs.feasible(), runs.0.len()) {
            (feasible, all) if feasible == all => figures,
            (feasible, all) => format!("{figures} ({feasible} of {all} feasible)"),
        }
    }
}

pub(crate) fn report(rows: &[Row], peers: &[Row]) -> Result<String> {
    ensure!(!rows.is_empty(), "there are no rows to score");
    let mut text = String::new();
    let groups: BTreeSet<_> = rows.iter().map(|row| (row.suite, &row.optimiser)).collect();
    for (suite, name) in groups {
        let ours = rows.iter().filter(|row| row.suite == suite && row.optimiser == *name);
        let theirs = peers.iter().filter(|row| row.suite == suite && row.optimiser != *name);
        section(&mut text, suite, name, &ours.collect::<Vec<_>>(), &theirs.collect::<Vec<_>>())?;
    }
    Ok(text)
}

fn section(text: &mut String, suite: Suite, name: &str, ours: &[&Row], all: &[&Row]) -> Result<()> {
    let mut seen = BTreeSet::new();
    for Row { problem, seed, .. } in ours {
        suite.place(problem)?;
        ensure!(seen.insert((problem, *seed)), "{name} has two rows for {problem}, seed {seed}");
    }
    let seeds: BTreeSet<u32> = ours.iter().map(|row| row.seed).collect();
    let paired = seeds.iter().all(|&seed| all.iter().any(|row| row.seed == seed));
    let mut theirs = all.to_vec();
    theirs.retain(|row| !paired || seen.contains(&(&row.problem, row.seed)));
    let peers: BTreeSet<&str> = all.iter().map(|row| row.optimiser.as_str()).collect();
    let mut lines = Vec::new();
    for problem in suite.problems() {
        let line = Line {
            case: Case::new(suite, &problem, 1)?,
            ours: runs(ours, name, &problem),
            peers: peers.iter().map(|peer| runs(&theirs, peer, &problem)).collect(),
        };
        if !line.ours.0.is_empty() {
            let is_full = !peers.is_empty() && line.peers.iter().all(|runs| !runs.0.is_empty());
            ensure!(is_full, "the peers' rows lack {problem} of the suite {suite}");
            lines.push(line);
        }
    }

    let mut table = Table::new();
    let titles = ["Problem", name].into_iter().chain(peers.iter().copied()).chain(["Met"]);
    table.load_style(ASCII_MARKDOWN).set_header(titles);
    for line in &lines {
        let cells = [&line.ours].into_iter().chain(&line.peers).map(|runs| line.cell(runs));
        let met = line.is_met().map_or("", |met| if met { "yes" } else { "no" });
        table.add_row([line.case.name.clone()].into_iter().chain(cells).chain([met.into()]));
    }
    let everyone = [(name, ours)].into_iter().chain(peers.iter().map(|&peer| (peer, &theirs[..])));
    let seconds = everyone.map(|(name, rows)| {
        let runs = lines.iter().map(|line| runs(rows, name, &line.case.name));
        short(mean(&runs.flat_map(|runs| runs.each(|row| row.seconds)).collect::<Vec<_>>()))
    });
    table.add_row(["CPU seconds a run".into()].into_iter().chain(seconds));

    writeln!(text, "### `{suite}`\n\n{} Seeds: {}.", legend(suite), seeds.len())?;
    if !paired {
        writeln!(text, "The peers did not run these seeds: their figures are over their own.")?;
    }
    Ok(writeln!(text, "\n{table}\n\n{}\n", figure(suite, &lines))?)
}

fn runs<'a>(rows: &[&'a Row], optimiser: &str, problem: &str) -> Runs<'a> {
    let wanted = rows.iter().filter(|row| row.optimiser == optimiser && row.problem == problem);
    Runs(wanted.copied().collect())
}

fn legend(suite: Suite) -> &'static str {
    match suite {
        Suite::Antenna => "Median gain, dBi.",
        Suite::Constrained => "Median error, as a share of the best known value.",
        Suite::Mixint | Suite::Choices => "Median error.",
        Suite::Pareto => "Median hypervolume.",
        Suite::Failing => "Failures in the first and the second half, and median error.",
        Suite::Noisy => "Median true error of the recommended design, and of the best observation.",
    }
}

/// The suite's result in a sentence.
fn figure(suite: Suite, lines: &[Line<'_>]) -> String {
    let tally = |rule: &dyn Fn(&Line<'_>) -> Option<bool>| {
        let verdicts: Vec<bool> = lines.iter().filter_map(rule).collect();
        format!("{} of {}", verdicts.iter().filter(|&&met| met).count(), verdicts.len())
    };
    let met = tally(&|line| line.is_met());
    let ratio = |other: &dyn Fn(&Line<'_>) -> f64| {
        let ratios = lines.iter().map(|line| (line.ours.error() / other(line)).clamp(0.1, 10.0));
        geometric_mean(&ratios.collect::<Vec<_>>())
    };
    let to_peers = ratio(&|line| line.best_peer(|runs| runs.error()));
    match suite {
        Suite::Antenna => {
            let ours = &lines[0].ours;
            format!("Feasible in {} of {} seeds.", ours.feasible(), ours.0.len())
        }
        Suite::Constrained => format!("Best or tied on {met}."),
        Suite::Mixint | Suite::Choices => {
            let typical = |runs: &Runs<'_>| geometric_mean(&runs.errors());
            let by_mean = tally(&|line| Some(typical(&line.ours) <= line.best_peer(typical)));
            format!(
                "Wins {met} by median and {by_mean} by geometric mean; error ratio {to_peers:.2}."
            )
        }
        Suite::Pareto => format!("Higher than each peer on {met}."),
        Suite::Failing => {
            let inside = lines.iter().filter(|line| line.is_met().is_some());
            let shares: Vec<f64> = inside.map(|line| line.ours.late_failures()).collect();
            let mut text = format!("Error ratio {to_peers:.2}.");
            if !shares.is_empty() {
                let late = 100.0 * mean(&shares);
                text += &format!(" With the optimum inside, {late:.1}% of the second half fails;");
                text += &format!(" under 10% on {met}.");
            }
            text
        }
        Suite::Noisy => format!(
            "Under the best observation on {}, error ratio {:.2}. No worse than the peer on {}, \
             error ratio {to_peers:.2}.",
            tally(&|line| Some(line.ours.error() < line.ours.luckiest_error())),
            ratio(&|line| line.ours.luckiest_error()),
            tally(&|line| Some(line.ours.error() <= line.best_peer(|runs| runs.error()))),
        ),
    }
}

fn geometric_mean(values: &[f64]) -> f64 {
    mean(&values.iter().map(|value| value.ln()).collect::<Vec<_>>()).exp()
}

/// Three significant digits, or two with an exponent.
fn short(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => "–".to_owned(),
        size @ 0.01..1e3 => format!("{value:.*}", (2.0 - size.log10().floor()) as usize),
        _ => format!("{value:.1e}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A row of the constrained suite for each error, with seeds from `first`.
    fn rows(optimiser: &str, problem: &str, first: u32, errors: &[Option<f64>]) -> Vec<Row> {
        let row = |(seed, &error)| Row {
            optimiser: optimiser.into(),
            suite: Suite::Constrained,
            problem: problem.into(),
            seed,
            evaluations: 100,
            value: error,
            error,
            luckiest_error: None,
            early_failures: 0.0,
            late_failures: 0.0,
            seconds: 1.0,
        };
        (first..).zip(errors).map(row).collect()
    }

    #[test]
    fn a_tie_is_within_a_share_of_the_best_value_and_needs_a_feasible_median() {
        // The best value of G1 is -15, so a tie is within 0.0015.
        for (ours, theirs, wins) in [
            ([Some(1.001), Some(0.0), None], Some(1.0), 1),
            ([Some(1.002), Some(0.0), None], Some(1.0), 0),
            ([Some(9.0), Some(9.0), None], None, 1),
            ([Some(0.0), None, None], None, 0),
        ] {
            let peers = [rows("a", "g1", 1, &[theirs; 3]), rows("b", "g1", 1, &[None; 3])];
            let text = report(&rows("auto", "g1", 1, &ours), &peers.concat()).unwrap();
            assert!(text.contains(&format!("Best or tied on {wins} of 1.")), "{text}");
        }
    }

    #[test]
    fn peers_count_on_our_seeds_if_they_ran_them_and_else_on_all() {
        let peers = rows("a", "g1", 1, &[Some(0.0), Some(5.0), Some(5.0)]);
        let score = |seed| report(&rows("auto", "g1", seed, &[Some(1.0)]), &peers).unwrap();
        assert!(score(1).contains("on 0 of 1") && !score(1).contains("over their own"));
        assert!(score(11).contains("on 1 of 1") && score(11).contains("over their own"));
    }

    #[test]
    fn rows_that_cannot_be_compared_are_refused() {
        let run = |problem| rows("auto", problem, 1, &[Some(1.0)]);
        for (ours, cause) in [
            (vec![], "no rows"),
            (run("g2"), "no problem `g2`"),
            (run("g4"), "lack g4"),
            ([run("g1"), run("g1")].concat(), "two rows for g1, seed 1"),
        ] {
            let message = report(&ours, &rows("a", "g1", 1, &[None])).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
