"""A gRPC connection to `StudiesService`, with failover between several coordinators."""

from __future__ import annotations

import codecs
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ._errors import BadInput, Error, NotFound, Refused, Unavailable
from ._protocol import Message, message

# The functions import gRPC when they need it, because the process of a slot never does.
if TYPE_CHECKING:
    import grpc

File: TypeAlias = str | os.PathLike[str]

RETRY_DELAY = 0.2
OPTIONS = [
    # The programs use no proxy either, and one would not reach a local coordinator.
    ("grpc.enable_http_proxy", 0),
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.min_reconnect_backoff_ms", 5000),
    ("grpc.use_local_subchannel_pool", 1),
    # Without pings, a call on a connection that has silently died would wait for ever.
    ("grpc.keepalive_time_ms", 5000),
    ("grpc.keepalive_timeout_ms", 5000),
    ("grpc.http2.ping_timeout_ms", 5000),
    ("grpc.http2.max_pings_without_data", 0),
]
#: The error for each gRPC status code.
ERRORS: dict[str, type[Error]] = {
    "INVALID_ARGUMENT": BadInput,
    "ALREADY_EXISTS": BadInput,
    "NOT_FOUND": NotFound,
    "FAILED_PRECONDITION": Refused,
}
# A coordinator that stops may cancel a call under way.
OUTAGES = ("UNAVAILABLE", "CANCELLED")


class Connection:
    """A connection to one or more coordinators.

    `tls` holds the files of the certificate authority, the certificate and the key.
    """

    def __init__(
        self, server: str, token: str | None, tls: list[File | None], patience: float
    ) -> None:
        if token is not None and not re.fullmatch("[!-~]{16,512}", token):
            raise BadInput("a token must be one word of 16 to 512 ASCII characters")
        ca, cert, key = (read_secret(f).encode() if f else None for f in tls)
        if (cert is None) != (key is None):
            raise BadInput("give both tls_cert and tls_key, or neither")
        self.server, self._patience = server, patience
        self._channels = [
            _open(url.strip(), ca, cert, key) for url in server.split(",")
        ]
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._current, self._has_responded = 0, False
        #: The arguments of a `Worker` that reaches the same coordinators.
        self.worker_options: dict[str, str] = {"server": server}
        for name, value in zip(
            ["token", "tls_ca", "tls_cert", "tls_key"], [token, *tls]
        ):
            if value:
                self.worker_options[name] = os.fspath(value)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()

    def call(self, method: str, /, repeat: bool = True, **fields: object) -> Message:
        """Calls a method. With `repeat`, it is retried through a failover or a restart.

        Only an idempotent method may be repeated.
        """
        import grpc

        request, tries, deadline = _request(method, fields), 0, None
        while True:
            try:
                call = self._channel().unary_unary(*_signature(method))
                response = call(request, metadata=self._metadata)
            except grpc.RpcError as error:
                tries, deadline = (
                    tries + 1,
                    deadline or time.monotonic() + self._patience,
                )
                # If no coordinator has ever responded, the address is probably wrong.
                waits = self._has_responded and time.monotonic() < deadline
                self._fail_over(
                    error, repeat and (tries < len(self._channels) or waits)
                )
            else:
                self._has_responded = True
                return response

    def watch(self, name: str) -> Iterator[Message]:
        """Yields the study after each change, and reconnects after any outage."""
        import grpc

        while True:
            call = self._channel().unary_stream(*_signature("WatchStudy"))
            request = _request("WatchStudy", {"name": name})
            stream = call(request, metadata=self._metadata)
            try:
                yield from (response.study for response in stream)
                return
            except grpc.RpcError as error:
                self._fail_over(error, retries=True)
            finally:
                stream.cancel()

    def _channel(self) -> grpc.Channel:
        return self._channels[self._current % len(self._channels)]

    def _fail_over(self, error: grpc.RpcError, retries: bool) -> None:
        code, cause = error.code().name, error.details()
        if code in ERRORS:
            raise ERRORS[code](cause) from None
        if code not in OUTAGES:
            raise Error(f"{self.server} refuses the call: {cause}") from None
        self._current += 1
        if not retries:
            raise Unavailable(
                f"cannot reach the coordinator at {self.server}: {cause}\n"
                "Start `saea-server`, or give its address. For a local study, give `db`."
            ) from None
        if self._current % len(self._channels) == 0:
            time.sleep(RETRY_DELAY)


def read_secret(file: File) -> str:
    """Reads a file in UTF-8, or in UTF-16 with a byte-order mark. No error quotes its text."""
    try:
        data = Path(file).read_bytes()
    except OSError as error:
        raise BadInput(f"cannot read {file}: {error.strerror}") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _open(
    url: str, ca: bytes | None, cert: bytes | None, key: bytes | None
) -> grpc.Channel:
    import grpc

    if "@" in url:
        raise BadInput(
            "a coordinator's address cannot have a user or a password; give `token`"
        )
    parts = re.fullmatch(r"(?:(https?)://)?([\w.-]+|\[[\w:.%]+\])(:\d+)?/?", url)
    if not parts:
        hint = "write one such as http://127.0.0.1:50051"
        raise BadInput(f"`{url}` is not a coordinator's address; {hint}")
    scheme, host, port = parts.groups()
    if scheme == "https" or (scheme is None and (ca or cert)):
        credentials = grpc.ssl_channel_credentials(ca, key, cert)
        return grpc.secure_channel(
            f"dns:///{host}{port or ':443'}", credentials, OPTIONS
        )
    if ca or cert:
        raise BadInput(
            f"certificates are given, but {url} is not encrypted; write https://"
        )
    return grpc.insecure_channel(f"dns:///{host}{port or ':80'}", OPTIONS)


def _signature(method: str) -> tuple[str, Message, Message]:
    return (
        f"/saea.v1.StudiesService/{method}",
        message(f"{method}Request").SerializeToString,
        message(f"{method}Response").FromString,
    )


def _request(method: str, fields: dict[str, object]) -> Message:
    try:
        return message(f"{method}Request")(**fields)
    except (TypeError, ValueError) as error:
        raise BadInput(f"an argument is not valid: {error}") from None
