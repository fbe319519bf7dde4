"""Copy dataclasses to and from the protobuf messages that mirror them, field by field and by name.

A class that gains a field needs only that field in its message, and fails loudly without it.

| Python | protobuf |
|---|---|
| dataclass | message with the same field names |
| `X | None`, or a field with a default | `optional X` |
| `tuple[X, ...]`, `frozenset[X]` | `repeated X`; inside another sequence, a message with one such field |
| `tuple[X, Y]` | message with one field for each, in order |
| `Mapping[str, X]` | `map<string, X>` |
| `bool | int | float | str` | message with a `oneof` of `flag`, `whole`, `number` and `text` |
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from google.protobuf.message import Message

from greensplit.errors import InputError

M = TypeVar("M", bound=Message)
T = TypeVar("T")

_CHOICES = {bool: "flag", int: "whole", float: "number", str: "text"}


def to_message(value: Any, kind: type[M], **given: Any) -> M:
    """`given` has the fields that are no plain copies, as the message takes them."""
    message = kind(**given)
    for field in fields(value):
        if field.name not in given:
            _set(message, field.name, getattr(value, field.name))
    return message


def from_message(message: Any, kind: Callable[..., T], **given: Any) -> T:
    """`given` has the fields that are no plain copies. Raises InputError where the class refuses a value."""
    for field, hint in _fields(kind):
        if field.name in given:
            continue
        if not message.DESCRIPTOR.fields_by_name[field.name].has_presence or message.HasField(field.name):
            given[field.name] = _read(getattr(message, field.name), hint)
        elif NoneType in get_args(hint):
            given[field.name] = None
        elif field.default is MISSING and field.default_factory is MISSING:
            raise InputError(f"A {kind.__name__} lacks its {field.name}.")
    return kind(**given)


def _fill(message: Any, value: Any) -> None:
    message.SetInParent()
    own = message.DESCRIPTOR.fields
    if is_dataclass(value):
        for field in fields(value):
            _set(message, field.name, getattr(value, field.name))
    elif not isinstance(value, tuple | list):
        name = next((name for kind, name in _CHOICES.items() if isinstance(value, kind)), None)
        if name is None or (name == "whole" and not -(2**63) <= value < 2**63):
            raise InputError(f"{value!r} cannot be sent to a service. Use text, a number, true or false.")
        setattr(message, name, value)
    elif len(own) == 1:
        _set(message, own[0].name, value)
    else:
        for descriptor, item in zip(own, value, strict=True):
            _set(message, descriptor.name, item)


def _set(message: Any, name: str, value: Any) -> None:
    target = getattr(message, name)
    descriptor = message.DESCRIPTOR.fields_by_name[name]
    if value is None:
        return
    if isinstance(value, Mapping):
        for key, item in value.items():
            if descriptor.message_type.fields_by_name["value"].message_type:
                _fill(target[key], item)
            else:
                target[key] = item
    elif descriptor.is_repeated:
        items = sorted(value) if isinstance(value, frozenset) else value
        if descriptor.message_type:
            for item in items:
                _fill(target.add(), item)
        else:
            target.extend(items)
    elif descriptor.message_type:
        _fill(target, value)
    else:
        setattr(message, name, value)


def _read(value: Any, hint: Any) -> Any:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is UnionType:
        if len(kinds := [kind for kind in inner if kind is not NoneType]) == 1:
            return _read(value, kinds[0])
        if (choice := value.WhichOneof("value")) is None:
            raise InputError(f"A {value.DESCRIPTOR.name} holds no value.")
        return getattr(value, choice)
    if origin is Mapping:
        return {key: _read(value[key], inner[1]) for key in sorted(value)}
    if origin in (tuple, frozenset):
        if isinstance(value, Message):
            parts = [getattr(value, descriptor.name) for descriptor in value.DESCRIPTOR.fields]
            if origin is tuple and inner[-1] is not Ellipsis:
                return tuple(map(_read, parts, inner))
            [value] = parts
        return origin(_read(item, inner[0]) for item in value)
    return from_message(value, hint) if isinstance(hint, type) and is_dataclass(hint) else value


@cache
def _fields(kind: Any) -> list[tuple[Field[Any], Any]]:
    hints = get_type_hints(kind)
    return [(field, hints[field.name]) for field in fields(kind)]
