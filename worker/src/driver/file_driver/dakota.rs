//! Writes the parameters file and reads the results file of Dakota's fork interface.

use std::env;
use std::ffi::OsString;
use std::path::Path;

use saea_core::study::{Record, Value};
use serde::Deserialize;

use super::{FileDriver, number_format};
use crate::driver::args::DakotaFormat;
use crate::message::quote;
use crate::os::Exit;
use crate::parse::json_object::{Field, Fields};
use crate::parse::number;

/// The table `[dakota]` of a driver file. Its keys have the names that Dakota uses.
#[derive(Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Dakota {
    pub(super) format: DakotaFormat,
    pub(super) parameters_file: String,
    pub(super) results_file: String,
    file_tag: bool,
    verbatim: bool,
    /// The names of the responses, in the driver's order. If empty, the study's outputs are used.
    pub(super) responses: Vec<String>,
    analysis_components: Vec<String>,
    /// The program's name, which Dakota puts in the labels of the analysis components.
    #[serde(skip)]
    pub(super) driver: String,
}

impl Default for Dakota {
    fn default() -> Self {
        Self {
            format: DakotaFormat::Standard,
            parameters_file: "params.in".to_owned(),
            results_file: "results.out".to_owned(),
            file_tag: false,
            verbatim: false,
            responses: Vec::new(),
            analysis_components: Vec::new(),
            driver: String::new(),
        }
    }
}

impl Dakota {
    pub(super) fn with_format(format: DakotaFormat) -> Self {
        Self { format, ..Self::default() }
    }

    /// The names of the parameters file and of the results file.
    pub(super) fn files(&self, evaluation: u32) -> [String; 2] {
        let tag = if self.file_tag { format!(".{evaluation}") } else { String::new() };
        [&self.parameters_file, &self.results_file].map(|name| format!("{name}{tag}"))
    }

    pub(super) fn add_file_arguments(&self, arguments: &mut Vec<OsString>, evaluation: u32) {
        let [parameters, results] = self.files(evaluation);
        for word in arguments.iter_mut() {
            if let Some(text) = word.to_str() {
                *word =
                    text.replace("{PARAMETERS}", &parameters).replace("{RESULTS}", &results).into();
            }
        }
        if !self.verbatim {
            arguments.extend([parameters.into(), results.into()]);
        }
    }

    pub(super) fn environment(
        &self,
        file_driver: &FileDriver,
        folder: &Path,
        evaluation: u32,
    ) -> [(&str, OsString); 3] {
        let usual = file_driver.environment.get("PATH").map(OsString::from).or(env::var_os("PATH"));
        let usual = usual.unwrap_or_default();
        let first = [folder.to_owned(), ".".into(), file_driver.base.clone()];
        let paths = env::join_paths(first.into_iter().chain(env::split_paths(&usual)));
        let [parameters, results] = self.files(evaluation);
        [
            ("PATH", paths.unwrap_or(usual)),
            ("DAKOTA_PARAMETERS_FILE", parameters.into()),
            ("DAKOTA_RESULTS_FILE", results.into()),
        ]
    }

    /// Whether the exit status is ignored. Dakota only reads the results file, unless the driver
    /// was killed or exited with 255.
    pub(super) fn ignores_exit(exit: Exit) -> bool {
        exit.code().is_some_and(|code| code != 255) && !exit.is_by_stop_signal()
    }

    fn responses<'a>(&'a self, required: &'a [String]) -> &'a [String] {
        if self.responses.is_empty() { required } else { &self.responses }
    }

