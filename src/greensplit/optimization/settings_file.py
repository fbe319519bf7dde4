"""Constraints and weights, as a TOML file."""

import re
from collections.abc import Collection, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from greensplit.errors import InputError, unknown_name
from greensplit.planning.settings import LIBERTIES, OBJECTIVES, Constraints, Objective, Weights
from greensplit.safety.rules_file import read_toml

_KEYS = ("cycles_s", *LIBERTIES, "keep_stages", "objective", "weights", "signals")
_SIGNAL_KEYS = ("weight", "groups", "sequences", "windows")
_CYCLE_STEP_S = 5


def load_settings(path: str | Path) -> tuple[Constraints, Objective]:
    path = Path(path).expanduser()
    table = read_toml(path, example="cycles_s = [60, 90]")
    try:
        _table("The file", table, _KEYS)
        signals = _table("signals", table.get("signals", {}))
        for signal, own in signals.items():
            _table(f'[signals."{signal}"]', own, _SIGNAL_KEYS)
        return _constraints(table, signals), _objective(table, signals)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_cycles(text: str) -> tuple[int, ...]:
    """From text such as `60,90`, or `60-120` for every five seconds between."""
    cycles_s: set[int] = set()
    for part in text.split(","):
        if not (match := re.fullmatch(r"\s*([0-9]{1,3})\s*(?:[-\N{EN DASH}]\s*([0-9]{1,3})\s*)?", part)):
            raise InputError(f"Cannot read the cycles '{text}'. Write whole seconds, as 90, 60,90 or 60-120.")
        low, high = sorted((int(match[1]), int(match[2] or match[1])))
        cycles_s |= {*range(low, high, _CYCLE_STEP_S), high}
    return tuple(sorted(cycles_s))


def named_objective(name: object) -> Objective:
    if not isinstance(name, str) or name.strip().lower() not in OBJECTIVES:
        raise unknown_name("objective", str(name), OBJECTIVES)
    return OBJECTIVES[name.strip().lower()]


def _constraints(table: dict[str, Any], signals: dict[str, Any]) -> Constraints:
    switches = {key: table[key] for key in (*LIBERTIES, "keep_stages") if key in table}
    for key, value in switches.items():
        if not isinstance(value, bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
    cycles = table.get("cycles_s", [])
    return Constraints(
        parse_cycles(cycles) if isinstance(cycles, str) else _whole_numbers("cycles_s", cycles),
        sequences={it: _sequences(it, own["sequences"]) for it, own in signals.items() if "sequences" in own},
        windows={it: dict(_windows(it, own["windows"])) for it, own in signals.items() if "windows" in own},
        **switches,
    )


def _sequences(signal: str, value: object) -> tuple[tuple[int, ...], ...]:
    several = isinstance(value, list) and any(isinstance(item, list) for item in value)
    orders: Any = value if several else [value]
    sequences = tuple(_whole_numbers(f"The sequences of signal '{signal}'", order) for order in orders)
    if not all(sequences):
        raise InputError(f"A sequence of signal '{signal}' is empty. List its stages, as in [0, 1, 2].")
    return sequences


def _windows(signal: str, value: object) -> Iterator[tuple[int, tuple[int, int]]]:
    for stage, window in _table(f"The windows of signal '{signal}'", value).items():
        seconds = _whole_numbers(f"The window of stage {stage} at signal '{signal}'", window)
        if not re.fullmatch("[0-9]{1,3}", stage) or len(seconds) != 2:
            raise InputError(
                f"A window of signal '{signal}' must be a stage's number with the earliest and the latest "
                f"second of its end, as in 0 = [20, 40], not {stage} = {window}."
            )
        yield int(stage), (seconds[0], seconds[1])


def _objective(table: dict[str, Any], signals: dict[str, Any]) -> Objective:
    usual = named_objective(table.get("objective", "delay")).weights
    weights = _weights("[weights]", table.get("weights", {}), usual)
    given = {signal: own["weight"] for signal, own in signals.items() if "weight" in own}
    for signal, own in signals.items():
        groups = _table(f"The groups of signal '{signal}'", own.get("groups", {}))
        given |= {f"{signal}/{group}": weight for group, weight in groups.items()}
    return Objective(
        weights,
        {
            name: _weights(f"the weights of '{name}'", weight, weights)
            if isinstance(weight, dict)
            else weight
            for name, weight in given.items()
        },
    )


def _weights(where: str, value: object, usual: Weights) -> Weights:
    return replace(usual, **_table(where, value, [field.name for field in fields(Weights)]))


def _whole_numbers(name: str, value: object) -> tuple[int, ...]:
    numbers: list[Any] = value if isinstance(value, list) else [value]
    for number in numbers:
        if isinstance(number, bool) or not isinstance(number, int | float) or number % 1 != 0:
            raise InputError(f"{name} must hold whole numbers, not {number!r}.")
        if abs(number) > 1e6:
            raise InputError(f"{name}: {number} is far too large. Check it.")
    return tuple(map(int, numbers))


def _table(where: str, value: object, known: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{where} must be a table, such as {{ name = value }}, not {value!r}.")
    for key in value:
        if known is None or key in known:
            continue
        if key in _KEYS:
            raise InputError(
                f"'{key}' does not belong in {where}. Move it above the first [table] of the file."
            )
        raise unknown_name("key" if known is _KEYS else f"key in {where}:", key, known)
    return value
