//! What the programs' command lines have in common.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::ops::RangeInclusive;
use std::process::ExitCode;
use std::str::FromStr;

/// Reads one number, or a range such as `1-5`.
pub fn range<T: FromStr + PartialOrd>(text: &str) -> Result<RangeInclusive<T>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.parse::<T>(), last.parse::<T>()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("give a number, or a rising range such as 1-5".into()),
    }
}

/// Writes a line to stderr. If that is closed, the runs go on.
pub fn note(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

/// Shows `error` with its causes. A reader that has seen enough, as `head` does, is no failure.
pub fn report(error: &(dyn Error + 'static)) -> ExitCode {
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let causes = std::iter::successors(Some(error), |&error| error.source());
    note(format!("error: {}", causes.map(ToString::to_string).collect::<Vec<_>>().join(": ")));
    ExitCode::FAILURE
}
