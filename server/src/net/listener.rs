//! Serving routes on a socket, with TLS or without.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::tls::Tls;
use crate::coordinator::MAX_SLOTS;
use crate::error::{Error, Result};

/// How long a peer may take to begin speaking, and for the handshake of TLS.
const GREETING: Duration = Duration::from_secs(10);
/// Pings find a peer that has silently gone, whose pulls would otherwise still get points.
const PINGS: Duration = Duration::from_secs(20);
/// On one connection: a pull for each slot of the largest worker, and its other calls.
const MOST_CALLS: u32 = MAX_SLOTS + 100;
/// How long a stopping coordinator lets a connection send its last answers.
const FAREWELL: Duration = Duration::from_secs(1);

/// Who may connect, and whether connections are encrypted.
#[derive(Clone, Copy)]
pub(crate) struct Security<'a> {
    /// Whether an address that other machines can reach is allowed.
    pub(crate) allows_remote: bool,
    pub(crate) tls: Option<&'a Tls>,
}

pub(crate) struct Listener {
    listener: TcpListener,
    pub(crate) address: SocketAddr,
    tls: Option<TlsAcceptor>,
}

impl Listener {
    /// `flag` is the option that names `address`.
    pub(crate) async fn bind(
        address: SocketAddr,
        flag: &str,
        security: Security<'_>,
    ) -> Result<Self> {
        let is_local = address.ip().to_canonical().is_loopback();
        if !is_local && !security.allows_remote {
            return Err(Error::Invalid(format!(
                "{flag} {address} can be reached from other machines, and there is no token; give \
                 --tokens (`saea-server secrets` makes some), or let anyone in with --allow-anonymous"
            )));
        }
        let tls = security.tls.map(Tls::acceptor).transpose()?;
        if !is_local && tls.is_none() {
            tracing::warn!("{address} is not encrypted; beyond a private network, give --tls-cert");
        }
        let cannot_listen = |error| {
            Error::Refused(format!(
                "cannot listen on {address}: {error}; stop what is using it, or choose another with {flag}"
            ))
        };
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        Ok(Self { address: listener.local_addr().map_err(cannot_listen)?, listener, tls })
    }

    /// Serves until `stop`, and until the answers under way are out.
    pub(crate) async fn serve(self, routes: Router, stop: CancellationToken) {
        let connections = TaskTracker::new();
        while let Some(accepted) = stop.run_until_cancelled(self.listener.accept()).await {
            match accepted {
                Ok((stream, peer)) => {
                    let greeting = greet(stream, self.tls.clone(), routes.clone(), stop.clone());
                    connections.spawn(async move {
                        if let Err(cause) = greeting.await {
                            tracing::debug!(%peer, "a connection ended: {cause}");
                        }
                    });
                }
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_millis(500)).await;
                }
            }
        }
        drop(self.listener);
        connections.close();
        timeout(FAREWELL, connections.wait()).await.ok();
    }
}

async fn greet(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    routes: Router,
    stop: CancellationToken,
) -> Result<(), tower::BoxError> {
    stream.set_nodelay(true)?;
    timeout(GREETING, stream.peek(&mut [0])).await??;
    match tls {
        Some(tls) => converse(timeout(GREETING, tls.accept(stream)).await??, routes, stop).await,
        None => converse(stream, routes, stop).await,
    }
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    routes: Router,
    stop: CancellationToken,
) -> Result<(), tower::BoxError> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new());
    // A worker that turns to another coordinator resets all of its pulls at once.
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PINGS)
        .max_concurrent_streams(MOST_CALLS)
        .max_pending_accept_reset_streams(MOST_CALLS as usize);
    let service = TowerToHyperService::new(routes);
    let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
    if let Some(ended) = stop.run_until_cancelled(connection.as_mut()).await {
        return ended;
    }
    connection.as_mut().graceful_shutdown();
    timeout(FAREWELL, connection).await?
}
