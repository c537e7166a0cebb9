"""Tells library code from the user's code, and extracts the data of a library's objects."""

import array
import collections
import csv
import datetime
import functools
import hashlib
import inspect
import io
import os
import re
import socket
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

from . import _bytecode

#: An object that holds one of these is a session, whose members differ from run to run. It is not
#: hashed.
HANDLES = (io.IOBase, socket.socket, subprocess.Popen, threading.Thread)
#: Members that are caches, by their names.
CACHES = re.compile("cache|memo(?!ry)|lazy|^__", re.IGNORECASE)
#: SciPy's compiled classes that hold addresses or fill tables late, and their data.
COMPILED = {"cKDTree": ["data", "boxsize"], "Delaunay": ["points", "simplices"]}


@functools.cache
def is_library_file(file: str) -> bool:
    path = Path(file)
    homes = [Path(sysconfig.get_path("stdlib")), Path(__file__).parent]
    return (
        file.startswith("<frozen")
        or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or any(map(path.is_relative_to, homes))
        or any(
            folder.suffix in (".egg", ".whl")
            or path.relative_to(folder).as_posix() in _installed(folder)
            for folder in path.parents
        )
    )


@functools.cache
def _installed(folder: Path) -> set[str]:
    """Returns the files that an installer has put there. An editable package has none."""
    files: set[str] = set()
    with suppress(OSError, csv.Error):
        for record in folder.glob("*.dist-info/RECORD"):
            rows = csv.reader(record.read_text("utf-8", "replace").splitlines())
            files.update(row[0] for row in rows if row)
    return files


def is_standard(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in sys.stdlib_module_names


def contents(value: Any) -> list[object] | None:
    """Returns the data of an array, a table or the like, whatever its layout, or else None."""
    bases = {(b.__module__.partition(".")[0], b.__name__) for b in type(value).__mro__}
    libraries = {library for library, _ in bases}
    if type(value).__module__.startswith("numpy.random") or value is os.environ:
        return []
    if "scipy" in libraries:
        if hasattr(value, "tocoo"):
            # Using a sparse matrix may sort its entries.
            matrix = value.tocoo(copy=True)
            matrix.sum_duplicates()
            coordinates = getattr(matrix, "coords", None) or (matrix.row, matrix.col)
            return [
                matrix.shape,
                matrix.data,
                *(p.astype("int64") for p in coordinates),
            ]
        if hasattr(value, "get_coeffs"):
            # A FITPACK spline also keeps work arrays that were never initialised.
            settings = [getattr(value, name, None) for name in ["ext", "degrees"]]
            return [value.get_knots(), value.get_coeffs(), *settings]
        for name, fields in COMPILED.items():
            if ("scipy", name) in bases:
                return [getattr(value, field) for field in fields]
    if "pandas" in libraries and hasattr(value, "to_numpy"):
        axes = [axis.to_numpy() for axis in getattr(value, "axes", [])]
        return [*axes, value.to_numpy()]
    if "numpy" in libraries and hasattr(value, "tobytes"):
        if value.dtype.names:
            # The bytes between a record's fields are arbitrary.
            return [(name, value[name]) for name in value.dtype.names]
        if value.dtype.hasobject:
            return [value.tolist()]
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).digest()]
    if hasattr(type(value), "__dlpack__") and hasattr(value, "tolist"):
        return [value.tolist()]
    if isinstance(value, array.array | bytearray | memoryview):
        return [hashlib.sha256(bytes(value)).digest()]
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return [str(value)]
    if isinstance(value, re.Pattern):
        return [value.pattern, value.flags]
    if is_standard(type(value)) and not isinstance(value, dict):
        if isinstance(value, Mapping):
            return [dict(value)]
        if isinstance(value, collections.deque | collections.UserList):
            return list(value)
    return None


def members(value: Any) -> dict[str, object]:
    """Returns the members of any other library object, without its caches."""
    kind: type = type(value)
    found = dict(getattr(value, "__dict__", {}))
    slots, caches = _layout(kind)
    found |= {name: getattr(value, name) for name in slots if hasattr(value, name)}
    if any(isinstance(member, HANDLES) for member in found.values()):
        return {}
    if not found:
        # A compiled class shows its data only to `pickle`.
        with suppress(Exception):
            return {"pickled": value.__reduce_ex__(2)[1:3]}
    return {
        n: it for n, it in found.items() if n not in caches and not CACHES.search(n)
    }


@functools.cache
def _layout(kind: type) -> tuple[set[str], set[str]]:
    """A class's slots, and the members that change when it is called or a property is read."""
    slots, caches = set(), set()
    for base in kind.__mro__:
        for name, member in vars(base).items():
            if inspect.ismemberdescriptor(member):
                slots.add(name)
            elif CACHES.search(type(member).__name__):
                caches.add(name)
            elif isinstance(member, property) or name == "__call__":
                function = getattr(member, "fget", member)
                if isinstance(function, FunctionType):
                    changed = _bytecode.names(function.__code__).changed
                    caches |= {name for scope, name in changed if scope == "member"}
    return slots, caches
