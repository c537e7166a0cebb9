"""Runs a Python function as a worker.

The worker is `saea-worker`, and each of its slots is a Python process with a copy of the
function. So heartbeats do not depend on the GIL, and a function that hangs or crashes is ended
and replaced like any other simulator.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, SupportsFloat, TypeAlias

from . import _fingerprint, _slot
from ._errors import BadInput, Error
from ._notices import log
from ._programs import ManagedProcess
from ._values import Exceptions, check_signature, exceptions

Simulator: TypeAlias = Callable[[dict[str, Any]], Mapping[str, object] | SupportsFloat]
Option: TypeAlias = str | int | os.PathLike[str] | None

#: The user is told about a wait that is longer than this many seconds.
SILENT_WAIT = 0.5

#: Keeps each worker running even if nothing else refers to it.
_started: set[Worker] = set()


class Worker:
    """A worker that runs in the background.

    It runs until `stop` is called, its `with` block ends, or Python exits. It takes the same
    arguments as `work`.
    """

    def __init__(
        self,
        function: Simulator,
        simulator: str,
        *,
        server: str | None = None,
        slots: int = 1,
        token: str | None = None,
        quiet: bool = False,
        temporary: Exceptions = (),
        fingerprint: str | None = None,
        **options: Option,
    ) -> None:
        check_signature(function, {}, wanted="one argument, a dict of the variables")
        _fingerprint.check(fingerprint)
        options.update(simulator=simulator, server=server, slots=slots)
        flags = [
            f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
            for name, value in options.items()
            if value is not None and value is not False
        ]
        environment = dict(os.environ)
        if quiet:
            environment.setdefault("RUST_LOG", "warn")
        if token is not None:
            environment["SAEA_TOKEN"] = token
            environment.pop("SAEA_TOKEN_FILE", None)
        if server is not None and server.startswith("http://"):
            for name in ["SAEA_TLS_CA", "SAEA_TLS_CERT", "SAEA_TLS_KEY"]:
                environment.pop(name, None)
        self._folder = tempfile.TemporaryDirectory(prefix="saea-")
        try:
            path = Path(self._folder.name, "function")
            command, found = _slot.prepare(function, exceptions(temporary), path)
            if fingerprint != "":
                flags.append(f"--fingerprint={fingerprint or found}")
            arguments = [*flags, "--persistent", "--", *command]
            self._program = ManagedProcess("saea-worker", arguments, env=environment)
        except BaseException:
            self._folder.cleanup()
            raise
        _started.add(self)

    def wait(self, timeout: float | None = None) -> bool:
        """Returns whether the worker has ended within `timeout` seconds, and raises if it has
        failed.
        """
        try:
            status = self._program.process.wait(timeout)
        except subprocess.TimeoutExpired:
            return False
        # A signal may come before the worker is ready for it.
        if status not in (0, -signal.SIGTERM, -signal.SIGUSR1):
            kind = BadInput if status == 2 else Error
            raise kind(
                f"saea-worker ended with status {status}; its message is on stderr"
            )
        return True

    def drain(self) -> None:
        """Tells the worker to finish its running simulations, and then to exit."""
        self._program.process.send_signal(signal.SIGUSR1)

    def stop(self) -> None:
        """Ends the running simulations, and hands their points back without using any budget."""
        _started.discard(self)
        self._program.stop()
        self._folder.cleanup()

    def __enter__(self) -> Worker:  # noqa: PYI034 (Python 3.10 has no Self)
        return self

    def __exit__(self, _: object, error: object, *__: object) -> None:
        try:
            if isinstance(error, KeyboardInterrupt) and _is_interactive():
                self._finish()
        finally:
            self.stop()

    def _finish(self) -> None:
        """Waits for the running simulations, which may have taken hours so far."""
        self.drain()
        if not self.wait(SILENT_WAIT):
            log.warning(
                "waiting for the running simulations; press Ctrl-C to end them now"
            )
            self.wait()


def work(
    function: Simulator,
    simulator: str,
    *,
    server: str | None = None,
    slots: int = 1,
    token: str | None = None,
    quiet: bool = False,
    temporary: Exceptions = (),
    fingerprint: str | None = None,
    **options: Option,
) -> None:
    """Evaluates points for the studies that name `simulator`, until it is stopped or drained.

    `function` takes a dict of the variables, and returns a dict of outputs or a number. An
    exception is a failed evaluation. Each of the `slots` is a process with its own copy of the
    function. `quiet` turns off the log line for each evaluation. `options` are the flags of
    `saea-worker`, with `_` in place of `-`.

    If the function raises `Temporary`, or an exception of a class in `temporary`, the point is
    tried again without using more budget. `fingerprint` identifies the version of the model, in
    place of a hash of the function.
    """
    with (
        Worker(
            function,
            simulator,
            server=server,
            slots=slots,
            token=token,
            quiet=quiet,
            temporary=temporary,
            fingerprint=fingerprint,
            **options,
        ) as worker,
        _forwarding_signals(worker._program.process),
    ):
        worker.wait()


def _is_interactive() -> bool:
    """Whether a user can interrupt a second time, at a terminal or in a notebook."""
    return os.isatty(0) or os.isatty(2) or "ipykernel" in sys.modules


@contextmanager
def _forwarding_signals(process: subprocess.Popen[bytes]) -> Iterator[None]:
    """Forwards signals to the worker, so that Python waits for it.

    In a container, all processes end when the first one does.
    """
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGTERM, signal.SIGUSR1] if is_main else []
    numbers = [n for n in numbers if signal.getsignal(n) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda caught, _: process.send_signal(caught))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
