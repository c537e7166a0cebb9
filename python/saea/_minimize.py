"""`minimize`, which runs a whole study in one call and has the interface of SciPy's."""

from __future__ import annotations

import shutil
import tempfile
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from . import _arguments, _problem
from ._client import Client
from ._connection import File
from ._errors import BadInput, Error, caller
from ._in_process import InProcess
from ._outage import last_run
from ._records import Status
from ._result import OptimizeResult, read_result
from ._study import Study
from ._values import Exceptions, exceptions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._callback import Callback


@_arguments.in_scipys_order
def minimize(
    fun: Callable[..., object],
    bounds: object,
    budget: int,
    *,
    x0: ArrayLike | None = None,
    args: object = (),
    method: str | None = "auto",
    options: Mapping[str, object] | None = None,
    constraints: object = (),
    tolerance: float | None = None,
    integrality: ArrayLike | None = None,
    noisy: bool = False,
    seed: object = None,
    rng: object = None,
    callback: Callable[..., object] | None = None,
    workers: int = 1,
    timeout: float | None = None,
    temporary: Exceptions = (),
    db: File | None = None,
    name: str = "minimize",
    fingerprint: str | None = None,
    **others: object,
) -> OptimizeResult:
    """Minimises `fun(x, *args)` within `bounds`, in at most `budget` calls.

    `bounds`, `x0`, `constraints`, `integrality`, `seed` and `rng` have the same meaning as in
    `scipy.optimize`. SciPy's other arguments are rejected. `tolerance` applies to each
    nonlinear equality constraint. `method` and `options` are the name and the options of an
    algorithm.

    `callback` is called with the best design so far after new results, and may have any of
    SciPy's signatures. It stops the search by raising `StopIteration` or returning `True`.

    An exception or a value that is not finite is a failed evaluation. `fun` runs in this
    process, unless there are several `workers` or a `timeout` in seconds. In those cases it
    runs in other processes, as in `work`. `temporary` and `fingerprint` are as in `work`.

    With `db`, the study is stored in that database under `name`, and the same call continues it
    later.
    """
    # It imports NumPy, which a worker need not wait for.
    from ._callback import Callback

    _arguments.reject_unsupported(others)
    args, workers = _arguments.extra_arguments(fun, args), _arguments.slots(workers)
    user_callback = None if callback is None else Callback(callback)
    temporary, seed = exceptions(temporary), _arguments.seed(seed, rng)
    if not isinstance(method, str | None) or "name" in (options or {}):
        raise BadInput("`method` is the name of an algorithm, such as 'auto'")
    variables = _problem.variables(bounds, x0, integrality)
    linear, nonlinear = _problem.constraints(constraints, variables)
    output_bounds = _problem.output_bounds(nonlinear, tolerance)
    simulator = _problem.Simulator(fun, args, nonlinear)
    description = {
        "name": name,
        "budget": budget,
        "seed": seed,
        "algorithm": {**(options or {}), "name": "auto" if method is None else method},
        "noisy": noisy,
        "variables": variables,
        "objectives": {_problem.OBJECTIVE: "minimize"},
        "constraints": output_bounds | linear,
        "simulator": {
            "name": name,
            "timeout": None if timeout is None else timedelta(seconds=timeout),
        },
    }
    slots = workers if workers > 1 or timeout is not None else None
    with _submitted(description, db) as study:
        progress = _progress(study, simulator, slots, temporary, fingerprint)
        with closing(progress):
            is_stopped = _follow(progress, user_callback, output_bounds)
        status, evaluations = study.status(), study.evaluations()
        failures = [e.number for e in sorted(evaluations, key=last_run) if e.message]
        result = read_result(status, output_bounds, evaluations, is_stopped)
        last = study.evaluation(failures[-1]) if failures else None
    if result is None:
        message = f"\n{last.message}\n{last.attempts[-1].log}".rstrip() if last else ""
        if not status.failed:
            raise Error(f"the study is {status.state}, with no result: {status.reason}")
        raise Error(
            f"all {status.failed} evaluations failed. The last error was:{message}"
        )
    if status.state != "finished" and not is_stopped:
        message = f"the study is {status.state}: {status.reason}"
        warnings.warn(message, RuntimeWarning, stacklevel=caller())
    if last:
        message = (
            f"{status.failed} evaluations failed; the last error was: {last.message}"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=caller())
    return result


@contextmanager
def _submitted(description: Mapping[str, object], db: File | None) -> Iterator[Study]:
    """Submits the study, to a temporary database if there is no `db`.

    That database is kept if the study has results, and was interrupted or has paused.
    """
    folder = None if db else Path(tempfile.mkdtemp(prefix="saea-"))
    path, is_kept = db or Path(folder or "", "saea.db"), False
    try:
        with Client(db=path) as client:
            study = client.submit(description)
            try:
                yield study
            except BaseException:
                is_kept = True
                with suppress(Error):
                    is_spooled = folder is not None and any(folder.rglob("*.result"))
                    is_kept = is_spooled or study.status().evaluations > 0
                raise
            status = study.status()
            is_kept = status.state == "paused" and status.evaluations > status.failed
    finally:
        if folder and is_kept:
            message = f"the results so far are kept; continue with db={str(path)!r}"
            warnings.warn(message, RuntimeWarning, stacklevel=caller())
        elif folder:
            shutil.rmtree(folder, ignore_errors=True)


def _progress(
    study: Study,
    simulator: _problem.Simulator,
    slots: int | None,
    temporary: tuple[type[Exception], ...],
    given_fingerprint: str | None,
) -> Generator[Status, None, None]:
    """Runs the study, and yields its status. Without `slots`, the function runs in this
    process.
    """
    fingerprint = study._check_fingerprint(simulator, given_fingerprint)
    in_process = InProcess(study, simulator, temporary, fingerprint)
    if slots:
        status = study.status()
        if status.failed >= status.budget:
            # No budget is left to show whether the cause has been fixed.
            study.retry()
        yield from in_process.pending()
        yield from study._run(simulator, slots, temporary, given_fingerprint)
    else:
        yield from in_process.run()


def _follow(
    progress: Iterator[Status],
    callback: Callback | None,
    output_bounds: Mapping[str, Mapping[str, float]],
) -> bool:
    """Passes new results to the callback, and returns whether it stopped the search."""
    shown = 0
    for status in progress:
        is_new = status.evaluations > shown
        if callback and is_new and (result := read_result(status, output_bounds, [])):
            shown = status.evaluations
            if callback.stops(result, shown / status.budget):
                return True
    return False
