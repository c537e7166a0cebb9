"""Analyses a function's bytecode: its instructions, the names it reads, and those it changes.

It uses the bytecode because the source may be missing, or may have been edited since it was
imported.
"""

import bisect
import dis
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CodeType
from typing import Any, NamedTuple

#: Instructions that depend only on the layout of the source, or on nearby imports.
IGNORED = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "NOT_TAKEN"}
SAME_AS = {
    "LOAD_METHOD": "LOAD_ATTR",
    "LOAD_FAST_BORROW": "LOAD_FAST",
    "LOAD_FAST_CHECK": "LOAD_FAST",
    "LOAD_SMALL_INT": "LOAD_CONST",
}
SCOPES = {
    "LOAD_GLOBAL": "global",
    "LOAD_NAME": "global",
    "LOAD_FAST": "local",
    "LOAD_DEREF": "local",
    "LOAD_ATTR": "member",
}
#: The methods that change the standard containers in place.
MUTATORS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "fill", "insert"),
    *("pop", "popitem", "popleft", "remove", "setdefault", "update"),
}
CONSTRUCTORS = {"__init__", "__post_init__"}


class Step(NamedTuple):
    """An instruction, and its effect on the depth of the stack."""

    name: str
    argument: Any
    effect: int


@dataclass
class Names:
    """The names that a code object uses, including those in nested code."""

    #: Each global that is read, with the attributes and constant keys that follow it.
    paths: list[tuple[str, ...]] = field(default_factory=list)
    #: The same for each local variable, which may be a closure's.
    local_paths: list[tuple[str, ...]] = field(default_factory=list)
    attributes: set[str] = field(default_factory=set)
    #: The modules that it imports while it runs, as `importlib` names them.
    imports: list[str] = field(default_factory=list)
    #: The scope and the name of all that it assigns to, or changes in place.
    changed: set[tuple[str, str]] = field(default_factory=set)


def steps(code: CodeType) -> list[Step]:
    """Returns the instructions without line numbers. A jump holds the index of its target."""
    found = [
        (instruction.offset, step)
        for instruction in dis.get_instructions(code)
        for step in _split(instruction, code)
    ]
    offsets, result = [offset for offset, _ in found], list[Step]()
    for _, step in found:
        if dis.opmap.get(step.name) in (*dis.hasjrel, *dis.hasjabs):
            step = step._replace(argument=bisect.bisect_left(offsets, step.argument))
        if step[:2] in [("STORE_NAME", "__firstlineno__"), ("STORE_NAME", "__doc__")]:
            result.pop()
        else:
            result.append(step)
    return result


def _split(instruction: dis.Instruction, code: CodeType) -> Iterator[Step]:
    name, argument = instruction.opname, instruction.argval
    if name in IGNORED:
        return
    # Python joins two of these into one instruction if they are on one line.
    if len(parts := re.findall("(?:LOAD|STORE)_FAST", name)) == 2:
        for part, variable in zip(parts, argument):
            yield Step(part, variable, 1 if part == "LOAD_FAST" else -1)
        return
    if instruction.opcode in dis.hasconst:
        argument = code.co_consts[instruction.arg or 0]
    if name == "BINARY_OP" and instruction.argrepr == "[]":
        name = "BINARY_SUBSCR"
    effect = dis.stack_effect(instruction.opcode, instruction.arg, jump=False)
    # `_changes` counts a call as taking its arguments and one function.
    name = SAME_AS.get(name, name)
    if name in ("LOAD_GLOBAL", "LOAD_ATTR"):
        effect = int(name == "LOAD_GLOBAL")
    elif name in ("CALL", "CALL_KW", "CALL_METHOD"):
        effect += 1
    yield Step(name, argument, effect)


def names(code: CodeType) -> Names:
    found = Names()
    _collect(code, set(code.co_freevars), found)
    return found


def _collect(code: CodeType, closure: set[str], found: Names) -> None:
    all_steps = steps(code)
    for index, (name, argument, _) in enumerate(all_steps):
        if scope := SCOPES.get(name):
            path = (argument, *_members(all_steps, index + 1))
            if scope == "member":
                found.attributes.add(argument)
            else:
                (found.paths if scope == "global" else found.local_paths).append(path)
            is_built = scope == "member" and code.co_name in CONSTRUCTORS
            if not is_built and _changes(all_steps, index + 1):
                # `table["calls"] += 1` leaves the rest of the table constant.
                members = [member for member in path[1:] if member not in MUTATORS]
                found.changed.add(
                    ("member", members[-1]) if members else (scope, argument)
                )
        elif name in ("STORE_GLOBAL", "DELETE_GLOBAL"):
            found.changed.add(("global", argument))
        elif name == "STORE_DEREF" and argument in closure:
            found.changed.add(("local", argument))
        elif name == "STORE_ATTR" and code.co_name not in CONSTRUCTORS:
            found.changed.add(("member", argument))
        elif name == "IMPORT_NAME":
            level, members = (step.argument for step in all_steps[index - 2 : index])
            module = "." * level + argument
            prefix = module + "." * bool(argument)
            found.imports += [module, *(prefix + member for member in members or ())]
        elif isinstance(argument, CodeType):
            _collect(argument, closure & set(argument.co_freevars), found)


def _members(all_steps: list[Step], index: int) -> Iterator[str]:
    """Yields the names in a chain such as `.a["b"]` that begins at `index`."""
    while index + 1 < len(all_steps):
        step, following = all_steps[index : index + 2]
        is_key = step.name == "LOAD_CONST" and isinstance(step.argument, str)
        if step.name == "LOAD_ATTR":
            index += 1
        elif is_key and following.name == "BINARY_SUBSCR":
            index += 2
        else:
            if is_key and following.name in ("STORE_SUBSCR", "COPY", "DUP_TOP_TWO"):
                yield step.argument
            return
        yield step.argument


def _changes(all_steps: list[Step], start: int) -> bool:
    """Whether the value on top of the stack at `start`, or a part of it, is then changed."""
    depth = 1
    for index in range(start, len(all_steps)):
        name, argument, effect = all_steps[index]
        if name == "LOAD_ATTR" and depth == 1 and argument in MUTATORS:
            return True
        if name in ("STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE"):
            is_augmented = all_steps[index - 1].name in ("SWAP", "ROT_THREE")
            return depth == 2 + is_augmented + (name == "STORE_SLICE")
        depth += effect
        is_part = name in ("LOAD_ATTR", "BINARY_SUBSCR")
        if depth < 1 or (depth == 1 and not is_part):
            return False
    return False
