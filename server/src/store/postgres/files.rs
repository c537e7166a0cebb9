//! libpq's password file and service file.

use std::fs;
use std::path::PathBuf;

use super::url::{Host, Url};

/// The password for `host`: the URL's, or the first that matches in the password file.
pub(super) fn password(url: &Url, host: &Host) -> Option<String> {
    if let Some(password) = url.get("password") {
        return Some(password.to_owned());
    }
    let path = url.file("passfile", ".pgpass")?;
    let text = fs::read_to_string(&path).ok()?;
    if !saea_os::is_private(&path) {
        tracing::warn!("{} is not used, since others can read it; chmod 600 it", path.display());
        return None;
    }
    let (port, database) = (host.port.to_string(), url.get("dbname").unwrap_or(&url.user));
    let lines = text.lines().filter(|line| !line.starts_with('#'));
    lines.map(fields).find_map(|fields| {
        let [name, of_port, of_database, user, password, ..] = &fields[..] else { return None };
        let is = |field: &str, wanted: &str| field == "*" || field == wanted;
        let is_host = is(name, &host.name) || host.is_socket() && name == "localhost";
        let matches = is_host && is(of_port, &port) && is(of_database, database);
        (matches && is(user, &url.user)).then(|| password.clone())
    })
}

/// Splits at colons. A backslash protects the next character.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}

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
