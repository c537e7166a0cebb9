//! From a work folder whose commands have ended to its outputs, or to why there are none.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use saea_core::study::Record;

use super::FileDriver;
use super::extract::{self, Results};
use crate::job::Job;
use crate::message::quote;
use crate::parse::json_object::{Field, Fields};
use crate::parse::result_line;

pub(super) struct Reading {
    pub(super) outputs: Result<Record, String>,
    /// What each rule matched.
    pub(super) found: String,
    /// For the log: why outputs that the study can do without are missing.
    pub(super) notes: Vec<String>,
}

impl FileDriver {
    /// An output that the study does not need cannot spoil those that it does.
    pub(super) fn read(&self, folder: &Path, job: &Job) -> Reading {
        let mut reading =
            Reading { outputs: Ok(Record::new()), found: String::new(), notes: Vec::new() };
        let mut results = Results::new(folder);
        let mut fields = match self
            .check_failure_patterns(&mut results)
            .and_then(|()| self.responses(&mut results, job))
        {
            Ok(fields) => fields,
            Err(cause) => return Reading { outputs: Err(cause), ..reading },
        };
        let (mut known, mut missed) = (job.point.clone(), BTreeMap::<&String, String>::new());
        for (name, field) in &fields {
            let _ = writeln!(reading.found, "{name} = {}", field.describe().replace('`', ""));
            if let Field::Plain(value) = field {
                known.insert(name.clone(), value.clone());
            }
        }
        for rule in &self.rules {
            let name = &rule.name;
            let is_needed = job.required.is_empty() || job.required.contains(name);
            let mut needs = rule.formula.iter().flat_map(|formula| &formula.needs);
            let applied = match needs.find_map(|name| missed.get(name)) {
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
                    let _ = writeln!(reading.found, "{name} = {value}\n    {origin}");
                    fields.insert(name.clone(), Field::Plain(value.clone()));
                    known.insert(name.clone(), value);
                }
                Err(cause) => {
                    let _ = writeln!(reading.found, "{name} is missing\n    {cause}");
                    if !is_needed {
                        reading.notes.push(cause.clone());
                    } else if reading.outputs.is_ok() {
                        reading.outputs = Err(cause.clone());
                    }
                    missed.insert(name, cause);
                }
            }
        }
        reading.outputs =
            reading.outputs.and_then(|_| result_line::validate(fields, &job.required));
        reading
    }

    fn check_failure_patterns(&self, results: &mut Results<'_>) -> Result<(), String> {
        self.failure_patterns.iter().try_for_each(|(file, regex)| {
            // A solver may write its file of errors only when it has one.
            let text = results.text(file).unwrap_or_default();
            let Some(found) = regex.find(text) else { return Ok(()) };
            let start = text[..found.start()].rfind('\n').map_or(0, |end| end + 1);
            let line = text[start..].lines().next().unwrap_or_default();
            Err(format!("{} says {}", extract::title(file), quote(line.trim())))
        })
    }

    fn responses(&self, results: &mut Results<'_>, job: &Job) -> Result<Fields, String> {
        let Some(dakota) = &self.dakota else { return Ok(Fields::new()) };
        let [_, file] = dakota.files(job.number);
        dakota.results(results.text(file.as_ref())?, &self.without_derived(&job.required))
    }
}
