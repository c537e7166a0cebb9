//! Serves HTTP/1 and HTTP/2 routes on a socket, with or without TLS.

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::either::Either;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::tls::Tls;
use crate::coordinator::MAX_SLOTS;
use crate::error::{Error, Result};
use crate::tasks;

/// How long a peer may take to send its first byte, and then for the TLS handshake.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings detect a peer that has gone without closing its connection. Otherwise its pulls would
/// still get points.
const PING_INTERVAL: Duration = Duration::from_secs(20);
/// One connection must carry a pull for each slot of the largest worker, and its other calls.
const MAX_CONCURRENT_CALLS: u32 = MAX_SLOTS + 100;
/// How long a stopping coordinator lets a connection send its last responses.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);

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
    /// `flag` is the command-line option that set `address`. Error messages name it.
    pub(crate) async fn bind(
        address: SocketAddr,
        flag: &str,
        security: Security<'_>,
    ) -> Result<Self> {
        let is_local = address.ip().to_canonical().is_loopback();
        if !is_local && !security.allows_remote {
            return Err(Error::Invalid(format!(
                "{flag} {address} can be reached from other machines, and there is no token; give \
                 --tokens (`saea-server secrets` creates a token file), or allow access to anyone \
                 with --allow-anonymous"
            )));
        }
        let tls = security.tls.map(Tls::acceptor).transpose()?;
        if !is_local && tls.is_none() {
            tracing::warn!(
                "{address} is not encrypted; give --tls-cert unless the network is private"
            );
        }
        let cannot_listen = |error| {
            Error::Refused(format!(
                "cannot listen on {address}: {error}; stop what is using it, or choose another address with {flag}"
            ))
        };
        let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
        Ok(Self { address: listener.local_addr().map_err(cannot_listen)?, listener, tls })
    }

    /// Serves until `stop` is cancelled, and then briefly lets the responses in progress finish.
    pub(crate) async fn serve(self, routes: Router, stop: CancellationToken) {
        let connections = TaskTracker::new();
        while let Some(accepted) = stop.run_until_cancelled(self.listener.accept()).await {
            match accepted {
                Ok((stream, peer)) => {
                    let (tls, routes, stop) = (self.tls.clone(), routes.clone(), stop.clone());
                    tasks::spawn(connections.track_future(async move {
                        if let Err(cause) = serve_connection(stream, tls, routes, stop).await {
                            tracing::debug!(%peer, "a connection ended: {cause}");
                        }
                    }));
                }
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(Duration::from_millis(500)).await;
                }
            }
        }
        drop(self.listener);
        connections.close();
        timeout(SHUTDOWN_TIMEOUT, connections.wait()).await.ok();
    }
}

async fn serve_connection(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    routes: Router,
    stop: CancellationToken,
) -> Result<(), tower::BoxError> {
    stream.set_nodelay(true)?;
    timeout(HANDSHAKE_TIMEOUT, stream.peek(&mut [0])).await??;
    // Both kinds of stream have one type, so that the HTTP server is compiled only once.
    let stream = match tls {
        Some(tls) => Either::Left(timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)).await??),
        None => Either::Right(stream),
    };
    let mut builder = Builder::new(TokioExecutor::new());
    builder.http1().timer(TokioTimer::new());
    // A worker that switches to another coordinator resets all of its pulls at once.
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_INTERVAL)
        .max_concurrent_streams(MAX_CONCURRENT_CALLS)
        .max_pending_accept_reset_streams(MAX_CONCURRENT_CALLS as usize);
    let service = TowerToHyperService::new(routes);
    let mut connection = std::pin::pin!(builder.serve_connection(TokioIo::new(stream), service));
    if let Some(ended) = stop.run_until_cancelled(connection.as_mut()).await {
        return ended;
    }
    connection.as_mut().graceful_shutdown();
    timeout(SHUTDOWN_TIMEOUT, connection).await?
}
