"""The protobuf messages of `saea.v1`.

They are built from the descriptors in `saea-client`. Generated code would be a second copy of
the protocol, and would tie users to one range of protobuf versions.
"""

import functools
from collections.abc import Mapping
from typing import Any

from . import _programs
from ._values import Value, storable

Message = Any
FIELDS = {bool: "bool", int: "integer", float: "double", str: "string"}


@functools.cache
def _pool() -> Any:
    # Protobuf is imported late, because the process of a slot never needs it.
    from google.protobuf import descriptor_pb2, descriptor_pool

    ran = _programs.client("sdk", "protocol")
    if ran.returncode:
        raise _programs.failure(ran.returncode, ran.stderr)
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(ran.stdout).file:
        pool.Add(file)
    return pool


@functools.cache
def message(name: str) -> Any:
    """Returns the class of the message with this name."""
    from google.protobuf import message_factory

    descriptor = _pool().FindMessageTypeByName(f"saea.v1.{name}")
    return message_factory.GetMessageClass(descriptor)


def enum_name(of: Message, field: str) -> Any:
    """Returns an enum field as the command line writes it, such as `timed out`."""
    enum = of.DESCRIPTOR.fields_by_name[field].enum_type
    prefix = enum.values_by_number[0].name.removesuffix("UNSPECIFIED")
    value = enum.values_by_number.get(getattr(of, field), enum.values_by_number[0])
    return value.name.removeprefix(prefix).lower().replace("_", " ")


def encode(record: Mapping[str, object]) -> list[dict[str, object]]:
    return [
        {"name": name, "value": {f"{FIELDS[type(value)]}_value": value}}
        for name, value in storable(record).items()
    ]


def decode(record: Message) -> dict[str, Value]:
    return {v.name: getattr(v.value, v.value.WhichOneof("kind")) for v in record}
