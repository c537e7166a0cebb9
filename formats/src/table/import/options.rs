//! The flags that say how to read a file of earlier results.

use std::ops::RangeInclusive;

use super::number::Decimal;

/// The flags for reading a table. The command must give its file argument the id `import`.
#[derive(clap::Args, Default)]
#[group(id = "reading")]
pub struct Options {
    /// The decimal mark, for a file in which a number such as 1,234 is ambiguous
    #[arg(long, value_enum, value_name = "MARK", requires = "import")]
    pub(super) decimal: Option<Decimal>,
    /// The sheet to read from the imported workbook
    #[arg(long, value_name = "NAME", requires = "import")]
    pub(super) sheet: Option<String>,
    /// The imported column that holds a variable or an output, such as mass=values_0
    #[arg(long, value_name = "NAME=COLUMN", value_parser = pair, requires = "import")]
    pub(super) column: Vec<(String, String)>,
    /// Import only the rows that have one of these words in that column, such as status=ok,warning
    #[arg(long, value_name = "COLUMN=WORDS", value_parser = pair, requires = "import")]
    pub(super) success: Vec<(String, String)>,
    /// Do not use this column to decide whether a run succeeded
    #[arg(long, value_name = "COLUMN", requires = "import")]
    pub(super) ignore_status: Vec<String>,
    /// Import these rows even if they look like summaries, such as 7,12-14
    #[arg(long, value_name = "ROWS", value_delimiter = ',', value_parser = rows, requires = "import")]
    pub(super) keep_rows: Vec<RangeInclusive<usize>>,
    /// Whether the caller is the Python package. That only asks which rows are results. It sends
    /// the values itself, with their own types, and the coordinator validates them.
    #[arg(skip)]
    pub is_for_python: bool,
}

impl Options {
    /// Tells the user how to override the way that the status column `heading` is read.
    pub(super) fn status_hint(&self, heading: &str) -> String {
        let (success, ignore) = if self.is_for_python {
            (
                format!("success={{{heading:?}: [WORD, WORD]}}"),
                format!("ignore_status=[{heading:?}]"),
            )
        } else {
            let word = shell_word(heading);
            (format!("--success {word}=WORD,WORD"), format!("--ignore-status {word}"))
        };
        format!(
            "list the values that mean success with {success} or, if the column is about \
             something else, add {ignore}"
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

/// Quotes `text` as one word of a command that the user may paste into a shell.
pub fn shell_word(text: &str) -> String {
    let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:@".contains(c));
    if plain { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
