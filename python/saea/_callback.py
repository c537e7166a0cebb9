"""Calling a callback of `minimize` in the form that it is written in."""

from __future__ import annotations

import dataclasses
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy

from ._errors import BadInput, caller
from ._result import OptimizeResult

#: A parameter with one of these names does not want an array.
RESULT_NAMES = {"intermediate_result", "res", "result"}


class Design(numpy.ndarray[Any, Any], OptimizeResult):
    """SciPy gives `callback(xk)` an array, where saea has always given a result. This is both."""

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
        """With it, pandas would take this for a dict."""
        raise AttributeError("keys")


class Convergence(float):
    """The second argument: a number in `differential_evolution`, a result in `trust-constr`."""


class Callback:
    def __init__(self, function: Callable[..., object]) -> None:
        if not callable(function):
            raise BadInput(f"`callback` is {function!r:.200}, not a function")
        self._function = function
        self._arguments = _form(function)

    def stops(self, result: OptimizeResult, spent: float) -> bool:
        """Calls it, and tells whether it asks to stop. `spent` is a share of the budget."""
        args, keywords = self._arguments(result, spent)
        try:
            answer = self._function(*args, **keywords)
        except StopIteration:
            return True
        if (isinstance(answer, numpy.ndarray) and answer.size != 1) or not answer:
            return False
        if not isinstance(answer, bool | numpy.bool_):
            words = f"the callback returned {answer!r:.200}, which stops the search"
            warnings.warn(words, RuntimeWarning, stacklevel=caller())
        return True


Form = Callable[[OptimizeResult, float], tuple[list[object], dict[str, object]]]


def _form(function: Callable[..., object]) -> Form:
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
        return lambda result, spent: ([result.x.copy(), _second(result, spent)], {})
    raise BadInput(
        "the callback must take (intermediate_result), (xk) or (xk, convergence), "
        f"not {signature}"
    )


def _second(result: OptimizeResult, spent: float) -> Convergence:
    second = Convergence(spent)
    for field in dataclasses.fields(result):
        setattr(second, field.name, result[field.name])
    return second
