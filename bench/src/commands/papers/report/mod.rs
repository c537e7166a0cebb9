//! `saea-bench papers report` makes the runs for a page's tables, and writes the tables into it.
//!
//! A table is between a line `<!-- table: NAME -->` and a line `<!-- end -->`. The rest of the
//! page is left as it is.

mod applications;
mod cells;
mod centre;
mod variants;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::experiment::Experiment;
use crate::score::published::PAPERS;

const END: &str = "<!-- end -->";

#[derive(clap::Args)]
pub(super) struct Args {
    /// The page to update, such as docs/reproduction.md
    page: PathBuf,
    /// Only the tables with these names
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    only: Vec<String>,
}

pub(super) fn execute(args: &Args, experiment: Experiment<'_>) -> Result<String> {
    let page = &args.page;
    let read = || {
        let bytes =
            std::fs::read(page).with_context(|| format!("cannot read {}", page.display()))?;
        anyhow::Ok(saea_text::decode(bytes, saea_text::Dialect::Unicode).content)
    };
    let mut names: Vec<String> = read()?.lines().filter_map(table_name).map(String::from).collect();
    ensure!(!names.is_empty(), "{} has no line `<!-- table: NAME -->`", page.display());
    if let Some(name) = args.only.iter().find(|name| !names.contains(name)) {
        bail!("{} has no table `{name}`; it has {}", page.display(), names.join(", "));
    }
    names.retain(|name| args.only.is_empty() || args.only.contains(name));
    for name in &names {
        let table = make(name, experiment, page.parent().unwrap_or(Path::new("")))?;
        // The page is read again, because someone may have edited it during the runs.
        std::fs::write(page, replace(&read()?, name, &table)?)
            .with_context(|| format!("cannot write {}", page.display()))?;
    }
    Ok(format!("Wrote {} tables into {}.\n", names.len(), page.display()))
}

fn make(name: &str, experiment: Experiment<'_>, folder: &Path) -> Result<String> {
    match name.split_once('/') {
        None if name == "summary" => cells::summary(experiment),
        None if name == "applications" => applications::table(experiment, &folder.join("figures")),
        Some(("cells", paper)) if PAPERS.contains(&paper) => cells::of_paper(experiment, paper),
        Some(("ablations", paper)) if PAPERS.contains(&paper) => {
            variants::summary(experiment, paper)
        }
        Some(("variants", paper)) if PAPERS.contains(&paper) => {
            variants::details(experiment, paper)
        }
        Some(("centre", paper)) if PAPERS.contains(&paper) => centre::of_paper(experiment, paper),
        _ => bail!(
            "no table is named `{name}`; there are summary, applications, and for each paper \
             cells/PAPER, ablations/PAPER, variants/PAPER and centre/PAPER"
        ),
    }
}

fn table_name(line: &str) -> Option<&str> {
    line.trim().strip_prefix("<!-- table: ")?.strip_suffix(" -->")
}

fn replace(page: &str, name: &str, table: &str) -> Result<String> {
    let mut kept = Vec::new();
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        kept.push(line);
        if table_name(line) == Some(name) {
            let next = lines.find(|line| line.trim() == END || table_name(line).is_some());
            ensure!(next.map(str::trim) == Some(END), "the table `{name}` has no line `{END}`");
            kept.extend(["", table, "", END]);
        }
    }
    Ok(kept.join("\n") + "\n")
}
