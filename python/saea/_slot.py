"""The process of one slot, which is a persistent simulator around a copy of the user's
function.
"""

import ctypes
import json
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from . import _fingerprint, _pickler
from ._errors import BadInput
from ._values import explain, is_temporary, outputs

#: The file begins with the parent's `sys.path`, by which this package is found too.
BOOTSTRAP = (
    "import pickle, sys; file = open(sys.argv[1], 'rb'); "
    "sys.path[:], sys.argv[:] = pickle.load(file); "
    "import saea._slot; saea._slot.serve(file)"
)
HINT = (
    "Each slot is a process with a copy of the function and of all that it uses. "
    "Define it in a module that can be imported, or create the objects that cannot be copied inside the function."
)

#: The line that asks for the fingerprint, in place of a point.
FINGERPRINT_REQUEST = b"fingerprint\n"

is_loading = False


def prepare(
    function: Callable[..., object], temporary: tuple[type[Exception], ...], path: Path
) -> tuple[list[str], str]:
    """Saves `function` at `path`. Returns a command that is known to load it, and its
    fingerprint.

    The fingerprint is that of the copy, because a module may have been edited after this
    process imported it.
    """
    if is_loading:
        raise BadInput(
            "the function's module starts a worker whenever it is imported; "
            'put that under `if __name__ == "__main__":`'
        )
    with path.open("wb") as file:
        pickle.dump(([os.path.abspath(entry) for entry in sys.path], sys.argv), file)
        try:
            _pickler.dump((function, temporary), file)
        except Exception as error:
            raise BadInput(f"cannot copy the function: {error}. {HINT}") from error
    command = [sys.executable, "-u", "-c", BOOTSTRAP, str(path)]
    trial = subprocess.run(
        command, input=FINGERPRINT_REQUEST, capture_output=True, check=False
    )
    if trial.returncode:
        stderr = trial.stderr.decode(errors="replace")[-2000:]
        raise BadInput(f"a copy of the function does not load:\n{stderr}{HINT}")
    # The interpreter may print something before the slot starts.
    return command, trial.stdout.split()[-1].decode()


def serve(file: BinaryIO) -> None:
    """Reads a point from each line of stdin, and prints its result on stdout."""
    global is_loading
    # The function and its subprocesses must not read the points or write among the results.
    points, results = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    is_loading = True
    with file:
        function, temporary = _pickler.load(file)
    is_loading = False
    libc = ctypes.CDLL(None)
    for line in points:
        if line == FINGERPRINT_REQUEST:
            result = f"\n{_fingerprint.of(function)}"
        else:
            result = json.dumps(_evaluate(function, temporary, json.loads(line)))
        # What compiled code has printed belongs in this point's log.
        libc.fflush(None)
        results.write(f"{result}\n".encode())
        results.flush()


def _evaluate(
    function: Callable[..., object],
    temporary: tuple[type[Exception], ...],
    point: dict[str, Any],
) -> object:
    try:
        result = outputs(function(point))
    except (Exception, SystemExit) as error:  # noqa: BLE001
        message, traceback = explain(error)
        os.write(2, traceback.encode())
        if is_temporary(error, temporary):
            return {"error": message, "temporary": True}
        return {"error": message}
    if not isinstance(result, dict) and not math.isfinite(result):
        return {"error": f"the result is {result}, not a finite number"}
    return result
