"""Rules by preset name, from a TOML file, or from a table inside another TOML file."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from greensplit.errors import InputError, require_known, unknown_name
from greensplit.files.text import read_text
from greensplit.safety.old_drafts import upgraded
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.signal_tables import signal_rules


def load_rules(name_or_path: str | Path) -> Rules:
    """A preset, or a TOML file with fields of `Rules` at its top level."""
    if isinstance(name_or_path, str) and name_or_path in PRESETS:
        return PRESETS[name_or_path]
    path = Path(name_or_path).expanduser()
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise InputError(f"{unknown_name('rules', str(name_or_path), PRESETS)} Or name a TOML file of rules.")
    table = read_toml(path, example="min_green_s = 10")
    # People copy the table from an experiment file, heading and all.
    if list(table) == ["rules"] and isinstance(table["rules"], dict):
        table = table["rules"]
    try:
        return rules_from_table(upgraded(table, read_text(path)), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def rules_from_table(table: Mapping[str, Any], folder: Path = Path()) -> Rules:
    """Fields that are left out keep their defaults. CSV files are looked for in `folder`."""
    require_known("rule", table, [field.name for field in fields(Rules)])
    signals = table.get("signals", {})
    if not isinstance(signals, dict):
        raise InputError('signals must be tables with the id in their heading, as in [signals."ID".groups].')
    own = tuple(signal_rules(signal, value, folder) for signal, value in signals.items())
    lengths = table.get("crossings_m", {})
    if not isinstance(lengths, dict):
        raise InputError('crossings_m must be a table, with lines such as ":centre_c0" = 14.5.')
    return Rules(**{**table, "signals": own, "crossings_m": tuple(lengths.items())})


def read_toml(path: Path, *, example: str) -> dict[str, Any]:
    """The tables of a file that a user typed. `example` is a line to suggest if it is empty."""
    text = read_text(path)
    try:
        table = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_advice(text, str(error))}") from None
    if not table:
        raise InputError(f"{path} sets nothing. Add a line such as: {example}")
    return table


def _advice(text: str, reason: str) -> str:
    line = re.search(r"at line (\d+)", reason)
    if line and re.match("Cannot (overwrite|declare)|Duplicate", reason):
        entry = text.split("\n")[int(line[1]) - 1].strip()
        return f"'{entry:.60}' repeats an entry. Remove one of them."
    return (
        "Text needs straight quotes, decimals a point, paths forward slashes, "
        "and a setting the form key = value."
    )


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        # Text pasted from a web page has these between keys and values, where nobody can see them.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
