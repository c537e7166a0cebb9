//! `init` writes an example study file.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use serde_json::json;

use crate::error::{Error, Result};
use crate::show;

const TEMPLATE: &str = include_str!("init.toml");

pub(super) fn run(file: &Path, json: bool) -> Result<()> {
    let path = file.display().to_string();
    File::create_new(file).and_then(|mut new| new.write_all(TEMPLATE.as_bytes())).map_err(
        |error| match error.kind() {
            ErrorKind::AlreadyExists => {
                Error::BadInput(format!("{path} already exists; name another file"))
            }
            _ => Error::BadInput(format!("cannot write {path}: {error}")),
        },
    )?;
    if json {
        return show::json(&json!({ "file": path }));
    }
    show::text(&format!("Wrote {path}. Run it with: saea-client run {}", show::shell_word(&path)))
}
