"""Calls the callback of `minimize` with the arguments that its signature asks for."""

from __future__ import annotations

import dataclasses
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy

from ._errors import BadInput, caller
from ._result import OptimizeResult

#: A parameter with one of these names gets a result, and not an array.
RESULT_NAMES = {"intermediate_result", "res", "result"}


class Design(numpy.ndarray[Any, Any], OptimizeResult):
    """The best design so far, which is both an array and a result.

    SciPy passes an array to `callback(xk)`, and saea passes a result. This serves both kinds of
    callback.
    """

    def __new__(cls, result: OptimizeResult) -> Design:  # noqa: PYI034
        design = result.x.copy().view(cls)
        vars(design).update(vars(result))
        return design

    def __init__(self, result: OptimizeResult) -> None:
        pass

    def __getitem__(self, key: Any) -> Any:
        return vars(self)[key] if isinstance(key, str) else numpy.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_: object, **__: object) -> Any:
        return numpy.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(numpy.asarray(self))

    def __reduce_ex__(self, _: object) -> Any:
        if not vars(self):
            return numpy.array, (numpy.asarray(self),)
        return Design, (OptimizeResult(**vars(self)),)

    def __deepcopy__(self, _: object) -> Any:
        rebuild, arguments = self.__reduce_ex__(0)
        return rebuild(*arguments)

    def copy(self, order: Any = "C") -> Any:
        return numpy.array(self, order=order)

    @property
    def keys(self) -> Any:
        """Hidden, because pandas would otherwise treat this object as a dict."""
        raise AttributeError("keys")


class Convergence(float):
    """A callback's second argument, which is both a number and a result.

    SciPy passes a number in `differential_evolution`, and a result in `trust-constr`.
    """


class Callback:
    def __init__(self, function: Callable[..., object]) -> None:
        if not callable(function):
            raise BadInput(f"`callback` is {function!r:.200}, not a function")
        self._function = function
        self._arguments = _argument_builder(function)

    def stops(self, result: OptimizeResult, spent: float) -> bool:
        """Calls the callback, and returns whether it asks to stop.

        `spent` is the fraction of the budget that has been used.
        """
        args, keywords = self._arguments(result, spent)
        try:
            returned = self._function(*args, **keywords)
        except StopIteration:
            return True
        if (isinstance(returned, numpy.ndarray) and returned.size != 1) or not returned:
            return False
        if not isinstance(returned, bool | numpy.bool_):
            message = f"the callback returned {returned!r:.200}, which stops the search"
            warnings.warn(message, RuntimeWarning, stacklevel=caller())
        return True


ArgumentBuilder = Callable[
    [OptimizeResult, float], tuple[list[object], dict[str, object]]
]


def _argument_builder(function: Callable[..., object]) -> ArgumentBuilder:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return lambda result, _: ([Design(result)], {})

    def takes(*args: object, **keywords: object) -> bool:
        try:
            signature.bind(*args, **keywords)
        except TypeError:
            return False
        return True

    names = list(signature.parameters)
    if "intermediate_result" in names and takes(intermediate_result=0):
        return lambda result, _: ([], {"intermediate_result": result})
    if "convergence" in names and takes(0, convergence=0):
        return lambda result, spent: ([Design(result)], {"convergence": spent})
    if takes(0):
        if names[0] in RESULT_NAMES:
            return lambda result, _: ([result], {})
        return lambda result, _: ([Design(result)], {})
    if takes(0, 0):
        return lambda result, spent: (
            [result.x.copy(), _convergence(result, spent)],
            {},
        )
    raise BadInput(
        "the callback must take (intermediate_result), (xk) or (xk, convergence), "
        f"not {signature}"
    )


def _convergence(result: OptimizeResult, spent: float) -> Convergence:
    second = Convergence(spent)
    for field in dataclasses.fields(result):
        setattr(second, field.name, result[field.name])
    return second
