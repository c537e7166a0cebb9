//! Finding the right server among a URL's hosts, and logging in.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, lookup_host};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_postgres::config::{self, Config, SslNegotiation};
use tokio_rustls::rustls::pki_types::ServerName;

use super::certificate::end_point_hash;
use super::connection::{Connection, Timeline};
use super::errors::from_socket;
use super::stream::Stream;
use super::url::{Host, SslMode, Target, Url};
use super::{password_file, tls};
use crate::error::{Error, Result};
use crate::store::blocking;

/// How long a host may be silent before the next one is tried beside it.
const HEAD_START: Duration = Duration::from_secs(1);
/// The protocol's SSLRequest message.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 4, 210, 22, 47];

/// The kind of server to connect to.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub(super) target: Target,
    pub(super) writing: bool,
    /// That of the primary which was used last.
    pub(super) timeline: Option<Timeline>,
}

/// The hosts are tried from number `first` on.
pub(super) async fn connect(url: &Arc<Url>, first: usize, wanted: Wanted) -> Result<Connection> {
    let numbers = (0..url.hosts.len()).map(|k| (first + k) % url.hosts.len());
    let attempt = |number: usize| {
        let url = url.clone();
        async move {
            let attempt = timeout(url.connect_timeout, try_host(&url, number, wanted));
            let silent = || Err(Error::Unavailable("it does not answer".into()));
            attempt.await.unwrap_or_else(|_| silent()).map_err(|error| match url.hosts.len() {
                1 => error,
                _ => error.reworded(|cause| format!("{}: {cause}", url.hosts[number])),
            })
        }
    };
    first_success(numbers.map(attempt).collect()).await
}

/// Starts each attempt when the one before has failed, or has had its head start.
async fn first_success<F>(mut waiting: VecDeque<F>) -> Result<Connection>
where
    F: Future<Output = Result<Connection>> + Send + 'static,
{
    let (mut running, mut errors) = (JoinSet::new(), Vec::new());
    loop {
        if let Some(attempt) = waiting.pop_front() {
            running.spawn(attempt);
        }
        match timeout(HEAD_START, running.join_next()).await {
            Ok(Some(Ok(Ok(connection)))) => return Ok(connection),
            Ok(Some(Ok(Err(error)))) if !errors.contains(&error) => errors.push(error),
            Ok(None) => break,
            _ => {}
        }
    }
    // A host that is down must not hide that another refuses the login.
    Err(match errors.iter().find(|error| matches!(error, Error::Database(_))) {
        Some(refusal) => refusal.clone(),
        None => {
            Error::Unavailable(errors.iter().map(Error::to_string).collect::<Vec<_>>().join("; "))
        }
    })
}

async fn try_host(url: &Arc<Url>, number: usize, wanted: Wanted) -> Result<Connection> {
    let host = &url.hosts[number];
    let addresses = match host.address {
        _ if host.is_socket() => vec![None],
        Some(address) => vec![Some((address, host.port).into())],
        None => {
            let found = lookup_host((host.name.as_str(), host.port)).await;
            found.map_err(|error| from_socket(&error))?.map(Some).collect()
        }
    };
    let attempt = |address| {
        let url = url.clone();
        async move {
            let has_choice = url.hosts.len() > 1;
            let mut connection =
                Login { url, number, address, server_lacks_tls: false }.open().await?;
            if has_choice && !connection.is_standby {
                connection.read_timeline().await;
            }
            match unsuitable(&connection, wanted) {
                Some(cause) => Err(Error::Unavailable(cause.into())),
                None => Ok(connection),
            }
        }
    };
    first_success(addresses.into_iter().map(attempt).collect()).await
}

