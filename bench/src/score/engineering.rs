//! Scores an optimiser against the peers on the engineering suites.
//!
//! A peer is a public optimiser. `docs/field-benchmarks.md` states the rules.

use std::collections::BTreeSet;
use std::fmt::Write;

use anyhow::{Result, ensure};

use super::ratio::{SOLVED, error_ratio};
use super::rows::EngineeringRow as Row;
use super::table::{Table, short_number};
use crate::problems::Goal;
use crate::problems::engineering::{Rule, SUITES, Suite};
use crate::stats::{geometric_mean, mean, median};

/// Two relative errors tie if they differ by at most this.
const TIE: f64 = 1e-4;

/// One optimiser's runs of one problem.
struct Runs<'a>(Vec<&'a Row>);

impl<'a> Runs<'a> {
    fn select(rows: &[&'a Row], optimiser: &str, problem: &str) -> Self {
        let wanted = rows.iter().filter(|row| row.optimiser == optimiser && row.problem == problem);
        Self(wanted.copied().collect())
    }

    fn each(&self, figure: &dyn Fn(&Row) -> f64) -> Vec<f64> {
        self.0.iter().map(|row| figure(row)).collect()
    }

    fn errors(&self) -> Vec<f64> {
        self.each(&|row| row.error.map_or(f64::INFINITY, |error| error.max(SOLVED)))
    }

    fn median_error(&self) -> f64 {
        median(&self.errors())
    }

    fn best_observed_error(&self) -> f64 {
        median(&self.each(&|row| row.best_observed_error.unwrap_or(f64::NAN)))
    }

    fn late_failures(&self) -> f64 {
        mean(&self.each(&|row| row.late_failures))
    }

    fn feasible(&self) -> usize {
        self.0.iter().filter(|row| row.value.is_some()).count()
    }

    /// The median of a value to maximise. A run with no feasible result counts as `worst`.
    fn median_value(&self, worst: f64) -> f64 {
        median(&self.each(&|row| row.value.unwrap_or(worst)))
    }
}

/// The runs of all optimisers on one problem, which make one line of the table.
struct ProblemResults<'a> {
    name: String,
    rule: Rule,
    /// Errors are shown in multiples of this.
    error_unit: f64,
    ours: Runs<'a>,
    peers: Vec<Runs<'a>>,
}

impl ProblemResults<'_> {
    fn best_peer(&self, figure: fn(&Runs<'_>) -> f64) -> f64 {
        self.peers.iter().map(figure).fold(f64::INFINITY, f64::min)
    }

    fn best_peer_error(&self) -> f64 {
        self.best_peer(|runs| runs.median_error())
    }

    /// Whether our runs meet the suite's rule, or `None` if the rule does not cover this problem.
    fn is_met(&self) -> Option<bool> {
        let (ours, theirs) = (self.ours.median_error(), self.best_peer_error());
        Some(match self.rule {
            Rule::Gain => return None,
            Rule::RelativeError => ours.is_finite() && ours <= theirs + TIE * self.error_unit,
            Rule::MedianError => ours.is_finite() && ours <= theirs,
            Rule::Hypervolume => ours < theirs,
            Rule::FailureRate if self.name.ends_with("-edge") => return None,
            Rule::FailureRate => self.ours.late_failures() < 0.1,
            Rule::Recommendation => ours < self.ours.best_observed_error() && ours <= theirs,
        })
    }

    fn cell(&self, runs: &Runs<'_>) -> String {
        let error = short_number(runs.median_error() / self.error_unit);
        let figures = match self.rule {
            Rule::Gain => match runs.median_value(f64::NEG_INFINITY) {
                gain if gain.is_finite() => format!("{gain:.2}"),
                none => short_number(none),
            },
            Rule::RelativeError | Rule::MedianError => error,
            Rule::Hypervolume => format!("{:.4}", runs.median_value(0.0)),
            Rule::FailureRate => {
                let early = 100.0 * mean(&runs.each(&|row| row.early_failures));
                format!("{early:.0}%, {:.0}%, {error}", 100.0 * runs.late_failures())
            }
            Rule::Recommendation => {
                format!("{error}, {}", short_number(runs.best_observed_error()))
            }
        };
        match (runs.feasible(), runs.0.len()) {
            (feasible, all) if feasible == all => figures,
            (feasible, all) => format!("{figures} ({feasible} of {all} feasible)"),
        }
    }
}

/// Writes a section for each suite and each optimiser in `rows`.
pub(crate) fn report(rows: &[Row], peers: &[Row]) -> Result<String> {
    ensure!(!rows.is_empty(), "there are no rows to score");
    rows.iter().chain(peers).try_for_each(|row| Suite::named(&row.suite).map(drop))?;
    let mut text = String::new();
    for suite in &SUITES {
        let rows = rows.iter().filter(|row| row.suite == suite.name);
        for name in rows.clone().map(|row| row.optimiser.as_str()).collect::<BTreeSet<_>>() {
            let ours: Vec<&Row> = rows.clone().filter(|row| row.optimiser == name).collect();
            let theirs =
                peers.iter().filter(|row| row.suite == suite.name && row.optimiser != name);
            text += &section(suite, name, &ours, theirs.collect())?;
        }
    }
    Ok(text)
}

