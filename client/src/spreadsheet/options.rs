//! The flags that say how to read a file of earlier results.

use std::ops::RangeInclusive;

use super::Decimal;

/// Each needs the argument `import`, which is the file.
#[derive(clap::Args, Default)]
#[group(id = "reading")]
pub(crate) struct Options {
    /// How to read a number such as 1,234, if the imported file leaves that open
    #[arg(long, value_enum, value_name = "MARK", requires = "import")]
    pub(super) decimal: Option<Decimal>,
    /// The sheet of the imported workbook
    #[arg(long, value_name = "NAME", requires = "import")]
    pub(super) sheet: Option<String>,
    /// The imported column that holds a variable or an output, such as mass=values_0
    #[arg(long, value_name = "NAME=COLUMN", value_parser = pair, requires = "import")]
    pub(super) column: Vec<(String, String)>,
    /// Import only the rows that have one of these words in that column, such as status=ok,warning
    #[arg(long, value_name = "COLUMN=WORDS", value_parser = pair, requires = "import")]
    pub(super) success: Vec<(String, String)>,
    /// An imported column that does not say whether a run succeeded, though it seems to
    #[arg(long, value_name = "COLUMN", requires = "import")]
    pub(super) ignore_status: Vec<String>,
    /// Imported rows that are runs, though they seem to be summaries, such as 7,12-14
    #[arg(long, value_name = "ROWS", value_delimiter = ',', value_parser = rows, requires = "import")]
    pub(super) keep_rows: Vec<RangeInclusive<usize>>,
    /// Python only asks which rows are results. It sends the values itself, with their own types,
    /// and the coordinator finds what is wrong with them.
    #[arg(skip)]
    pub(crate) is_for_python: bool,
}

impl Options {
    /// How the user settles what the column `heading` says of success.
    pub(super) fn status_remedy(&self, heading: &str) -> String {
        let (success, ignore) = if self.is_for_python {
            (
                format!("success={{{heading:?}: [WORD, WORD]}}"),
                format!("ignore_status=[{heading:?}]"),
            )
        } else {
            let word = crate::show::shell_word(heading);
            (format!("--success {word}=WORD,WORD"), format!("--ignore-status {word}"))
        };
        format!(
            "say what means success with {success} or, if the column is about something else, add \
             {ignore}"
        )
    }
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (left, right) = text.split_once('=').ok_or("it has no `=`")?;
    Ok((left.to_owned(), right.to_owned()))
}

fn rows(text: &str) -> Result<RangeInclusive<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let number = |text: &str| {
        text.trim().parse().map_err(|_| "write a row's number, or two with `-` between them")
    };
    Ok(number(first)?..=number(last)?)
}
