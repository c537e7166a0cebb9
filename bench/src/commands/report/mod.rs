//! `saea-bench report`: makes the runs behind a page's tables, and writes the tables into it.
//!
//! A table stands between a line `<!-- table: NAME -->` and a line `<!-- end -->`. The rest of the
//! page is left as it is.

mod ablations;
mod applications;
mod cells;
mod centre;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::lab::Lab;
use crate::published::PAPERS;

/// For the cells that take long and do not count.
const FEW_SEEDS: u64 = 3;

const END: &str = "<!-- end -->";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The page to update, such as docs/reproduction.md
    page: PathBuf,
    /// Only the tables with these names
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    only: Vec<String>,
}

pub(crate) fn execute(args: &Args, lab: &Lab) -> Result<String> {
    let page = &args.page;
    let read = || {
        let bytes =
            std::fs::read(page).with_context(|| format!("cannot read {}", page.display()))?;
        anyhow::Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned())
    };
    let mut names: Vec<String> = read()?.lines().filter_map(table_name).map(String::from).collect();
    ensure!(!names.is_empty(), "{} has no line `<!-- table: NAME -->`", page.display());
    if let Some(name) = args.only.iter().find(|name| !names.contains(name)) {
        bail!("{} has no table `{name}`; it has {}", page.display(), names.join(", "));
    }
    names.retain(|name| args.only.is_empty() || args.only.contains(name));
    for name in &names {
        let table = make(name, lab, page.parent().unwrap_or(Path::new("")))?;
        // Read again, since the runs take long enough for the page to be edited.
        std::fs::write(page, replace(&read()?, name, &table)?)
            .with_context(|| format!("cannot write {}", page.display()))?;
    }
    Ok(format!("Wrote {} tables into {}.\n", names.len(), page.display()))
}

fn make(name: &str, lab: &Lab, folder: &Path) -> Result<String> {
    match name.split_once('/') {
        None if name == "summary" => cells::summary(lab),
        None if name == "applications" => applications::table(lab, &folder.join("figures")),
        Some(("cells", paper)) if PAPERS.contains(&paper) => cells::of_paper(lab, paper),
        Some(("ablations", paper)) if PAPERS.contains(&paper) => ablations::summary(lab, paper),
        Some(("variants", paper)) if PAPERS.contains(&paper) => ablations::details(lab, paper),
        Some(("centre", paper)) if PAPERS.contains(&paper) => centre::of_paper(lab, paper),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_named_table_changes() {
        let page = "a\n<!-- table: x -->\nold\n<!-- end -->\n<!-- table: y -->\nb\n<!-- end -->\n";
        assert_eq!(replace(page, "x", "new").unwrap(), page.replace("old", "\nnew\n"));
    }

    #[test]
    fn a_table_with_no_end_swallows_no_text() {
        let page = "<!-- table: x -->\nprose\n<!-- table: y -->\n<!-- end -->\n";
        assert!(replace(page, "x", "new").is_err());
    }
}
