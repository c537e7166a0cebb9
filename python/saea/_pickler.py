"""Copying a function to another process of the same interpreter."""

import functools
import linecache
import marshal
from collections.abc import Callable
from types import CodeType
from typing import Any

import cloudpickle


def _reduce_code(code: CodeType) -> Any:
    """cloudpickle drops the file's name, and with it most of a traceback."""
    return _code, (marshal.dumps(code), linecache.getlines(code.co_filename))


def _code(data: bytes, lines: list[str]) -> CodeType:
    code: CodeType = marshal.loads(data)
    # A notebook's cell is in no file, and a script may be edited while it runs.
    linecache.cache[code.co_filename] = (0, None, lines, code.co_filename)
    return code


def _reduce_cached(cached: Any) -> Any:
    """It would go by its name, which a script's own function has in no other process."""
    if cached.__module__ != "__main__" and "<" not in cached.__qualname__:
        return cached.__qualname__
    return _cached, (cached.__wrapped__, cached.cache_parameters())


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    dispatch_table = cloudpickle.Pickler.dispatch_table.new_child(
        {CodeType: _reduce_code, type(functools.cache(print)): _reduce_cached}
    )
