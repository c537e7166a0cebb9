//! Validates the keys of an entry of `[outputs]`, and builds its rule.

use serde::Deserialize;

use super::bounds::Bounds;
use super::column::{Column, Heading};
use super::json::JsonPath;
use super::pattern::Pattern;
use super::units::{Scale, Units};
use super::{Finder, Rule, Selection, Take};
use crate::driver::file_driver::FileDriver;

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a rule such as { file = \"out.txt\", regex = 'mass = {}' }"
)]
pub(in crate::driver::file_driver) struct Output {
    file: Option<String>,
    regex: Option<String>,
    after: Option<String>,
    until: Option<String>,
    json: Option<String>,
    column: Option<Heading>,
    row: Option<String>,
    formula: Option<String>,
    take: Option<Take>,
    scale: Option<Scale>,
    unit: Option<String>,
}

impl FileDriver {
    pub(in crate::driver::file_driver) fn add_rule(
        &mut self,
        name: &str,
        output: Output,
        later: &[String],
    ) -> Result<(), String> {
        let Output { file, regex, after, until, json, column, row, formula, take, scale, unit } =
            output;
        if regex.is_none() && column.is_none() && (after.is_some() || until.is_some()) {
            return Err("`after` and `until` can only be used with `regex` or `column`".to_owned());
        } else if column.is_none() && row.is_some() {
            return Err("`row` can only be used with `column`".to_owned());
        }
        let bounds = Bounds::new(after.as_deref(), until.as_deref())?;
        let finder = match (regex, json, column) {
            (Some(regex), None, None) => Some(Finder::Pattern(Pattern::new(&regex, bounds)?)),
            (None, Some(path), None) => Some(Finder::Json(JsonPath::new(&path)?)),
            (None, None, Some(heading)) => Some(Finder::Column(Column { heading, row, bounds })),
            (None, None, None) if file.is_some() => Some(Finder::Whole),
            (None, None, None) if formula.is_some() => None,
            _ => {
                return Err(
                    "it needs one of `regex`, `json` and `column`, or else a `formula`".to_owned()
                );
            }
        };
        if finder.is_none() && (scale.is_some() || unit.is_some()) {
            return Err(
                "`scale` and `unit` can only be used in a rule that reads a file".to_owned()
            );
        }
        let captured = finder.as_ref().map(Finder::names).unwrap_or_default();
        let compile = |text: String| {
            self.templates.add(format!("the formula `{text}`"), format!("{{{{ {text} }}}}"))
        };
        let mut formula = formula.map(compile).transpose()?;
        if let Some(formula) = &mut formula {
            formula.needs.retain(|name| !captured.contains(name));
            if let Some(name) = later.iter().find(|&name| formula.needs.contains(name)) {
                return Err(format!("its formula needs `{name}`, which must then come before it"));
            }
        } else if captured.len() > 1 {
            return Err(format!(
                "its pattern captures {}; add a `formula` that combines them",
                captured.join(", ")
            ));
        }
        let source = match finder {
            Some(finder) => Some((self.result_file(file.as_deref())?, finder)),
            None => None,
        };
        let take = take.unwrap_or(Take::Named(Selection::Last));
        self.rules.push(Rule {
            name: name.to_owned(),
            source,
            formula,
            take,
            units: Units::new(scale, unit),
        });
        Ok(())
    }
}
