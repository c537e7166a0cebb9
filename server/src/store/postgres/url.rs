//! Reading a `postgres://` URL, with the `PG*` variables and the service file, by libpq's rules.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::percent_decode_str;
use saea_core::study::nearest;

use super::service_file;

const DEFAULT_PORT: u16 = 5432;
/// libpq would wait for ever, and so never notice a host that is silent.
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// Each with the environment variable that gives its default.
const PARAMETERS: &[(&str, &str)] = &[
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
];
/// These only tune a connection, so a URL that is shared with other programs may have them.
const WITHOUT_EFFECT: &[&str] = &[
    "client_encoding",
    "fallback_application_name",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "load_balance_hosts",
    "sslcompression",
    "sslnegotiation",
    "statement-cache-capacity",
    "tcp_user_timeout",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

/// The kinds of server that `target_session_attrs` accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    /// A name, an IP address, or the folder of a socket.
    pub(super) name: String,
    pub(super) address: Option<IpAddr>,
    pub(super) port: u16,
}

impl Host {
    pub(super) fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name.replace('%', "%25").replace('/', "%2F") {
            name if name.contains(':') => write!(f, "[{name}]:{}", self.port),
            name => write!(f, "{name}:{}", self.port),
        }
    }
}

/// Where Postgres is, and how to log in. It prints without its password.
#[derive(Clone)]
pub(in crate::store) struct Url {
    pub(super) hosts: Vec<Host>,
    pub(super) user: String,
    pub(super) connect_timeout: Duration,
    pub(super) target: Target,
    pub(super) ssl_mode: SslMode,
    pub(super) channel_binding: tokio_postgres::config::ChannelBinding,
    values: Values,
}

type Values = BTreeMap<String, String>;

impl Url {
    /// `text` follows `postgres://`. `variable` reads the environment.
    pub(in crate::store) fn parse(
        text: &str,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self, String> {
        use tokio_postgres::config::ChannelBinding;
        let mut values = split(text)?;
        if let Some(name) = values.get("service").cloned().or_else(|| variable("PGSERVICE")) {
            let mut service = Values::new();
            for (key, value) in service_file::service(&name, &variable)? {
                set(&mut service, &key, value)?;
            }
            values = service.into_iter().chain(values).collect();
        }
        for (key, name) in PARAMETERS {
            if let Some(value) = variable(name) {
                values.entry((*key).to_owned()).or_insert(value);
            }
        }
        values.retain(|_, value| !value.is_empty());

        let uses_system = values.get("sslrootcert").is_some_and(|root| root == "system");
        let modes = [
            ("disable", SslMode::Disable),
            ("allow", SslMode::Allow),
            ("prefer", SslMode::Prefer),
            ("require", SslMode::Require),
            ("verify-ca", SslMode::VerifyCa),
            ("verify-full", SslMode::VerifyFull),
        ];
        let ssl_mode = match (choice(&values, "sslmode", &modes)?, uses_system) {
            (None | Some(SslMode::VerifyFull), true) => SslMode::VerifyFull,
            (Some(_), true) => return Err("sslrootcert=system needs sslmode=verify-full".into()),
            (mode, false) => mode.unwrap_or(SslMode::Prefer),
        };
        let targets = [
            ("any", Target::Any),
            ("read-write", Target::ReadWrite),
            ("read-only", Target::ReadOnly),
            ("primary", Target::Primary),
            ("standby", Target::Standby),
            ("prefer-standby", Target::PreferStandby),
        ];
        let bindings = [
            ("disable", ChannelBinding::Disable),
            ("prefer", ChannelBinding::Prefer),
            ("require", ChannelBinding::Require),
        ];
        choice(&values, "gssencmode", &[("disable", ()), ("prefer", ())])?;
        let seconds = values.get("connect_timeout").map(|text| text.trim().parse::<i32>());
        let connect_timeout = match seconds {
            Some(Err(_)) => return Err("connect_timeout must be a whole number of seconds".into()),
            Some(Ok(seconds @ 1..)) => Duration::from_secs(seconds.unsigned_abs().into()),
            _ => DEFAULT_CONNECT_TIMEOUT,
        };
        let user = values.get("user").cloned().or_else(|| whoami::username().ok());
        Ok(Self {
            hosts: hosts(&values)?,
            user: user.ok_or("it names no user")?,
            connect_timeout,
            target: choice(&values, "target_session_attrs", &targets)?.unwrap_or(Target::Any),
            ssl_mode,
            channel_binding: choice(&values, "channel_binding", &bindings)?
                .unwrap_or(ChannelBinding::Prefer),
            values,
        })
    }

    pub(super) fn get(&self, parameter: &str) -> Option<&str> {
        self.values.get(parameter).map(String::as_str)
    }

    pub(in crate::store) fn set_password(&mut self, password: &str) {
        self.values.insert("password".into(), password.into());
    }

    /// The file that `parameter` names, or else `default` in the user's home folder.
    pub(super) fn file(&self, parameter: &str, default: &str) -> Option<PathBuf> {
        self.get(parameter).map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(default)))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts: Vec<String> = self.hosts.iter().map(Host::to_string).collect();
        let database = self.get("dbname").unwrap_or_default();
        write!(f, "postgres://{}@{}/{database}", self.user, hosts.join(","))
    }
}