    /// Returns the text of the parameters file. It asks for values only, and no derivatives.
    pub(super) fn parameters(
        &self,
        point: &Record,
        required: &[String],
        evaluation: u32,
    ) -> String {
        let integer = |n: usize| Value::Integer(n as i64);
        let unnamed = ["value".to_owned()];
        let responses =
            Some(self.responses(required)).filter(|all| !all.is_empty()).unwrap_or(&unnamed);
        let requests =
            responses.iter().zip(1..).map(|(name, n)| (format!("ASV_{n}:{name}"), integer(1)));
        let real =
            point.iter().zip(1..).filter(|((_, value), _)| matches!(value, Value::Double(_)));
        let real =
            real.zip(1..).map(|(((name, _), id), n)| (format!("DVV_{n}:{name}"), integer(id)));
        let components = self.analysis_components.iter().zip(1..);
        let components = components
            .map(|(text, n)| (format!("AC_{n}:{}", self.driver), Value::Text(text.clone())));
        let sections: [([&str; 2], Vec<_>); 4] = [
            (["variables", "DAKOTA_VARS"], point.clone().into_iter().collect()),
            (["functions", "DAKOTA_FNS"], requests.collect()),
            (["derivative_variables", "DAKOTA_DER_VARS"], real.collect()),
            (["analysis_components", "DAKOTA_AN_COMPS"], components.collect()),
        ];
        let heading = |names: [&str; 2], n| {
            self.line(names[usize::from(self.format == DakotaFormat::Aprepro)], &integer(n))
        };
        let mut text = String::new();
        for (names, entries) in sections {
            text += &heading(names, entries.len());
            text.extend(entries.iter().map(|(name, value)| self.line(name, value)));
        }
        text + &heading(["eval_id", "DAKOTA_EVAL_ID"], evaluation as usize)
            + &heading(["metadata", "DAKOTA_METADATA"], 0)
    }

    fn line(&self, name: &str, value: &Value) -> String {
        let text = match value {
            // This is C's format `%.15e`.
            Value::Double(x) => {
                let (sign, figures, exponent) = number_format::split(*x, 15);
                format!("{sign}{}.{}e{exponent:+03}", &figures[..1], &figures[1..])
            }
            Value::Boolean(flag) => u8::from(*flag).to_string(),
            // Dakota pads the opening quote, not the text.
            Value::Text(text) if self.format == DakotaFormat::Aprepro => {
                format!("{:>22}{text}\"", '"')
            }
            other => other.to_string(),
        };
        match self.format {
            DakotaFormat::Standard => format!("{:21}{text:>22} {name}\n", ""),
            DakotaFormat::Aprepro => format!("{:20}{{ {name:<15} = {text:>22} }}\n", ""),
        }
    }

    /// Parses a results file. Values are assigned by their labels if those name every response, and
    /// otherwise by their order.
    pub(super) fn results(&self, text: &str, required: &[String]) -> Result<Fields, String> {
        let text = text.trim();
        if text.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("fail")) {
            return Err(format!("the driver reports a failure: {}", quote(text)));
        }
        let mut found: Vec<(&str, Option<&str>)> = Vec::new();
        // Derivatives, in brackets, come after all the values.
        for word in text.split_whitespace().take_while(|word| !word.starts_with('[')) {
            let is_value = number::parse(word).is_some()
                || word.contains("**")
                || word.to_lowercase().contains("nan(");
            match found.last_mut() {
                _ if is_value => found.push((word, None)),
                Some((_, label @ None))
                    if !word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
                        && !is_exponent(word) =>
                {
                    *label = Some(word);
                }
                _ => {
                    return Err(format!(
                        "the results file has {} where a number should be",
                        quote(word)
                    ));
                }
            }
        }
        let responses = self.responses(required);
        let labelled =
            |name: &String| found.iter().filter(|(_, label)| *label == Some(name)).count();
        let is_labelled = responses.iter().all(|name| labelled(name) == 1);
        if !is_labelled && found.len() != responses.len() {
            let (count, names) = (found.len(), responses.join(", "));
            let plural = if count == 1 { "" } else { "s" };
            return Err(format!(
                "the results file has {count} value{plural}, but these responses are needed: \
                 {names}"
            ));
        }
        let mut fields = Fields::new();
        for (index, &(word, label)) in found.iter().enumerate() {
            let name = match label {
                Some(label) if is_labelled && !fields.contains_key(label) => label.to_owned(),
                None if is_labelled && found.len() == 1 => "value".to_owned(),
                _ if is_labelled => format!("response_fn_{}", index + 1),
                Some(label)
                    if label != responses[index] && responses.iter().any(|name| name == label) =>
                {
                    let (label, name) = (quote(label), &responses[index]);
                    return Err(format!("the results file has {label} in the place of `{name}`"));
                }
                _ => responses[index].clone(),
            };
            // A generated name must not replace a label.
            if label == Some(&name) || !is_labelled || labelled(&name) == 0 {
                fields.insert(name, Field::bare(word));
            }
        }
        Ok(fields)
    }
}

/// Whether `word` is the `E+03` of `1.5 E+03`, which must not be read as a label.
fn is_exponent(word: &str) -> bool {
    word.contains(['+', '-']) && number::parse(&format!("1{word}")).is_some()
}
