"""Converts a problem in SciPy's terms to a study and its simulator."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ._errors import BadInput
from ._values import check_signature, explain, number, plain

OBJECTIVE = "fun"


@dataclass(frozen=True)
class Limit:
    """A nonlinear constraint. Each bound is one number for all its values, or one for each."""

    name: str
    function: Callable[..., object]
    args: tuple[object, ...]
    lower: list[float]
    upper: list[float]

    def bounds(self) -> dict[str, dict[str, float]]:
        """Returns the bounds, by the name of the output."""
        return {
            name: {"min": bound, "max": bound} if side == "equal" else {side: bound}
            for name, side, bound, _ in self._sides()
        }

    def pairs(self) -> list[tuple[float, float]]:
        count = max(len(self.lower), len(self.upper))
        return list(
            zip(
                _broadcast(self.lower, count, "lb"), _broadcast(self.upper, count, "ub")
            )
        )

    def outputs(self, x: object) -> dict[str, float]:
        values = _numbers(self.function(x, *self.args))
        if {len(self.lower), len(self.upper)} - {1, len(values)}:
            raise BadInput(
                f"{self.name} has {len(values)} values, which does not match its bounds"
            )
        if not values or any(map(math.isnan, values)):
            raise BadInput(f"{self.name} is {values}, not finite numbers")
        furthest = max(values, key=lambda value: abs(value - self.lower[0]))
        worst = {"min": min(values), "max": max(values), "equal": furthest}
        return {
            name: worst[side] if index is None else values[index]
            for name, side, _, index in self._sides()
        }

    def _sides(self) -> list[tuple[str, str, float, int | None]]:
        """Returns the output, side, bound and index of each constraint.

        The index is None if the bound applies to the worst of all values.
        """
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
            else (f"{self.name}_{index + 1}_{side}", side, bound, index)
            for side, bounds in sides.items()
            for index, bound in enumerate(bounds)
            if not math.isinf(bound)
        ]


@dataclass(frozen=True)
class Simulator:
    """The objective and the constraints, as one function from named variables to named outputs."""

    function: Callable[..., object]
    args: tuple[object, ...]
    nonlinear: list[Limit]

    def __call__(self, variables: Mapping[str, Any]) -> dict[str, float]:
        outputs = {OBJECTIVE: number(self.function(vector(variables), *self.args))}
        for constraint in self.nonlinear:
            outputs |= constraint.outputs(vector(variables))
        return outputs

    def calls(self) -> list[tuple[Callable[..., object], tuple[object, ...]]]:
        """Returns each of the user's functions, with its `args`."""
        nonlinear = [
            (constraint.function, constraint.args) for constraint in self.nonlinear
        ]
        return [(self.function, self.args), *nonlinear]


def vector(variables: Mapping[str, Any]) -> Any:
    # NumPy is imported here, so that programs that do not need it start faster.
    import numpy

    return numpy.array(list(variables.values()), dtype=float)


def variables(
    bounds: Any, x0: object, integrality: object
) -> dict[str, dict[str, object]]:
    """Returns the study's table `[variables]`."""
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
    whole = _broadcast(_flat(plain(integrality)), len(pairs), "integrality")
    table: dict[str, dict[str, object]] = {}
    for index, (pair, start, is_whole) in enumerate(zip(pairs, starts, whole), 1):
        is_pair = isinstance(pair, list) and len(pair) == 2
        if not is_pair or not all(
            isinstance(x, int | float) and math.isfinite(x) for x in pair
        ):
            raise BadInput(
                f"each bound must be a pair of finite numbers (min, max), not {pair}"
            )
        low, high = (math.ceil(pair[0]), math.floor(pair[1])) if is_whole else pair
        if is_whole and pair[0] <= pair[1] and low > high:
            raise BadInput(f"x{index} is an integer, but none lies within {pair}")
        if is_whole and start is not None and pair[0] <= start <= pair[1]:
            start = min(max(round(start), low), high)
        kind = "integer" if is_whole else None
        table[f"x{index}"] = {"min": low, "max": high, "start": start, "type": kind}
    return table