fn section(suite: &Suite, name: &str, ours: &[&Row], mut theirs: Vec<&Row>) -> Result<String> {
    let mut seen = BTreeSet::new();
    for Row { problem, seed, .. } in ours {
        suite.index_of(problem)?;
        ensure!(seen.insert((problem, *seed)), "{name} has two rows for {problem}, seed {seed}");
    }
    let seeds: BTreeSet<u64> = ours.iter().map(|row| row.seed).collect();
    let peers: BTreeSet<&str> = theirs.iter().map(|row| row.optimiser.as_str()).collect();
    let paired = seeds.iter().all(|&seed| theirs.iter().any(|row| row.seed == seed));
    theirs.retain(|row| !paired || seen.contains(&(&row.problem, row.seed)));

    let mut problems = Vec::new();
    for problem in suite.names() {
        let results = ProblemResults {
            rule: suite.rule,
            error_unit: error_unit(suite, &problem)?,
            ours: Runs::select(ours, name, &problem),
            peers: peers.iter().map(|peer| Runs::select(&theirs, peer, &problem)).collect(),
            name: problem,
        };
        if !results.ours.0.is_empty() {
            let is_full = !peers.is_empty() && results.peers.iter().all(|runs| !runs.0.is_empty());
            ensure!(is_full, "the peers' rows lack {} of the suite {}", results.name, suite.name);
            problems.push(results);
        }
    }

    let mut text = format!("### `{}`\n\n{}", suite.name, legend(suite.rule));
    writeln!(text, " Seeds: {}.", seeds.len())?;
    if !paired {
        writeln!(text, "The peers did not run these seeds: their figures are over their own.")?;
    }
    let optimisers: Vec<&str> = [name].into_iter().chain(peers).collect();
    writeln!(text, "\n{}\n\n{}\n", table(&optimisers, &problems), summary(suite.rule, &problems))?;
    Ok(text)
}

fn error_unit(suite: &Suite, problem: &str) -> Result<f64> {
    if suite.rule == Rule::RelativeError
        && let Goal::Minimize(best) | Goal::Maximize(best) = suite.problem(problem, 1)?.goal
    {
        return Ok(best.abs());
    }
    Ok(1.0)
}

/// `optimisers` names ours first, and then the peers.
fn table(optimisers: &[&str], problems: &[ProblemResults<'_>]) -> Table {
    let mut table = Table::new(&[&["Problem"], optimisers, &["Met"]].concat());
    let mut seconds = vec![Vec::new(); optimisers.len()];
    for results in problems {
        let mut row = vec![results.name.clone()];
        for (runs, seconds) in [&results.ours].into_iter().chain(&results.peers).zip(&mut seconds) {
            row.push(results.cell(runs));
            seconds.extend(runs.each(&|row| row.seconds));
        }
        row.extend(results.is_met().map(|met| if met { "yes" } else { "no" }.to_owned()));
        table.add_row(row);
    }
    let mut row = vec!["CPU seconds a run".to_owned()];
    row.extend(seconds.iter().map(|seconds| short_number(mean(seconds))));
    table.add_row(row);
    table
}

fn legend(rule: Rule) -> &'static str {
    match rule {
        Rule::Gain => "Median gain, dBi.",
        Rule::RelativeError => "Median error, as a share of the best known value.",
        Rule::MedianError => "Median error.",
        Rule::Hypervolume => "Median hypervolume.",
        Rule::FailureRate => "Failures in the first and the second half, and median error.",
        Rule::Recommendation => {
            "Median true error of the recommended design, and of the best observation."
        }
    }
}

/// States the result of a suite in a sentence.
fn summary(rule: Rule, problems: &[ProblemResults<'_>]) -> String {
    let count = |test: fn(&ProblemResults<'_>) -> Option<bool>| {
        let verdicts: Vec<bool> = problems.iter().filter_map(test).collect();
        format!("{} of {}", verdicts.iter().filter(|&&met| met).count(), verdicts.len())
    };
    let ratio_to = |other: fn(&ProblemResults<'_>) -> f64| {
        let ratios = problems.iter().map(|it| (it.ours.median_error() / other(it)).ln());
        error_ratio(&ratios.collect::<Vec<_>>())
    };
    let (met, to_peers) = (count(|it| it.is_met()), ratio_to(|it| it.best_peer_error()));
    match rule {
        Rule::Gain => {
            let ours = &problems[0].ours;
            format!("Feasible in {} of {} seeds.", ours.feasible(), ours.0.len())
        }
        Rule::RelativeError => format!("Best or tied on {met}."),
        Rule::MedianError => {
            let by_mean = count(|it| {
                let mean_error = |runs: &Runs<'_>| geometric_mean(&runs.errors());
                Some(mean_error(&it.ours) <= it.best_peer(mean_error))
            });
            format!(
                "Wins {met} by median and {by_mean} by geometric mean; error ratio {to_peers:.2}."
            )
        }
        Rule::Hypervolume => format!("Higher than each peer on {met}."),
        Rule::FailureRate => {
            let inside = problems.iter().filter(|it| it.is_met().is_some());
            let shares: Vec<f64> = inside.map(|it| it.ours.late_failures()).collect();
            let mut text = format!("Error ratio {to_peers:.2}.");
            if !shares.is_empty() {
                let late = 100.0 * mean(&shares);
                text += &format!(" With the optimum inside, {late:.1}% of the second half fails;");
                text += &format!(" under 10% on {met}.");
            }
            text
        }
        Rule::Recommendation => format!(
            "Under the best observation on {}, error ratio {:.2}. No worse than the peer on {}, \
             error ratio {to_peers:.2}.",
            count(|it| Some(it.ours.median_error() < it.ours.best_observed_error())),
            ratio_to(|it| it.ours.best_observed_error()),
            count(|it| Some(it.ours.median_error() <= it.best_peer_error())),
        ),
    }
}
