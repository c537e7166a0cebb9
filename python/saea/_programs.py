"""Finds and runs the programs that the wheel contains."""

import functools
import os
import shutil
import subprocess
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ._errors import BadInput, Error

# Runs a program, and sends it SIGTERM when the shell's input ends, which happens however Python
# exits. `kill 0` reaches only the session that was started for these two processes.
WATCHDOG = 'exec 3<&0 </dev/null; (read -r _ <&3; kill 0) >&- 2>&- & exec "$@" 3<&-'


@functools.cache
def locate(name: str) -> str:
    """Returns the path of a program, even if its virtual environment is not activated."""
    for path in _candidates(name):
        if path.is_file():
            return str(path.resolve())
    raise Error(
        f"cannot find the program {name}; install saea's wheel, "
        "or name the folder that holds it in SAEA_BINARIES"
    )


def _candidates(name: str) -> Iterator[Path]:
    if folder := os.environ.get("SAEA_BINARIES"):
        yield Path(folder, name)
        return
    # This is where `pip install --target` puts it.
    yield Path(__file__).parent.parent / "bin" / name
    # This import is slow, and the process of a slot never needs it.
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError):
        files = metadata.files("saea") or []
        yield from (Path(file.locate()) for file in files if file.name == name)
    if found := shutil.which(name):
        yield Path(found)


def client(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    """Runs `saea-client` to its end."""
    return subprocess.run(
        [locate("saea-client"), *arguments],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )


def failure(status: int, stderr: bytes) -> Error:
    """Returns the error for a program that ended with this status."""
    message = stderr.decode(errors="replace").strip().removeprefix("error: ")
    kind = BadInput if status == 2 else Error
    return kind(message or f"a program of saea ended with status {status}")


class ManagedProcess:
    """A child process that ends when this object is collected, or when Python exits.

    It does not receive Ctrl-C, which Python handles.
    """

    def __init__(self, name: str, arguments: Sequence[str], **options: Any) -> None:
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", WATCHDOG, "sh", locate(name), *arguments],
            stdin=subprocess.PIPE,
            start_new_session=True,
            **options,
        )
        self.stop = weakref.finalize(self, _stop, self.process, os.getpid())


def _stop(process: subprocess.Popen[Any], owner: int) -> None:
    # A forked process has a copy of the object, but does not own the child.
    if os.getpid() == owner:
        with process:
            process.terminate()
            process.wait()
