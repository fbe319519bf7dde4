"""What a verdict must tell of how the episodes were run. The experiment's record keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from greensplit.control.registry import PLAN
from greensplit.network.importing.osm.plans import runs_generated_plans
from greensplit.network.scenario import Scenario
from greensplit.simulation.setup import Setup
from greensplit.simulation.spec import SensorSpec
from greensplit.store import ExperimentRecord


@dataclass(frozen=True)
class Conditions:
    """Of one scenario. Mappings are by the controller's label. Records of 0.2.0 know only the first two."""

    sensors: SensorSpec
    names: Mapping[str, frozenset[str]]
    """The names of the controllers that run under a label: its own, and those at single signals."""
    left_alone: Mapping[str, frozenset[str]]
    """The signals that keep their own programs."""
    unjudged: tuple[str, ...]
    """The rules that the monitor cannot judge."""
    generated_plan: bool


def recorded(scenario: Scenario, setups: Mapping[str, Setup]) -> dict[str, Any]:
    """For the scenario's entry in the settings."""
    # The scenario's own plan is not charged for a signal that none of its challengers runs either.
    challengers = [setup.left_alone for setup in setups.values() if set(setup.names.values()) != {PLAN}]
    untouched = set.intersection(*challengers) if challengers else set()
    return {
        "left_alone": {label: sorted(setup.left_alone | untouched) for label, setup in setups.items()},
        "unjudged": list(dict.fromkeys(rule for setup in setups.values() for rule in setup.unjudged)),
        "generated_plan": runs_generated_plans(scenario),
    }


def conditions_of(record: ExperimentRecord, scenario: str) -> Conditions:
    about = record.settings.get("scenarios", {}).get(scenario, {})
    return Conditions(
        SensorSpec(**record.settings.get("sensors", {})),
        {
            label: frozenset(it["name"] for it in (spec, *spec["per_signal"].values()))
            for label, spec in record.settings.get("controllers", {}).items()
        },
        {label: frozenset(signals) for label, signals in about.get("left_alone", {}).items()},
        tuple(about.get("unjudged", ())),
        about.get("generated_plan", False),
    )
