"""Errors whose message is meant for the user: it names the cause and the fix."""

import difflib
from collections.abc import Collection, Iterable


class GreensplitError(Exception):
    """A job failed. The command line exits with 1."""


class InputError(GreensplitError, ValueError):
    """A file, name or option cannot be used. The command line exits with 2."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest spelling and the choices."""
    choices = list(known)
    near = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {listed or 'none'}.")


def require_known(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown_name(kind, name, known)


def require_range(name: str, value: object, low: float, high: float) -> None:
    """Refuse anything but a number from `low` to `high`, NaN included."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")


def require_whole(name: str, value: int, low: int, high: int) -> None:
    require_range(name, value, low, high)
    if value != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}.")


def some(names: Iterable[str], shown: int = 5) -> str:
    """The first few of them, for a message."""
    listed = list(dict.fromkeys(names))
    return ", ".join(listed[:shown]) + (f" and {len(listed) - shown:,} more" if len(listed) > shown else "")


def cause_of(error: BaseException) -> str:
    """Our own messages stand alone. Another's needs its type to be understood."""
    return str(error) if isinstance(error, GreensplitError) else f"{type(error).__name__}: {error}"
