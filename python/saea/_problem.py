"""A problem in SciPy's terms, as a study and its simulator."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ._errors import BadInput
from ._values import check_signature, explain, number, plain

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
        return {
            name: {"min": bound, "max": bound} if side == "equal" else {side: bound}
            for name, side, bound, _ in self._sides()
        }

    def pairs(self) -> list[tuple[float, float]]:
        count = max(len(self.lower), len(self.upper))
        return list(
            zip(_spread(self.lower, count, "lb"), _spread(self.upper, count, "ub"))
        )

    def outputs(self, x: object) -> dict[str, float]:
        values = _numbers(self.function(x, *self.args))
        if {len(self.lower), len(self.upper)} - {1, len(values)}:
            raise BadInput(f"{self.name} has {len(values)} values, unlike its bounds")
        if not values or any(map(math.isnan, values)):
            raise BadInput(f"{self.name} is {values}, not finite numbers")
        furthest = max(values, key=lambda value: abs(value - self.lower[0]))
        worst = {"min": min(values), "max": max(values), "equal": furthest}
        return {
            name: worst[side] if place is None else values[place]
            for name, side, _, place in self._sides()
        }

    def _sides(self) -> list[tuple[str, str, float, int | None]]:
        """Output, side, bound, and the place of the value, unless it is for the worst."""
        sides = {"min": self.lower, "max": self.upper}
        if any(low == high for low, high in self.pairs()):
            split = [
                (math.inf, math.inf, low) if low == high else (low, high, math.inf)
                for low, high in self.pairs()
            ]
            sides = dict(zip(["min", "max", "equal"], map(list, zip(*split))))
        return [
            (f"{self.name}_{side}", side, bound, None)
            if len(bounds) == 1
            else (f"{self.name}_{place + 1}_{side}", side, bound, place)
            for side, bounds in sides.items()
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

    def calls(self) -> list[tuple[Callable[..., object], tuple[object, ...]]]:
        """Each of the user's functions, with its `args`."""
        limits = [(limit.function, limit.args) for limit in self.limits]
        return [(self.function, self.args), *limits]


def vector(variables: Mapping[str, Any]) -> Any:
    # Only those who need NumPy wait for its import.
    import numpy

    return numpy.array(list(variables.values()), dtype=float)


def variables(
    bounds: Any, x0: object, integrality: object
) -> dict[str, dict[str, object]]:
    """The table `[variables]`."""
    if not hasattr(bounds, "lb") and not isinstance(bounds, Iterable):
        raise BadInput(
            f"`bounds` must be Bounds or pairs (min, max), not {bounds!r:.200}"
        )
    pairs = plain(
        list(zip(bounds.lb, bounds.ub)) if hasattr(bounds, "lb") else list(bounds)
    )
    starts: list[Any] = [None] * len(pairs) if x0 is None else _flat(plain(x0))
    if x0 is not None and not all(isinstance(x, int | float) for x in starts):
        raise BadInput(f"x0 must be numbers, not {x0!r:.200}")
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
        if is_whole and pair[0] <= pair[1] and low > high:
            raise BadInput(f"x{place} is an integer, but none lies within {pair}")
        if is_whole and start is not None and pair[0] <= start <= pair[1]:
            start = min(max(round(start), low), high)
        kind = "integer" if is_whole else None
        table[f"x{place}"] = {"min": low, "max": high, "start": start, "type": kind}
    return table


def constraints(
    given: Any, table: Mapping[str, Mapping[str, Any]]
) -> tuple[dict[str, dict[str, float]], list[Limit]]:
    """The sums of `[constraints]`, and the functions that its outputs come from."""
    sums: dict[str, dict[str, float]] = {}
    limits, names = [], list(table)
    is_many = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    for place, one in enumerate(given if is_many else [given], 1):
        name = f"constraint{place}"
        if hasattr(one, "A"):
            rows = plain(one.A.toarray() if hasattr(one.A, "toarray") else one.A)
            _add_sums(sums, rows, one, names)
        elif hasattr(one, "fun"):
            limits.append(_nonlinear(name, one, table))
        elif hasattr(one, "lb"):
            _add_sums(sums, [[int(a == b) for a in names] for b in names], one, names)
        elif isinstance(one, Mapping):
            limits.append(_from_dict(name, one, table))
        elif given is not None:
            raise BadInput(
                f"{name} must be a LinearConstraint, a NonlinearConstraint, Bounds, "
                "or a dict such as {'type': 'ineq', 'fun': …}"
            )
    return sums, limits


