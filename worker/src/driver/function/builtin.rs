//! Runs the built-in simulators.

use std::sync::Arc;

use saea_core::study::{Record, Value, nearest};
use saea_simulators::{Builtin, names};
use tokio_util::sync::CancellationToken;

use crate::Error;
use crate::deadline::Deadline;
use crate::job::{Failure, Job, JobResult};
use crate::message::quote;
use crate::parse::json_object::{Field, Fields};
use crate::parse::result_line;
use crate::task::spawn_blocking;

pub(crate) fn named(name: &str) -> Result<Arc<Builtin>, Error> {
    let known = names();
    if known.contains(&name) {
        return Builtin::named(name).map(Arc::new).map_err(|e| Error::Setting(e.to_string()));
    }
    let hint = match nearest(name, &known) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("the built-in simulators are {}.", known.join(", ")),
    };
    Err(Error::UnknownSimulator(format!(
        "no built-in simulator is called {}; {hint} To run your own, end the command line with \
         `-- COMMAND`, such as `-- python3 simulate.py`, or give a --driver",
        quote(name)
    )))
}

pub(crate) fn check(builtin: &Builtin, point: &Record, required: &[String]) -> Result<(), Error> {
    let outputs = builtin.outputs();
    let unknown = required.iter().filter(|name| !outputs.contains(name)).map(|name| {
        let (name, outputs) = (quote(name), outputs.join(", "));
        format!("the built-in simulator has no output {name}; its outputs are: {outputs}")
    });
    let variables: Vec<_> = point.keys().map(String::as_str).collect();
    let mismatch = builtin.check_variables(&variables).err().map(|error| error.to_string());
    let errors: Vec<_> = mismatch.into_iter().chain(numbers(point).err()).chain(unknown).collect();
    if errors.is_empty() { Ok(()) } else { Err(Error::Mismatch(errors.join("\n"))) }
}

/// A function cannot be killed. After a timeout it runs to its end, and its result is ignored.
pub(crate) async fn simulate(
    builtin: &Arc<Builtin>,
    job: &Job,
    abort: &CancellationToken,
) -> JobResult {
    let (builtin, point) = (builtin.clone(), job.point.clone());
    let ended = Deadline::for_function(job, abort)
        .run(spawn_blocking(move || evaluate(&builtin, &point)))
        .await?;
    let fields = ended.unwrap_or_else(|panic| Err(format!("the simulator crashed: {panic}")));
    fields.and_then(|fields| result_line::validate(fields, &job.required)).map_err(Failure::Failed)
}

fn evaluate(builtin: &Builtin, point: &Record) -> Result<Fields, String> {
    let outputs = builtin.evaluate(&numbers(point)?).map_err(|error| error.to_string())?;
    Ok(outputs.into_iter().map(|(name, x)| (name, Field::Plain(Value::Double(x)))).collect())
}

fn numbers(point: &Record) -> Result<Vec<(&str, f64)>, String> {
    let numbers = point.iter().map(|(name, value)| match value.as_f64() {
        Some(number) => Ok((name.as_str(), number)),
        None => {
            let found = Field::Plain(value.clone()).describe();
            Err(format!("{} cannot be {found}: a built-in simulator takes numbers", quote(name)))
        }
    });
    numbers.collect()
}