def constraints(
    given: Any, table: Mapping[str, Mapping[str, Any]]
) -> tuple[dict[str, dict[str, float]], list[Limit]]:
    """Returns the linear constraints as entries of `[constraints]`, and the nonlinear ones."""
    sums: dict[str, dict[str, float]] = {}
    nonlinear, names = [], list(table)
    is_many = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    for index, one in enumerate(given if is_many else [given], 1):
        name = f"constraint{index}"
        if hasattr(one, "A"):
            rows = plain(one.A.toarray() if hasattr(one.A, "toarray") else one.A)
            _add_linear(sums, rows, one, names)
        elif hasattr(one, "fun"):
            nonlinear.append(_nonlinear(name, one, table))
        elif hasattr(one, "lb"):
            _add_linear(sums, [[int(a == b) for a in names] for b in names], one, names)
        elif isinstance(one, Mapping):
            nonlinear.append(_from_dict(name, one, table))
        elif given is not None:
            raise BadInput(
                f"{name} must be a LinearConstraint, a NonlinearConstraint, Bounds, "
                "or a dict such as {'type': 'ineq', 'fun': …}"
            )
    return sums, nonlinear


def output_bounds(
    nonlinear: list[Limit], tolerance: float | None
) -> dict[str, dict[str, float]]:
    """Returns the nonlinear entries of `[constraints]`. `tolerance` applies to each equality."""
    outputs = {
        name: sides
        for constraint in nonlinear
        for name, sides in constraint.bounds().items()
    }
    if tolerance is not None:
        equalities = [sides for sides in outputs.values() if len(sides) == 2]
        if not equalities:
            raise BadInput("`tolerance` is for a nonlinear equality, and there is none")
        for sides in equalities:
            sides["tolerance"] = tolerance
    return outputs


def _nonlinear(name: str, given: Any, table: Mapping[str, Mapping[str, Any]]) -> Limit:
    constraint = Limit(name, given.fun, (), _numbers(given.lb), _numbers(given.ub))
    pairs = constraint.pairs()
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
    return _checked(constraint, None if is_listed else table)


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


def _checked(constraint: Limit, table: Mapping[str, Mapping[str, Any]] | None) -> Limit:
    """Validates a constraint's function.

    With `table`, an equality is called once to count its values, as SciPy does. Each value then
    gets its own surrogate model.
    """
    wanted = f"an array, and then its 'args', in {constraint.name}"
    check_signature(constraint.function, None, *constraint.args, wanted=wanted)
    if table is None or constraint.lower != constraint.upper:
        return constraint
    design = {}
    for name, variable in table.items():
        middle = variable["min"] / 2 + variable["max"] / 2
        middle = round(middle) if variable["type"] else middle
        design[name] = middle if variable["start"] is None else variable["start"]
    try:
        count = len(_numbers(constraint.function(vector(design), *constraint.args)))
    except Exception as error:
        raise BadInput(
            f"{constraint.name} was called to count its values, and failed: {explain(error)[0]}. "
            "Give an `x0` at which it works, or a NonlinearConstraint whose lb is a list"
        ) from error
    return replace(constraint, lower=constraint.lower * max(count, 1))


def _add_linear(
    sums: dict[str, dict[str, float]], rows: Any, linear: Any, names: list[str]
) -> None:
    lower, upper = (
        _broadcast(_numbers(b), len(rows), "a bound of A")
        for b in [linear.lb, linear.ub]
    )
    for row, low, high in zip(rows, lower, upper):
        if len(row) != len(names):
            raise BadInput(
                f"A has {len(row)} columns, but there are {len(names)} bounds"
            )
        if not low <= high or math.inf in (low, -high):
            raise BadInput(f"no sum lies between the lb {low} and the ub {high}")
        if not any(row) and not low <= 0 <= high:
            raise BadInput("a row of A is all zeros, and its bounds exclude 0")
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


def _broadcast(values: list[Any], count: int, what: str) -> list[Any]:
    if len(values) not in (1, count):
        raise BadInput(f"{what} has {len(values)} values, but needs 1 or {count}")
    return values * count if len(values) == 1 else values