fn unsuitable(server: &Connection, wanted: Wanted) -> Option<&'static str> {
    let Wanted { target, writing, timeline } = wanted;
    let must_write = writing || target == Target::ReadWrite;
    if server.is_standby && (must_write || target == Target::Primary) {
        Some("it is a read-only standby, and the primary is needed")
    } else if server.is_read_only && must_write {
        Some("it is read-only (default_transaction_read_only)")
    } else if server.timeline.zip(timeline).is_some_and(|(own, last)| own.precedes(last)) {
        Some("it is a former primary, and lacks what was stored since the failover")
    } else if !server.is_standby && target == Target::Standby {
        Some("it is not a standby, as target_session_attrs demands")
    } else if !server.is_read_only && target == Target::ReadOnly {
        Some("it is not read-only, as target_session_attrs demands")
    } else {
        None
    }
}

struct Login {
    url: Arc<Url>,
    number: usize,
    /// `None` for a socket in a folder.
    address: Option<SocketAddr>,
    server_lacks_tls: bool,
}

impl Login {
    fn host(&self) -> &Host {
        &self.url.hosts[self.number]
    }

    async fn open(mut self) -> Result<Connection> {
        let mode = if self.address.is_some() { self.url.ssl_mode } else { SslMode::Disable };
        let with_tls = mode >= SslMode::Prefer;
        match self.log_in(with_tls).await {
            result if self.server_lacks_tls => result,
            // These two modes try the other way as well.
            Err(first @ Error::Database(_)) if matches!(mode, SslMode::Allow | SslMode::Prefer) => {
                self.log_in(!with_tls).await.map_err(|second| match second {
                    Error::Database(second) if second != first.to_string() => {
                        first.reworded(|first| format!("{first} (at a second try: {second})"))
                    }
                    second => second,
                })
            }
            result => result,
        }
    }

    async fn log_in(&mut self, with_tls: bool) -> Result<Connection> {
        let (url, host) = (self.url.clone(), self.host().clone());
        let password = blocking(move || password_file::password(&url, &host)).await?;
        let stream = self.stream(with_tls).await?;
        let (url, mut config) = (&self.url, Config::new());
        config.ssl_mode(config::SslMode::Require).ssl_negotiation(SslNegotiation::Direct);
        config.user(&url.user).password(password.unwrap_or_default());
        config.application_name(url.get("application_name").unwrap_or("saea"));
        config.dbname(url.get("dbname").unwrap_or(&url.user)).channel_binding(url.channel_binding);
        if let Some(options) = url.get("options") {
            config.options(options);
        }
        Connection::open(&config, stream, self.number).await
    }

    async fn stream(&mut self, with_tls: bool) -> Result<Stream> {
        let (Host { name, port, .. }, failed) = (self.host().clone(), |error| from_socket(&error));
        let Some(address) = self.address else {
            let path = Path::new(&name).join(format!(".s.PGSQL.{port}"));
            return saea_os::connect_socket(&path).await.map(Stream::new).map_err(failed);
        };
        let mut socket = TcpStream::connect(address).await.map_err(failed)?;
        socket.set_nodelay(true).map_err(failed)?;
        if !with_tls {
            return Ok(Stream::new(socket));
        }
        socket.write_all(&SSL_REQUEST).await.map_err(failed)?;
        match socket.read_u8().await.map_err(failed)? {
            b'S' => {}
            b'N' if self.url.ssl_mode < SslMode::Require => {
                self.server_lacks_tls = true;
                return Ok(Stream::new(socket));
            }
            b'N' => return Err(Error::Database("it has no TLS, which sslmode demands".into())),
            b'E' => return Err(Error::Unavailable("it cannot take a connection now".into())),
            _ => return Err(Error::Database("it is not Postgres; check the port".into())),
        }
        let url = self.url.clone();
        let connector = blocking(move || tls::connector(&url)).await?.map_err(Error::Database)?;
        let name = ServerName::try_from(name).unwrap_or_else(|_| address.ip().into());
        let socket = connector.connect(name, socket).await.map_err(failed)?;
        let certificate = socket.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let end_point = certificate.and_then(|der| end_point_hash(der));
        let mut stream = Stream::new(socket);
        stream.end_point = end_point;
        Ok(stream)
    }
}
