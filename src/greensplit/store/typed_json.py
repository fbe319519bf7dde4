"""Dataclasses from the JSON that they were stored as. Keys that they lack are passed over."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def typed(value: Any, hint: Any) -> Any:
    origin, inner = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return None if value is None else typed(value, inner[0])
    if origin is tuple:
        return tuple(typed(item, inner[0]) for item in value) if inner[-1] is Ellipsis else tuple(value)
    if isinstance(hint, type) and is_dataclass(hint):
        hints = _hints(hint)
        return hint(**{name: typed(item, hints[name]) for name, item in value.items() if name in hints})
    return value
