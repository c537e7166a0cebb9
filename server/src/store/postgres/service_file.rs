//! libpq's connection service file, `pg_service.conf`.

use std::fs;
use std::path::PathBuf;

/// The parameters of the section `[name]`, in the user's service file or else the system's.
pub(super) fn service(
    name: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Vec<(String, String)>, String> {
    let own = variable("PGSERVICEFILE").map(PathBuf::from);
    let own = own.or_else(|| Some(std::env::home_dir()?.join(".pg_service.conf")));
    let folder = variable("PGSYSCONFDIR").unwrap_or_else(|| "/etc/postgresql-common".into());
    let heading = format!("[{name}]");
    for path in own.into_iter().chain([PathBuf::from(folder).join("pg_service.conf")]) {
        let text = fs::read_to_string(&path).unwrap_or_default();
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let mut lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
        if lines.any(|line| line == heading) {
            let pair = |line: &str| match line.split_once('=') {
                Some((key, value)) => Ok((key.trim().to_owned(), value.trim().to_owned())),
                None => Err(format!("a line of {heading} in {} has no `=`", path.display())),
            };
            return lines.take_while(|line| !line.starts_with('[')).map(pair).collect();
        }
    }
    Err(format!("no service file has a section {heading}; check `service` and PGSERVICE"))
}