/// Splits `[user[:password]@][host[:port][,…]][/dbname][?key=value[&…]]`.
fn split(text: &str) -> Result<Values, String> {
    let mut values = Values::new();
    let (place, query) = text.split_once('?').unwrap_or((text, ""));
    let (authority, database) = place.split_once('/').unwrap_or((place, ""));
    // Otherwise a part of the password would be taken for the host, and shown.
    if database.contains('@') && authority.contains(':') {
        return Err("a `/` in the password must be written as %2F, and an `@` as %40".into());
    }
    let (login, addresses) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (mut names, mut ports) = (Vec::new(), Vec::new());
    for address in addresses.split(',') {
        let (name, port) = match address.strip_prefix('[') {
            Some(rest) => {
                let (name, port) = rest.split_once(']').ok_or("an IPv6 address lacks its `]`")?;
                (name, port.strip_prefix(':').unwrap_or(port))
            }
            None => address.split_once(':').unwrap_or((address, "")),
        };
        // Checked before the query, whose errors would show a part of such a password.
        parse_port(port)?;
        names.push(name);
        ports.push(port);
    }
    let ports = if ports.concat().is_empty() { String::new() } else { ports.join(",") };
    let names = names.join(",");
    for (key, value) in [
        ("user", user),
        ("password", password),
        ("host", &names),
        ("port", &ports),
        ("dbname", database),
    ] {
        if !value.is_empty() {
            values.insert(key.into(), decode(value)?);
        }
    }
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (key, value) = pair.split_once('=').ok_or("each parameter after `?` needs an `=`")?;
        // Libraries that build URLs write a space as a plus.
        let value = if key.starts_with("options") { value.replace('+', " ") } else { value.into() };
        set(&mut values, &decode(key)?, decode(&value)?)?;
    }
    Ok(values)
}

fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    decoded.map(Into::into).ok_or_else(|| "a `%` code in it is not text".into())
}

fn set(values: &mut Values, key: &str, value: String) -> Result<(), String> {
    let setting = key.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']'));
    let (key, value) = match (key, setting) {
        (_, Some(name)) => {
            ("options", format!("-c {name}={}", value.replace('\\', r"\\").replace(' ', r"\ ")))
        }
        ("ssl", _) if value == "true" => ("sslmode", "require".into()),
        ("ssl-mode", _) => ("sslmode", value),
        ("ssl-root-cert" | "ssl-ca", _) => ("sslrootcert", value),
        ("ssl-cert", _) => ("sslcert", value),
        ("ssl-key", _) => ("sslkey", value),
        _ => (key, value),
    };
    let known: Vec<&str> = PARAMETERS.iter().map(|(key, _)| *key).collect();
    if WITHOUT_EFFECT.contains(&key) {
        tracing::warn!("the parameter `{key}` of the Postgres URL has no effect on saea");
    } else if !known.contains(&key) {
        return Err(match nearest(key, &known) {
            Some(near) => format!("saea has no parameter `{key}`; did you mean `{near}`?"),
            None => format!("saea has no parameter `{key}`; it takes {}", known.join(", ")),
        });
    } else if let Some(options) = values.get_mut(key).filter(|_| key == "options") {
        *options += &format!(" {value}");
    } else {
        values.insert(key.into(), value);
    }
    Ok(())
}

