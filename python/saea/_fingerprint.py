"""The fingerprint of a function: a hash that changes when the function is edited.

It covers the function's code, and the code and values that it reaches in the user's own
modules. Of a library it covers only the names and the data of its objects. A value that the
code itself changes, such as a counter, is state and is left out.
"""

import argparse
import dataclasses
import enum
import functools
import hashlib
import importlib.util
import inspect
import numbers
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from . import _bytecode, _libraries
from ._errors import BadInput
from ._notices import log
from ._problem import Simulator

#: The most characters that the protocol takes.
MAX_LENGTH = 64
#: Code that uses one of these may read any attribute.
REFLECTION = {"__dict__", "asdict", "astuple", "getattr", "vars"}
#: Special methods that an evaluation does not depend on. Those of a dataclass would mention all its
#: fields.
UNUSED = re.compile("__(annotate.*|(del|set)attr|eq|hash|rep.*|.etstate|str)__")
#: Where `functools`, Numba and NumPy keep the function that they wrap.
WRAPPED = ["__wrapped__", "py_func", "pyfunc"]
#: The most objects and instructions that are hashed. Unlike a time limit, this gives the same
#: result on every machine.
MAX_WORK = 400_000


#: A function may hold a `Client`, whose private names are then hashed. These are the names that
#: stored fingerprints were computed with.
HASHED_NAMES = {
    "Connection": "Link",
    "LocalCoordinators": "Local",
    "_coordinator": "_to",
    "_current": "_turn",
    "_has_responded": "_has_answered",
    "worker_options": "for_worker",
}


def check(given: object) -> None:
    """Rejects a user-supplied fingerprint that cannot be stored."""
    is_text = (
        isinstance(given, str) and len(given) <= MAX_LENGTH and given.isprintable()
    )
    if given is not None and not is_text:
        raise BadInput(
            f"`fingerprint` must be text of at most {MAX_LENGTH} characters, "
            f"not {given!r:.200}"
        )


def of(function: Callable[..., object]) -> str:
    calls = function.calls() if isinstance(function, Simulator) else [(function, ())]
    walk = _Walk(_package(calls[0][0]))
    digest = ""
    # Repeat until nothing new is found, because code that is reached late may read or change a
    # value that was visited earlier.
    while True:
        known = len(walk.read), len(walk.changed)
        walk.digests.clear()
        latest = _hash(walk.call(callee, 1, args, {}) for callee, args in calls)[:12]
        if walk.work > MAX_WORK:
            log.warning(
                "the function reaches so much code and data that a change may go "
                "unnoticed; give `fingerprint` a text that names its version"
            )
            return digest or latest
        if known == (len(walk.read), len(walk.changed)):
            return latest
        digest = latest


def _hash(parts: Iterable[object]) -> str:
    return hashlib.sha256(ascii(list(parts)).encode()).hexdigest()


def _hashed_name(kind: type, name: str) -> str:
    """Returns the name under which a library's class, or a member of it, is hashed."""
    is_ours = any(base.__module__.startswith("saea.") for base in kind.__mro__)
    return HASHED_NAMES.get(name, name) if is_ours else name


def _package(function: object) -> str:
    """Returns the function's package, which counts as the user's own even if it is installed."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__module__", "")).partition(".")[0]


def _text(text: str) -> str:
    """An absolute path differs between machines, so only a file's name counts."""
    if not os.path.isabs(text) or "\n" in text:
        return text
    return Path(text).name if Path(text).suffix else "a folder"


