"""The result of `minimize`, with the same fields as SciPy's."""

from __future__ import annotations

from collections.abc import ItemsView, Iterator, KeysView, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from . import _problem
from ._records import Evaluation, Status

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

#: The same status as in `scipy.optimize.minimize`.
STOPPED_BY_CALLBACK = 99


@dataclass(frozen=True, kw_only=True)
class OptimizeResult:
    """The result of `minimize`. It can also be read as a dict, as in `result["x"]`."""

    #: The best feasible design, or else the nearest to feasible.
    x: NDArray[float64]
    #: The objective value at `x`. In a noisy study, it is the estimated mean.
    fun: float
    #: Whether the study has finished, with a feasible design.
    success: bool
    #: 0 with success, 1 if unfinished, 2 if nothing is feasible, 99 if the callback stopped it.
    status: int = 0
    message: str
    #: How many evaluations have ended, and how many of those have no value.
    nfev: int
    nfail: int
    #: The same as `nfev`, since each iteration is one evaluation.
    nit: int = 0
    #: The largest constraint violation at `x`, even if it is within the tolerance. SciPy uses both
    #: names.
    maxcv: float = 0.0
    constr_violation: float = field(default=0.0, repr=False)
    seed: int
    #: All evaluations, in order of issue. The list is empty in a callback.
    evaluations: list[Evaluation] = field(repr=False)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def keys(self) -> KeysView[str]:
        return vars(self).keys()

    def items(self) -> ItemsView[str, Any]:
        return vars(self).items()

    def get(self, name: str, default: Any = None) -> Any:
        return vars(self).get(name, default)


def read_result(
    status: Status,
    output_bounds: Mapping[str, Mapping[str, float]],
    evaluations: list[Evaluation],
    is_stopped: bool = False,
) -> OptimizeResult | None:
    """Returns the result so far, or None while no evaluation has succeeded."""
    if not (best := status.best or status.nearest):
        return None
    expected = status.expected.get(_problem.OBJECTIVE)
    code, message = 0, status.reason or "the budget is not spent"
    if status.state != "finished":
        code = 1
        if is_stopped:
            code, message = STOPPED_BY_CALLBACK, "the callback asked to stop"
    if not status.best:
        code, message = code or 2, f"{message}, and no design is feasible"
    violation = 0.0
    for output, sides in output_bounds.items():
        value = float(best.outputs[output])
        below, above = sides.get("min", value) - value, value - sides.get("max", value)
        violation = max(violation, below, above)
    return OptimizeResult(
        x=_problem.vector(best.variables),
        fun=expected.value if expected else float(best.outputs[_problem.OBJECTIVE]),
        success=code == 0,
        status=code,
        message=message,
        nfev=status.evaluations,
        nfail=status.failed,
        nit=status.evaluations,
        maxcv=violation,
        constr_violation=violation,
        seed=status.seed,
        evaluations=evaluations,
    )
