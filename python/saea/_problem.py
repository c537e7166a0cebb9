"""A problem in SciPy's terms, as a study and its simulator."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ._errors import BadInput
from ._values import number, plain

OBJECTIVE = "fun"


@dataclass(frozen=True)
class Limit:
    """A constraint's function. Each bound is a number for all its values, or one for each."""

    name: str
    function: Callable[..., object]
    args: tuple[object, ...]
    lower: list[float]
    upper: list[float]

    def bounds(self) -> dict[str, dict[str, float]]:
        """By the name of an output."""
        return {name: {side: bound} for name, side, bound, _ in self._sides()}

    def outputs(self, x: object) -> dict[str, float]:
        values = _numbers(self.function(x, *self.args))
        if {len(self.lower), len(self.upper)} - {1, len(values)}:
            raise BadInput(f"{self.name} has {len(values)} values, unlike its bounds")
        if not values or any(map(math.isnan, values)):
            raise BadInput(f"{self.name} is {values}, not finite numbers")
        worst = {"min": min(values), "max": max(values)}
        return {
            name: worst[side] if place is None else values[place]
            for name, side, _, place in self._sides()
        }

    def _sides(self) -> list[tuple[str, str, float, int | None]]:
        """Output, side, bound, and the place of the value, unless it is for the worst."""
        return [
            (f"{self.name}_{side}", side, bound, None)
            if len(bounds) == 1
            else (f"{self.name}_{place + 1}_{side}", side, bound, place)
            for side, bounds in [("min", self.lower), ("max", self.upper)]
            for place, bound in enumerate(bounds)
            if not math.isinf(bound)
        ]


@dataclass(frozen=True)
class Simulator:
    """From variables by name to outputs by name."""

    function: Callable[..., object]
    args: tuple[object, ...]
    limits: list[Limit]

    def __call__(self, variables: Mapping[str, Any]) -> dict[str, float]:
        outputs = {OBJECTIVE: number(self.function(vector(variables), *self.args))}
        for limit in self.limits:
            outputs |= limit.outputs(vector(variables))
        return outputs


def vector(variables: Mapping[str, Any]) -> Any:
    # Only those who need NumPy wait for its import.
    import numpy

    return numpy.array(list(variables.values()), dtype=float)


def variables(
    bounds: Any, x0: object, integrality: object
) -> dict[str, dict[str, object]]:
    """The table `[variables]`."""
    pairs = plain(
        list(zip(bounds.lb, bounds.ub)) if hasattr(bounds, "lb") else list(bounds)
    )
    starts = [None] * len(pairs) if x0 is None else _numbers(x0)
    if len(pairs) == 1 and hasattr(bounds, "lb"):
        pairs *= len(starts)
    if len(starts) != len(pairs):
        raise BadInput(
            f"x0 has {len(starts)} values, but there are {len(pairs)} bounds"
        )
    whole = _spread(_flat(plain(integrality)), len(pairs), "integrality")
    table: dict[str, dict[str, object]] = {}
    for place, (pair, start, is_whole) in enumerate(zip(pairs, starts, whole), 1):
        is_pair = isinstance(pair, list) and len(pair) == 2
        if not is_pair or not all(
            isinstance(x, int | float) and math.isfinite(x) for x in pair
        ):
            raise BadInput(
                f"each bound is a pair of finite numbers (min, max), not {pair}"
            )
        low, high = (math.ceil(pair[0]), math.floor(pair[1])) if is_whole else pair
        kind = "integer" if is_whole else None
        table[f"x{place}"] = {"min": low, "max": high, "start": start, "type": kind}
    return table


def constraints(given: Any, names: list[str]) -> tuple[dict[str, object], list[Limit]]:
    """The table `[constraints]`, and the functions that its outputs come from."""
    sums: dict[str, dict[str, float]] = {}
    limits = []
    for place, one in enumerate(given if isinstance(given, Sequence) else [given], 1):
        name = f"constraint{place}"
        if hasattr(one, "A"):
            _add_sums(sums, one, names)
        elif hasattr(one, "fun") and _is_inequality(_numbers(one.lb), _numbers(one.ub)):
            limits.append(Limit(name, one.fun, (), _numbers(one.lb), _numbers(one.ub)))
        elif isinstance(one, Mapping) and one.get("type") == "ineq" and "fun" in one:
            limits.append(
                Limit(name, one["fun"], tuple(one.get("args", ())), [0], [math.inf])
            )
        else:
            raise BadInput(
                f"{name} must be a LinearConstraint, a NonlinearConstraint with lb < ub, "
                "or {'type': 'ineq', 'fun': …}; give a nonlinear equality a tolerance"
            )
    outputs = {
        name: bound for limit in limits for name, bound in limit.bounds().items()
    }
    return {**outputs, **sums}, limits


def _is_inequality(lower: list[float], upper: list[float]) -> bool:
    count = max(len(lower), len(upper))
    return all(
        map(operator.lt, _spread(lower, count, "lb"), _spread(upper, count, "ub"))
    )


def _add_sums(sums: dict[str, dict[str, float]], linear: Any, names: list[str]) -> None:
    rows = plain(linear.A.toarray() if hasattr(linear.A, "toarray") else linear.A)
    lower, upper = (
        _spread(_numbers(b), len(rows), "a bound of A") for b in [linear.lb, linear.ub]
    )
    for row, low, high in zip(rows, lower, upper):
        if len(row) != len(names):
            raise BadInput(
                f"A has {len(row)} columns, but there are {len(names)} bounds"
            )
        if not any(row) and not low <= 0 <= high:
            raise BadInput("a row of A is all zeros, and its bounds leave out 0")
        key = " ".join(
            f"{weight:+}*{name}" for weight, name in zip(row, names) if weight
        )
        for side, bound, tighter in [("min", low, max), ("max", high, min)]:
            if key and not math.isinf(bound):
                sides = sums.setdefault(key, {})
                sides[side] = tighter(bound, sides.get(side, bound))


def _flat(value: object) -> list[Any]:
    return (
        [x for item in value for x in _flat(item)]
        if isinstance(value, list)
        else [value]
    )


def _numbers(value: object) -> list[float]:
    return [number(item) for item in _flat(plain(value))]


def _spread(values: list[Any], count: int, what: str) -> list[Any]:
    if len(values) not in (1, count):
        raise BadInput(f"{what} has {len(values)} values, and not 1 or {count}")
    return values * count if len(values) == 1 else values
