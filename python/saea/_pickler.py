"""Copies a function to another process of the same interpreter."""

import functools
import linecache
import marshal
import pickle
import sys
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any, BinaryIO

import cloudpickle


def dump(function: object, file: BinaryIO) -> None:
    pickler = _Pickler(file)
    # The dict fills while the function is written.
    pickler.dump((function, pickler.script_globals))


def load(file: BinaryIO) -> Any:
    function, script_globals = pickle.load(file)
    # `multiprocessing` looks a script's functions and classes up by their names.
    vars(sys.modules["__main__"]).update(script_globals)
    return function


def _reduce_code(code: CodeType) -> Any:
    """Keeps the file name and the source, which cloudpickle drops and tracebacks need."""
    return _code, (marshal.dumps(code), linecache.getlines(code.co_filename))


def _code(data: bytes, lines: list[str]) -> CodeType:
    code: CodeType = marshal.loads(data)
    # A notebook's cell is in no file, and a script may be edited while it runs.
    linecache.cache[code.co_filename] = (0, None, lines, code.co_filename)
    return code


def _reduce_cached(cached: Any) -> Any:
    """Pickles a script's cached function by value, because other processes cannot import it."""
    if cached.__module__ != "__main__" and "<" not in cached.__qualname__:
        return cached.__qualname__
    return _cached, (cached.__wrapped__, cached.cache_parameters())


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    dispatch_table = cloudpickle.Pickler.dispatch_table.new_child(
        {CodeType: _reduce_code, type(functools.cache(print)): _reduce_cached}
    )

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(file)
        self.script_globals: dict[str, object] = {}

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, FunctionType | type) and value.__module__ == "__main__":
            self.script_globals[value.__qualname__] = value
        return super().reducer_override(value)
