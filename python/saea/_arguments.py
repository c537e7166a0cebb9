"""Validates the arguments of SciPy's optimisers that control the search."""

import functools
import inspect
import operator
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

from ._errors import BadInput
from ._values import check_signature

P = ParamSpec("P")
R = TypeVar("R")

#: The arguments of SciPy that `minimize` does not support, keyed by the explanation.
UNSUPPORTED = {
    "it uses no derivatives": ["jac", "hess", "hessp"],
    "`budget` ends the search": ["maxiter", "maxfev", "maxfun"],
    "`budget` or a `callback` ends the search, and `tolerance` is that of an equality": [
        "tol",
        "atol",
    ],
    "`method` and `options` choose the algorithm": [
        *("strategy", "popsize", "mutation", "recombination", "updating")
    ],
    "give the first design as `x0`": ["init"],
    "the search refines its best design within `budget`": ["polish"],
    "print from a `callback`": ["disp"],
    "the function gets one design at a time, and `workers` runs several": [
        "vectorized"
    ],
}


class UnknownArgument(BadInput, TypeError):
    """An unsupported argument. It is a `TypeError`, like Python's own error for one."""


def in_scipys_order(minimize: Callable[P, R]) -> Callable[P, R]:
    """Accepts SciPy's order `minimize(fun, x0, bounds=…)` too, and explains any other order."""

    @functools.wraps(minimize)
    def checked(*args: Any, **keywords: Any) -> R:
        if len(args) == 2 and "bounds" in keywords and "x0" not in keywords:
            keywords["x0"], args = args[-1], args[:-1]
        try:
            inspect.signature(minimize).bind(*args, **keywords)
        except TypeError as error:
            raise UnknownArgument(
                f"`minimize`: {error}. Write `saea.minimize(fun, bounds=[(min, max), …], "
                "budget=100, x0=x0)`, and pass all other arguments by name too. `budget` is the "
                "number of calls of `fun`, and `x0` is optional"
            ) from None
        return minimize(*args, **keywords)

    return checked


def reject_unsupported(others: Mapping[str, object]) -> None:
    """Rejects unknown arguments. One of SciPy's is accepted only if it is None or False."""
    for name, value in others.items():
        reason = next((r for r, names in UNSUPPORTED.items() if name in names), None)
        if reason is None:
            raise UnknownArgument(f"`minimize` has no argument `{name}`")
        if value is not None and value is not False:
            raise UnknownArgument(f"`minimize` does not take `{name}`: {reason}")


def extra_arguments(
    function: Callable[..., object], args: object
) -> tuple[object, ...]:
    """Returns `args` as a tuple.

    SciPy's `minimize` takes a list as one argument, but `differential_evolution` unpacks it.
    """
    wanted = "an array, and then `args`"
    first = args if isinstance(args, tuple) else (args,)
    try:
        check_signature(function, None, *first, wanted=wanted)
    except BadInput:
        if args is None or isinstance(args, list):
            check_signature(function, None, *(args or ()), wanted=wanted)
            return tuple(args or ())
        raise
    return first


def slots(workers: Any) -> int:
    with suppress(TypeError):
        if (count := operator.index(workers)) >= 1:
            return count
        if count == -1:
            return len(os.sched_getaffinity(0))
    raise BadInput(
        f"`workers` must be 1 or more, or -1 for all cores, not {workers!r:.200}"
    )


def seed(seed: Any, rng: Any) -> int | None:
    """Returns the study's seed. If a generator is given, the seed is drawn from it."""
    import numpy

    if seed is not None and rng is not None:
        raise BadInput("give `seed` or `rng`, not both")
    given = rng if seed is None else seed
    if given is None:
        return None
    if isinstance(given, float) and given.is_integer():
        given = int(given)
    if isinstance(given, int | numpy.integer) and given < 2**63:
        return int(given)
    if isinstance(given, numpy.random.RandomState):
        return int(given.randint(2**31))
    try:
        return int(numpy.random.default_rng(given).integers(2**31))
    except (TypeError, ValueError):
        raise BadInput(
            f"the seed must be a whole number or a NumPy generator, not {given!r:.200}"
        ) from None
