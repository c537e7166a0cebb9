//! Reads the outputs from a work folder after its commands have ended.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use saea_core::study::Record;

use super::FileDriver;
use super::extract::{self, ResultFiles};
use crate::job::Job;
use crate::message::quote;
use crate::parse::json_object::{Field, Fields};
use crate::parse::result_line;
use crate::process::temporary::matching_line;

pub(super) struct Extraction {
    pub(super) outputs: Result<Record, String>,
    /// What each rule matched.
    pub(super) found: String,
    /// Lines for the log that say why optional outputs are missing.
    pub(super) notes: Vec<String>,
}

impl FileDriver {
    /// Applies all rules. An error in an output that the study does not need is only logged.
    pub(super) fn read(&self, folder: &Path, job: &Job) -> Extraction {
        let mut extraction =
            Extraction { outputs: Ok(Record::new()), found: String::new(), notes: Vec::new() };
        let mut results = ResultFiles::new(folder);
        let mut fields = match self
            .check_failure_patterns(&mut results)
            .and_then(|()| self.responses(&mut results, job))
        {
            Ok(fields) => fields,
            Err(cause) => return Extraction { outputs: Err(cause), ..extraction },
        };
        let (mut known, mut missing) = (job.point.clone(), BTreeMap::<&String, String>::new());
        for (name, field) in &fields {
            let _ = writeln!(extraction.found, "{name} = {}", field.describe().replace('`', ""));
            if let Field::Plain(value) = field {
                known.insert(name.clone(), value.clone());
            }
        }
        for rule in &self.rules {
            let name = &rule.name;
            let is_needed = job.required.is_empty() || job.required.contains(name);
            let mut needs = rule.formula.iter().flat_map(|formula| &formula.needs);
            let applied = match needs.find_map(|name| missing.get(name)) {
                Some(cause) => Err(cause.clone()),
                None => match rule.apply(&mut results, &self.templates, &known) {
                    Ok((Field::Plain(value), origin))
                        if value.as_f64().is_some() || !job.required.contains(name) =>
                    {
                        Ok((value, origin))
                    }
                    Ok((field, origin)) => Err(format!("{} ({origin})", extract::unusable(&field))),
                    Err(cause) => Err(cause),
                }
                .map_err(|cause| format!("no `{name}`: {cause}")),
            };
            match applied {
                Ok((value, origin)) => {
                    let _ = writeln!(extraction.found, "{name} = {value}\n    {origin}");
                    fields.insert(name.clone(), Field::Plain(value.clone()));
                    known.insert(name.clone(), value);
                }
                Err(cause) => {
                    let _ = writeln!(extraction.found, "{name} is missing\n    {cause}");
                    if !is_needed {
                        extraction.notes.push(cause.clone());
                    } else if extraction.outputs.is_ok() {
                        extraction.outputs = Err(cause.clone());
                    }
                    missing.insert(name, cause);
                }
            }
        }
        extraction.outputs =
            extraction.outputs.and_then(|_| result_line::validate(fields, &job.required));
        extraction
    }

    fn check_failure_patterns(&self, results: &mut ResultFiles<'_>) -> Result<(), String> {
        self.failure_patterns.iter().try_for_each(|(file, regex)| {
            // A solver may write its file of errors only when it has one.
            let text = results.text(file).unwrap_or_default();
            let Some(line) = matching_line(regex, text) else { return Ok(()) };
            Err(format!("{} says {}", extract::title(file), quote(&line)))
        })
    }

    fn responses(&self, results: &mut ResultFiles<'_>, job: &Job) -> Result<Fields, String> {
        let Some(dakota) = &self.dakota else { return Ok(Fields::new()) };
        let [_, file] = dakota.files(job.number);
        dakota.results(results.text(file.as_ref())?, &self.without_derived(&job.required))
    }
}