class _Walk:
    def __init__(self, package: str) -> None:
        self._package = package
        self._names = functools.cache(_bytecode.names)
        self._compile = functools.cache(compile)
        #: The attributes that the code so far reads.
        self.read: set[str] = set()
        #: The globals, the members and the ids of closures' cells that it changes.
        self.changed: set[tuple[str, object]] = set()
        #: The digests, by object id. Each entry keeps its object alive, so that the id is not
        #: reused.
        self.digests: dict[int, tuple[object, str]] = {}
        self.work = 0

    def digest(self, value: object) -> str:
        if value is None or value is ... or type(value) in (bool, float, bytes, range):
            return repr(value)
        if id(value) not in self.digests:
            self.work += 1
            if self.work > MAX_WORK:
                return type(value).__name__
            self.digests[id(value)] = (value, "a cycle")
            # Any kind of object may occur, and none may keep a study from running.
            try:
                digest = _hash(self._parts(value))
            except Exception:  # noqa: BLE001
                digest = type(value).__name__
            self.digests[id(value)] = (value, digest)
        return self.digests[id(value)][1]

    def call(
        self,
        function: Any,
        first: int,
        args: Iterable[object],
        keywords: Mapping[str, object],
    ) -> str:
        """Hashes a function with `args`, which begin at its parameter number `first`."""
        digest, parameters, changed = self.digest(function), [], set()
        with suppress(TypeError, ValueError):
            parameters = list(inspect.signature(function).parameters)[first:]
            inner = inspect.unwrap(function)
            inner = inner if hasattr(inner, "__code__") else type(inner).__call__
            if code := getattr(inner, "__code__", None):
                changed = self._names(code).changed
        named = [
            (parameters[index] if index < len(parameters) else "", value)
            for index, value in enumerate(args)
        ]
        named += sorted(keywords.items())
        kept = [pair for pair in named if ("local", pair[0]) not in changed]
        return _hash([digest, *self._named(kept)])

    def _named(self, pairs: Iterable[tuple[str, object]]) -> list[tuple[str, str]]:
        return [(name, self.digest(value)) for name, value in pairs]

    def _parts(self, value: Any) -> Iterable[object]:
        if isinstance(value, enum.Enum):
            return [value.name, self.digest(value.value)]
        if isinstance(value, str | os.PathLike):
            return ["text", _text(os.fspath(value))]
        if isinstance(value, numbers.Number):
            return [str(value)]
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, MethodType):
            return [self.digest(value.__func__), self.digest(value.__self__)]
        if isinstance(value, functools.partial):
            return [self.call(value.func, 0, value.args, value.keywords)]
        if isinstance(value, property):
            return [self.digest(value.fget)]
        if isinstance(value, functools.cached_property):
            return [self.digest(value.func)]
        if isinstance(value, ModuleType):
            if not self._is_own(value.__name__, getattr(value, "__file__", None)):
                return [value.__name__]
            return self._members(vars(value))
        if isinstance(value, type):
            return self._class(value, is_called=True)
        if (data := _libraries.contents(value)) is not None:
            return [*map(self.digest, data), *self._object(value)]
        return [
            *self._contents(value),
            *self._object(value),
            *self._library_members(value),
        ]

    def _contents(self, value: Any) -> Iterable[object]:
        if isinstance(value, list | tuple):
            return map(self.digest, value)
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, dict):
            return sorted(
                (self.digest(key), self.digest(item))
                for key, item in value.items()
                if ("member", key) not in self.changed
            )
        return []

    def _library_members(self, value: Any) -> list[tuple[str, str]]:
        """Hashes the members that a library's code may read, also in a user's subclass."""
        bases = [b for b in type(value).__mro__ if not _libraries.is_standard(b)]
        is_wrapper = callable(value) and any(hasattr(value, name) for name in WRAPPED)
        if is_wrapper or all(map(self._is_own_class, bases)):
            return []
        members = {
            _hashed_name(type(value), name): member
            for name, member in _libraries.members(value).items()
        }
        return self._named(
            (name, member)
            for name, member in sorted(members.items())
            if ("member", name) not in self.changed
        )

    def _object(self, value: Any) -> Iterator[object]:
        kind = type(value)
        yield from self._class(kind, is_called=False)
        is_record = isinstance(value, SimpleNamespace | argparse.Namespace)
        if is_record or self._is_own_class(kind):
            members = dict(getattr(value, "__dict__", {}))
            for name, member in inspect.getmembers(kind):
                if inspect.ismemberdescriptor(member) and hasattr(value, name):
                    members[name] = getattr(value, name)
                elif isinstance(member, functools.cached_property):
                    members.pop(name, None)
            yield from self._members(members)
        if callable(value) or isinstance(value, classmethod):
            yield getattr(value, "__name__", "")
            yield from self._named((n, getattr(value, n, None)) for n in WRAPPED)

    def _class(self, kind: type, is_called: bool) -> Iterator[object]:
        if not self._is_own_class(kind):
            yield _hashed_name(kind, kind.__name__)
            return
        own = [base for base in kind.__mro__ if self._is_own_class(base)]
        others = {base.__module__ for base in kind.__mro__ if base not in own}
        # A library's base class may call any method, as PyTorch's calls `forward`.
        is_called_by_library = not others <= {"abc", "builtins", "typing"}
        # A dataclass's constructor holds the defaults of fields that may never be read.
        is_built = is_called or not dataclasses.is_dataclass(kind)
        for base in own:
            for name, member in sorted(vars(base).items()):
                is_special = name.startswith("__") and not UNUSED.fullmatch(name)
                if isinstance(member, FunctionType) and (
                    (is_built or name != "__init__")
                    if is_special
                    else is_called_by_library
                ):
                    yield name, self.digest(member)
            shared = vars(base).items()
            yield from self._members(
                {name: it for name, it in shared if not inspect.ismemberdescriptor(it)}
            )

    def _members(self, members: Mapping[str, object]) -> list[tuple[str, str]]:
        """Hashes the members that are read and never changed."""
        reads_all = not REFLECTION.isdisjoint(self.read)
        return self._named(
            (name, members[name])
            for name in sorted(members)
            if (reads_all or name in self.read)
            and not name.startswith("__")
            and self.changed.isdisjoint([("member", name), ("global", name)])
        )

    def _code(self, code: CodeType) -> Iterator[object]:
        yield code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        for name, argument, _ in _bytecode.steps(code):
            self.work += 1
            # A path that is written in the code is an edit like any other.
            yield name, argument if type(argument) is str else self.digest(argument)

    def _function(self, function: FunctionType) -> Iterator[object]:
        code, scope = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or ()):
            with suppress(ValueError):
                cells[name] = (id(cell), cell.cell_contents)
        if not self._is_own(str(scope.get("__name__")), code.co_filename):
            # A library's decorator holds the function that it wraps.
            held = [value for _, value in cells.values() if callable(value)]
            yield from [code.co_name, *map(self.digest, held)]
            return
        names = self._names(code)
        self.read |= names.attributes | (REFLECTION & {p[0] for p in names.paths})
        for kind, name in names.changed:
            if kind != "local":
                self.changed.add((kind, name))
            elif name in cells:
                self.changed.add(("cell", cells[name][0]))
        yield self.digest(code)
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ())))
        for name, value in (defaults | (function.__kwdefaults__ or {})).items():
            if ("local", name) not in names.changed:
                yield name, self.digest(value)
        for name, *path in dict.fromkeys(names.paths):
            is_constant = ("global", name) not in self.changed
            if is_constant and name in scope and not re.fullmatch("__.*__", name):
                yield self._follow(scope[name], path)
        for name, *path in dict.fromkeys(names.local_paths):
            if name in cells and ("cell", cells[name][0]) not in self.changed:
                yield self._follow(cells[name][1], path)
        for module in names.imports:
            yield self._imported(module, scope.get("__package__"))

    def _follow(self, value: Any, path: list[str]) -> str:
        """Hashes only the part of a dict or a module that the code names."""
        for name in path:
            if ("member", name) in self.changed:
                return "state"
            if isinstance(value, dict) and name in value:
                value = value[name]
            elif (
                isinstance(value, ModuleType)
                and self._is_own(value.__name__, getattr(value, "__file__", None))
                and name in vars(value)
                and ("global", name) not in self.changed
            ):
                value = vars(value)[name]
            else:
                break
        return self.digest(value)

    def _imported(self, module: str, package: str | None) -> str:
        """Hashes a module from its source, because the function may not have imported it yet."""
        if self.work > MAX_WORK:
            return ""
        with suppress(ImportError, AttributeError, ValueError, OSError, SyntaxError):
            name = importlib.util.resolve_name(module, package)
            # Looking up a submodule imports its parents, so a library is ruled out first.
            for known in dict.fromkeys([name.partition(".")[0], name]):
                spec = importlib.util.find_spec(known)
                if not spec or not self._is_own(known, spec.origin):
                    return ""
            if spec and spec.origin and spec.origin.endswith(".py"):
                source = Path(spec.origin).read_bytes()
                return self.digest(self._compile(source, name, "exec", 0, True))
        return ""

    def _is_own_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)
        file = getattr(module, "__file__", None) if module else "<unknown>"
        return self._is_own(kind.__module__, file)

    def _is_own(self, module: str, file: str | None) -> bool:
        package = module.partition(".")[0]
        if file is None:
            return module == "__main__"
        if package in sys.stdlib_module_names and _libraries.is_library_file(file):
            return False
        return package == self._package or not _libraries.is_library_file(file)
