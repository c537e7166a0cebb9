"""`minimize`: a whole study in one call, shaped like SciPy's."""

from __future__ import annotations

import math
import shutil
import tempfile
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _problem
from ._client import Client
from ._errors import BadInput, Error
from ._link import File
from ._protocol import encode
from ._records import Evaluation, Status
from ._study import LOOK, Study
from ._values import explain
from ._worker import check_signature

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, kw_only=True)
class OptimizeResult:
    """The answer of `minimize`. Its fields can also be read as `result["x"]`."""

    #: The best feasible design, or else the nearest to feasible.
    x: NDArray[float64]
    #: Its value; in a noisy study, the expected one.
    fun: float
    #: Whether the study has finished, with a feasible design.
    success: bool
    message: str
    #: How many evaluations have ended, and how many of those have no value.
    nfev: int
    nfail: int
    seed: int
    #: All of them, in order of issue. Empty in a callback.
    evaluations: list[Evaluation] = field(repr=False)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


def minimize(
    fun: Callable[..., object],
    bounds: object,
    budget: int,
    *,
    x0: ArrayLike | None = None,
    args: tuple[object, ...] = (),
    method: str = "auto",
    options: Mapping[str, object] | None = None,
    constraints: object = (),
    integrality: ArrayLike | None = None,
    noisy: bool = False,
    seed: int | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    workers: int = 1,
    timeout: float | None = None,
    db: File | None = None,
    name: str = "minimize",
) -> OptimizeResult:
    """Minimises `fun(x, *args)` within `bounds`, in at most `budget` calls.

    `bounds`, `x0`, `constraints` and `integrality` are as in `scipy.optimize`. `method` and
    `options` are an algorithm's name and options. `callback` gets the answer so far after
    new results, and may raise `StopIteration`.

    An exception or a value that is not finite is a failed evaluation. `fun` runs in this
    process, unless there are several `workers` or a `timeout` in seconds; then as in `work`.

    With `db`, the study is kept there under `name`, and the same call continues it.
    """
    args = args if isinstance(args, tuple) else (args,)
    check_signature(fun, None, *args, wanted="an array, and then `args`")
    if workers < 1:
        raise BadInput(f"`workers` must be 1 or more, not {workers}")
    variables = _problem.variables(bounds, x0, integrality)
    limited, limits = _problem.constraints(constraints, list(variables))
    simulator = _problem.Simulator(fun, args, limits)
    description = {
        "name": name,
        "budget": budget,
        "seed": seed,
        "algorithm": {**(options or {}), "name": method},
        "noisy": noisy,
        "variables": variables,
        "objectives": {_problem.OBJECTIVE: "minimize"},
        "constraints": limited,
        "simulator": {
            "name": name,
            "timeout": None if timeout is None else timedelta(seconds=timeout),
        },
    }
    with _submitted(description, db) as study:
        with closing(_progress(study, simulator, workers, timeout)) as progress:
            _follow(progress, callback)
        status, evaluations = study.status(), study.evaluations()
        failures = [e.number for e in evaluations if e.message]
        result = _result(status, evaluations)
        last = study.evaluation(failures[-1]) if failures else None
    if result is None:
        words = f"\n{last.message}\n{last.attempts[-1].log}".rstrip() if last else ""
        raise Error(
            f"all {status.failed} evaluations failed. The last one said:{words}"
        )
    if last:
        words = f"{status.failed} evaluations failed; the last one said: {last.message}"
        warnings.warn(words, RuntimeWarning, stacklevel=2)
    return result


@contextmanager
def _submitted(description: Mapping[str, object], db: File | None) -> Iterator[Study]:
    """A temporary database is kept if an interruption would lose results with it."""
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
                    is_kept = study.status().evaluations > 0
                raise
    finally:
        if folder and is_kept:
            words = f"the results so far are kept; continue with db={str(path)!r}"
            warnings.warn(words, RuntimeWarning, stacklevel=4)
        elif folder:
            shutil.rmtree(folder, ignore_errors=True)


def _progress(
    study: Study, simulator: _problem.Simulator, workers: int, timeout: float | None
) -> Generator[Status, None, None]:
    # What an interrupted call was evaluating.
    for point in study.pending():
        _evaluate(study, simulator, point)
        yield study.status()
    if workers > 1 or timeout is not None:
        yield from study._run(simulator, workers)
        return
    status = study.status()
    while status.active:
        if asked := study._ask("minimize"):
            _evaluate(study, simulator, asked)
        else:
            time.sleep(LOOK)
        yield (status := study.status())


def _evaluate(study: Study, simulator: _problem.Simulator, point: Evaluation) -> None:
    started = time.perf_counter_ns()
    told: dict[str, object]
    try:
        outputs = simulator(point.variables)
        for name, value in outputs.items():
            if not math.isfinite(value):
                raise BadInput(f"`{name}` is {value}, not a finite number")
        told = {"outputs": encode(outputs)}
    except Exception as error:  # noqa: BLE001
        message, traceback = explain(error)
        told = {"failure": message[:2048], "log": traceback[-16384:]}
    seconds, nanos = divmod(time.perf_counter_ns() - started, 10**9)
    told["duration"] = {"seconds": seconds, "nanos": nanos}
    try:
        study._tell(point, **told)
    except KeyboardInterrupt:
        # The result is paid for.
        study._tell(point, **told)
        raise


def _follow(
    progress: Iterator[Status], callback: Callable[[OptimizeResult], object] | None
) -> None:
    shown = 0
    for status in progress:
        if callback and status.evaluations > shown and (result := _result(status, [])):
            shown = status.evaluations
            try:
                callback(result)
            except StopIteration:
                return


def _result(status: Status, evaluations: list[Evaluation]) -> OptimizeResult | None:
    if not (answer := status.best or status.nearest):
        return None
    expected = status.expected.get(_problem.OBJECTIVE)
    message = status.reason or "the budget is not spent"
    return OptimizeResult(
        x=_problem.vector(answer.variables),
        fun=expected.value if expected else float(answer.outputs[_problem.OBJECTIVE]),
        success=status.state == "finished" and status.best is not None,
        message=message if status.best else f"{message}, and no design is feasible",
        nfev=status.evaluations,
        nfail=status.failed,
        seed=status.seed,
        evaluations=evaluations,
    )
