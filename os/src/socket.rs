//! Connects to Unix domain sockets.

use std::io;
use std::path::Path;

use tokio::io::{AsyncRead, AsyncWrite};

/// Connects to the socket at `path`.
pub async fn connect_socket(path: &Path) -> io::Result<impl AsyncRead + AsyncWrite + use<>> {
    tokio::net::UnixStream::connect(path).await
}
