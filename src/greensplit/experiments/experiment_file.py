"""An experiment as one TOML file."""

import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, unknown_name
from greensplit.experiments.experiment import Experiment, parse_seeds
from greensplit.routing.incidents import Incident, parse_incident
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.rules_file import load_rules, read_toml, rules_from_table
from greensplit.simulation.spec import SensorSpec

_KEYS = (
    "name",
    "scenarios",
    "controllers",
    "seeds",
    "rules",
    "sensors",
    "sensor_range_m",
    "duration_s",
    "signals",
    "routing",
    "equipped_share",
    "incidents",
)
_CONTROLLER_KEYS = ("controller", "options", "per_signal")
_INCIDENT_KEYS = ("place", "start_s", "end_s")
_FILE_CONTROLLERS = ("plan", "policy")


def load_experiment(path: str | Path) -> Experiment:
    """Read an experiment. Paths in the file, and `module:Class` too, are found from its folder."""
    path = Path(path).expanduser()
    table = read_toml(path, example='scenarios = ["district"]')
    try:
        return _experiment(table, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _experiment(table: Mapping[str, Any], folder: Path) -> Experiment:
    _refuse_unknown(table, _KEYS)
    return Experiment(
        scenarios=tuple(_located(name, folder) for name in _texts("scenarios", table.get("scenarios", []))),
        controllers=_controllers(table["controllers"], folder) if "controllers" in table else {},
        seeds=parse_seeds(table.get("seeds", Experiment.seeds)),
        rules=_rules(table.get("rules", "default"), folder),
        sensors=SensorSpec(
            _text("sensors", table.get("sensors", SensorSpec.kind)),
            table.get("sensor_range_m", SensorSpec.range_m),
        ),
        duration_s=table.get("duration_s"),
        signals=_texts("signals", table["signals"]) if "signals" in table else None,
        routing=_texts("routing", table.get("routing", "none")),
        name=_text("name", table.get("name", "")),
        equipped_share=table.get("equipped_share", Experiment.equipped_share),
        incidents=tuple(map(_incident, _listed(table.get("incidents", [])))),
    )


def _incident(entry: object) -> Incident:
    if not isinstance(entry, dict):
        return parse_incident(_text("Each of incidents", entry))
    _refuse_unknown(entry, _INCIDENT_KEYS, " in [[incidents]]")
    if "place" not in entry:
        raise InputError('An incident names no road or lane. Add place = "ID".')
    return Incident(
        _text("The place of an incident", entry["place"]), entry.get("start_s", 0), entry.get("end_s")
    )


def _controllers(value: object, folder: Path) -> dict[str, ControllerSpec]:
    if not value:
        raise InputError(
            "controllers is empty. Name at least one, or leave it out to compare the usual ones."
        )
    entries = value if isinstance(value, dict) else {name: name for name in _texts("controllers", value)}
    return {
        label: _controller(f"controllers.{label}", entry, folder, label) for label, entry in entries.items()
    }


def _controller(key: str, entry: object, folder: Path, label: str | None = None) -> ControllerSpec:
    """`label` is the controller to use where a table names none. Only labelled ones may mix."""
    if not isinstance(entry, dict):
        return ControllerSpec(_controller_name(_text(key, entry), folder))
    _refuse_unknown(entry, _CONTROLLER_KEYS if label is not None else _CONTROLLER_KEYS[:2], f" in [{key}]")
    if label is None and "controller" not in entry:
        raise InputError(f'{key} names no controller. Add controller = "NAME".')
    options = _table(f"{key}.options", entry.get("options", {}))
    mix = _table(f"{key}.per_signal", entry.get("per_signal", {}))
    return ControllerSpec(
        _controller_name(_text(f"{key}.controller", entry.get("controller", label)), folder),
        options,
        {signal: _controller(f"{key}.per_signal.{signal}", own, folder) for signal, own in mix.items()},
    )


def _controller_name(name: str, folder: Path) -> str:
    kind, _, argument = name.partition(":")
    if argument and kind in _FILE_CONTROLLERS:
        return f"{kind}:{_resolved(argument, folder)}"
    if argument and str(folder) not in sys.path:
        sys.path.append(str(folder))
    return name


def _rules(value: object, folder: Path) -> Rules:
    if isinstance(value, dict):
        return rules_from_table(value, folder)
    name = _text("rules", value)
    return load_rules(name if name in PRESETS else _located(name, folder))


def _located(reference: str, folder: Path) -> str:
    """A path from `folder`, unless `reference` is a bare name of nothing there."""
    path = _resolved(reference, folder)
    is_path = reference and (path.exists() or path.suffix or "/" in reference)
    return str(path) if is_path else reference


def _resolved(path: str, folder: Path) -> Path:
    return folder / Path(path.replace("\\", "/")).expanduser()


def _refuse_unknown(table: Mapping[str, Any], known: Collection[str], where: str = "") -> None:
    for key in table:
        if key in known:
            continue
        if where and key in _KEYS:
            raise InputError(f"'{key}' does not belong{where}. Move it above the first [table] of the file.")
        raise unknown_name(f"key{where}", key, known)


def _text(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    return value.strip()


def _texts(key: str, value: object) -> tuple[str, ...]:
    return tuple(_text(f"Each of {key}", item) for item in _listed(value))


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _table(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table, such as {{ name = value }}, not {value!r}.")
    return value
