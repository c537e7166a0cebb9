//! libpq's password file, `.pgpass`.

use std::fs;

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
