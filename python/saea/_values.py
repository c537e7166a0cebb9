"""Converts what a user's function returns or raises to values that can be stored."""

import errno
import inspect
import json
import traceback
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from ._errors import BadInput, Temporary

Value: TypeAlias = float | int | str | bool
Exceptions: TypeAlias = type[Exception] | Iterable[type[Exception]]


def plain(value: Any) -> Any:
    """Converts `value` to the types of JSON, also if it comes from NumPy or a similar library."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, int) and abs(value) < 2**63:
        return int(value)
    if isinstance(value, Mapping):
        return {plain(str(key)): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, timedelta):
        return f"{value // timedelta(milliseconds=1)}ms"
    # The `tolist` of NumPy's long double returns a long double again.
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return plain(listed)
    if isinstance(value, Real | Decimal):
        try:
            return float(value)
        except OverflowError:
            return float("-inf" if value < 0 else "inf")
    return plain(str(value))


def storable(record: Mapping[str, object]) -> dict[str, Value]:
    """Converts outputs as a worker does: a list or a dict becomes text, and None is left out."""
    return {
        name: json.dumps(value) if isinstance(value, list | dict) else value
        for name, value in plain(dict(record)).items()
        if value is not None
    }


def number(result: object) -> float:
    """Converts `result` to one number. An array with one element counts as a number."""
    value = plain(result)
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise BadInput(f"the result is {result!r:.200}, not a number")
    return value


def outputs(result: Any) -> dict[str, Value] | float:
    """Converts a function's result to outputs by name, or to a single number."""
    return storable(result) if hasattr(result, "keys") else number(result)


def check_signature(
    function: Callable[..., object], *args: object, wanted: str
) -> None:
    """Fails if the function cannot take its arguments, because every call would waste budget."""
    if not callable(function):
        raise BadInput(f"{function!r:.200} is not a function")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*args)
    except TypeError as error:
        raise BadInput(f"the function must take {wanted}: {error}") from None


def exceptions(given: Exceptions) -> tuple[type[Exception], ...]:
    """Validates the argument `temporary`, and returns it as a tuple."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    kinds: list[Any] = list(given) if is_many else [given]  # type: ignore[arg-type]
    if not all(
        isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds
    ):
        raise BadInput(f"`temporary` must be classes of exceptions, not {given!r:.200}")
    return tuple(kinds)


def is_temporary(error: BaseException, kinds: tuple[type[Exception], ...]) -> bool:
    """Whether the error is temporary. A full disk always is."""
    is_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    return is_full or isinstance(error, (Temporary, *kinds))


def explain(error: BaseException) -> tuple[str, str]:
    """Describes an exception that this package has caught, in one line and as a traceback."""
    frames = traceback.extract_tb(error.__traceback__)
    user_frames = [
        f for f in frames if Path(f.filename).parent != Path(__file__).parent
    ]
    if isinstance(error, BadInput) and not user_frames:
        return plain(str(error)), ""
    line = f"{type(error).__name__}: {error}".removesuffix(": ")
    if user_frames:
        line += (
            f" ({Path(user_frames[-1].filename).name}, line {user_frames[-1].lineno})"
        )
    return plain(line), plain("".join(traceback.format_exception(error)))