def limited_outputs(
    limits: list[Limit], tolerance: float | None
) -> dict[str, dict[str, float]]:
    """The outputs of `[constraints]`. `tolerance` is that of each equality."""
    outputs = {
        name: sides for limit in limits for name, sides in limit.bounds().items()
    }
    if tolerance is not None:
        equalities = [sides for sides in outputs.values() if len(sides) == 2]
        if not equalities:
            raise BadInput("`tolerance` is for a nonlinear equality, and there is none")
        for sides in equalities:
            sides["tolerance"] = tolerance
    return outputs


def _nonlinear(name: str, given: Any, table: Mapping[str, Mapping[str, Any]]) -> Limit:
    limit = Limit(name, given.fun, (), _numbers(given.lb), _numbers(given.ub))
    pairs = limit.pairs()
    if not all(
        low < high or (low == high and math.isfinite(low)) for low, high in pairs
    ):
        raise BadInput(
            f"{name} can never be met: lb is {given.lb}, and ub is {given.ub}"
        )
    kept = _flat(plain(getattr(given, "keep_feasible", False)))
    # SciPy ignores it for an equality too.
    if any(kept) and any(low < high for low, high in pairs):
        raise BadInput(
            f"{name} cannot have `keep_feasible`, since the search learns a nonlinear "
            "constraint from designs on both sides of it. Remove that, and raise an "
            "exception where the function must not run; or use a LinearConstraint"
        )
    is_listed = isinstance(plain(given.lb), list) or isinstance(plain(given.ub), list)
    return _checked(limit, None if is_listed else table)


def _from_dict(
    name: str, given: Mapping[str, Any], table: Mapping[str, Mapping[str, Any]]
) -> Limit:
    if unknown := given.keys() - {"type", "fun", "jac", "args"}:
        raise BadInput(
            f"{name} has the unknown key {min(map(repr, unknown))}; "
            "its keys are 'type', 'fun', 'args' and 'jac'"
        )
    upper = {"eq": 0, "ineq": math.inf}.get(str(given.get("type")).lower())
    if upper is None or "fun" not in given:
        raise BadInput(f"{name} needs a 'fun', and the 'type' 'eq' or 'ineq'")
    args = given.get("args", ())
    is_many = isinstance(args, Iterable) and not isinstance(args, Mapping | str)
    args = tuple(args) if is_many else (args,)
    return _checked(Limit(name, given["fun"], args, [0], [upper]), table)


def _checked(limit: Limit, table: Mapping[str, Mapping[str, Any]] | None) -> Limit:
    """With `table`, an equality is called once to count its values, as SciPy does.

    Each value then has a model of its own.
    """
    wanted = f"an array, and then its 'args', in {limit.name}"
    check_signature(limit.function, None, *limit.args, wanted=wanted)
    if table is None or limit.lower != limit.upper:
        return limit
    design = {}
    for name, variable in table.items():
        middle = variable["min"] / 2 + variable["max"] / 2
        middle = round(middle) if variable["type"] else middle
        design[name] = middle if variable["start"] is None else variable["start"]
    try:
        count = len(_numbers(limit.function(vector(design), *limit.args)))
    except Exception as error:
        raise BadInput(
            f"{limit.name} was called to count its values, and failed: {explain(error)[0]}. "
            "Give an `x0` at which it works, or a NonlinearConstraint whose lb is a list"
        ) from error
    return replace(limit, lower=limit.lower * max(count, 1))


def _add_sums(
    sums: dict[str, dict[str, float]], rows: Any, linear: Any, names: list[str]
) -> None:
    lower, upper = (
        _spread(_numbers(b), len(rows), "a bound of A") for b in [linear.lb, linear.ub]
    )
    for row, low, high in zip(rows, lower, upper):
        if len(row) != len(names):
            raise BadInput(
                f"A has {len(row)} columns, but there are {len(names)} bounds"
            )
        if not low <= high or math.inf in (low, -high):
            raise BadInput(f"no sum lies between the lb {low} and the ub {high}")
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