fn choice<T: Copy>(values: &Values, key: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
    let Some(value) = values.get(key) else { return Ok(None) };
    let found = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(value));
    found.map(|(_, choice)| Some(*choice)).ok_or_else(|| {
        let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
        format!("{key} cannot be `{value}`; give one of {}", words.join(", "))
    })
}

fn parse_port(text: &str) -> Result<u16, String> {
    match text.trim().parse() {
        Ok(port @ 1..) => Ok(port),
        _ if text.is_empty() => Ok(DEFAULT_PORT),
        _ => Err("a port must be a number from 1 to 65535; put an IPv6 address in brackets, and \
                  in a password write `/` as %2F and `?` as %3F"
            .into()),
    }
}

fn hosts(values: &Values) -> Result<Vec<Host>, String> {
    let [names, addresses, ports] = ["host", "hostaddr", "port"]
        .map(|key| values.get(key).map_or(Vec::new(), |list| list.split(',').collect()));
    let count = names.len().max(addresses.len()).max(1);
    if ![0, count].contains(&names.len()) || ![0, count].contains(&addresses.len()) {
        return Err("host and hostaddr must be lists of the same length".into());
    } else if ![0, 1, count].contains(&ports.len()) {
        return Err(format!("it has {} ports for {count} hosts", ports.len()));
    }
    let host = |k: usize| {
        let port = parse_port(ports.get(k).or(ports.first()).unwrap_or(&""))?;
        let [name, address] = [&names, &addresses]
            .map(|list| list.get(k).map(|text| text.trim()).filter(|text| !text.is_empty()));
        let name = name.or(address).unwrap_or_else(|| default_host(port));
        let name = name.trim_start_matches('[').trim_end_matches(']').to_owned();
        let address = address.map(str::parse).transpose();
        Ok(Host { name, address: address.map_err(|_| "hostaddr must be an IP address")?, port })
    };
    (0..count).map(host).collect()
}

/// libpq has the folder of its socket compiled in, and these are the usual ones.
fn default_host(port: u16) -> &'static str {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    ["/var/run/postgresql", "/private/tmp", "/tmp"]
        .into_iter()
        .find(has_socket)
        .unwrap_or("localhost")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str, variables: &[(&str, &str)]) -> Result<Url, String> {
        let variable = |name: &str| variables.iter().find(|(key, _)| *key == name);
        Url::parse(text, |name| variable(name).map(|(_, value)| (*value).to_owned()))
    }

    #[test]
    fn hosts_come_from_the_url_then_its_parameters_then_the_environment() {
        let environment = [("PGHOST", "e1,e2"), ("PGPORT", "7"), ("PGUSER", "env")];
        for (text, expected) in [
            ("u:p@ss@a:1,[::1]:2,b/d", "u@a:1,[::1]:2,b:5432/d"),
            ("u@a:1/d?host=b,::1&port=2,3&dbname=e", "u@b:2,[::1]:3/e"),
            ("%2Frun%2Fpg/d", "env@%2Frun%2Fpg:7/d"),
            ("/d", "env@e1:7,e2:7/d"),
        ] {
            let shown = parse(text, &environment).unwrap().to_string();
            assert_eq!(shown, format!("postgres://{expected}"));
            assert_eq!(parse(expected, &[]).unwrap().to_string(), shown);
        }
        assert_eq!(parse("u:a%2Fb+c@h", &[]).unwrap().get("password"), Some("a/b+c"));
    }

    #[test]
    fn a_mistake_is_named_and_a_password_is_not() {
        for (text, words) in [
            ("h?sslmod=require", "did you mean `sslmode`"),
            ("h?sslmode=verify_full", "verify-full"),
            ("h?sslmode=require&sslrootcert=system", "needs sslmode=verify-full"),
            ("h?target_session_attrs=master", "read-write"),
            ("h?gssencmode=require", "disable, prefer"),
            ("h?connect_timeout=5s", "whole number"),
            ("?host=a,b,c&port=1,2", "2 ports for 3 hosts"),
            ("u:secret?secret=1@h", "%3F"),
        ] {
            let error = parse(text, &[]).err().unwrap();
            assert!(error.contains(words) && !error.contains("secret"), "{text}: {error}");
        }
    }
}
