"""The process of one slot: a persistent simulator around a copy of the user's function."""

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
START = (
    "import pickle, sys; file = open(sys.argv[1], 'rb'); "
    "sys.path[:], sys.argv[:] = pickle.load(file); "
    "import saea._slot; saea._slot.serve(file)"
)
MEND = (
    "Each slot is a process with a copy of the function and of all that it uses. "
    "Define it in a module that can be imported, or open what cannot be copied within it."
)

#: The line that asks for the fingerprint, in place of a point.
ASK = b"fingerprint\n"

is_loading = False


def prepare(
    function: Callable[..., object], temporary: tuple[type[Exception], ...], path: Path
) -> tuple[list[str], str]:
    """Saves `function` at `path`. Gives a command that is known to load it, and its fingerprint.

    That is the copy's, since a module may have been edited after this process imported it.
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
            raise BadInput(f"cannot copy the function: {error}. {MEND}") from error
    command = [sys.executable, "-u", "-c", START, str(path)]
    trial = subprocess.run(command, input=ASK, capture_output=True, check=False)
    if trial.returncode:
        words = trial.stderr.decode(errors="replace")[-2000:]
        raise BadInput(f"a copy of the function does not load:\n{words}{MEND}")
    # The interpreter may print before the dialogue begins.
    return command, trial.stdout.split()[-1].decode()


def serve(file: BinaryIO) -> None:
    """Answers each line of stdin with one on stdout."""
    global is_loading
    # Nothing that the function or its subprocesses read or print may touch the dialogue.
    points, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    is_loading = True
    with file:
        function, temporary = _pickler.load(file)
    is_loading = False
    libc = ctypes.CDLL(None)
    for line in points:
        if line == ASK:
            answer = f"\n{_fingerprint.of(function)}"
        else:
            answer = json.dumps(_answer(function, temporary, json.loads(line)))
        # What compiled code has printed belongs in this point's log.
        libc.fflush(None)
        answers.write(f"{answer}\n".encode())
        answers.flush()


def _answer(
    function: Callable[..., object],
    temporary: tuple[type[Exception], ...],
    point: dict[str, Any],
) -> object:
    try:
        answer = outputs(function(point))
    except (Exception, SystemExit) as error:  # noqa: BLE001
        message, traceback = explain(error)
        os.write(2, traceback.encode())
        if is_temporary(error, temporary):
            return {"error": message, "temporary": True}
        return {"error": message}
    if not isinstance(answer, dict) and not math.isfinite(answer):
        return {"error": f"the result is {answer}, not a finite number"}
    return answer
