"""A form's values as the library's requests. A page calls these to refuse mistakes before a job starts."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.experiments.experiment import Experiment, parse_seeds
from greensplit.routing.incidents import parse_incident
from greensplit.safety.rules import PRESETS, Rules
from greensplit.simulation.spec import SensorSpec
from greensplit.store.typed_json import typed

if TYPE_CHECKING:
    from greensplit.optimization.request import OptimizationRequest


def experiment_of(
    values: Mapping[str, Any], scenarios: Sequence[str], controllers: Mapping[str, ControllerSpec]
) -> Experiment:
    if not scenarios:
        raise InputError("Choose a scenario, or upload one.")
    if not controllers or not values["routing"]:
        raise InputError("Choose at least one controller and one routing.")
    return Experiment(
        tuple(scenarios),
        controllers,
        parse_seeds(values["seeds"]),
        rules_of(values["rules"]),
        SensorSpec(values["sensors"]),
        values["duration_s"],
        signals=tuple(values["signals"]) if values.get("signals") else None,
        routing=tuple(values["routing"]),
        name=values["name"].strip(),
        equipped_share=values["equipped_share"],
        incidents=tuple(parse_incident(it.strip()) for it in values["incidents"].split(",") if it.strip()),
    )


def rules_of(value: str | Mapping[str, Any]) -> Rules:
    """A preset's name, or rules as a run's settings hold them."""
    rules: Rules = PRESETS[value] if isinstance(value, str) else typed(value, Rules)
    return rules


def plan_request_of(values: Mapping[str, Any]) -> "OptimizationRequest":
    # The flow model is slow to import.
    from greensplit.optimization.request import OptimizationRequest
    from greensplit.optimization.settings_file import named_objective, parse_cycles
    from greensplit.planning.settings import Constraints

    cycles_s = parse_cycles(values["cycles"]) if values["cycles"].strip() else ()
    return OptimizationRequest(
        seconds=values["seconds"],
        rules=PRESETS[values["rules"]],
        constraints=Constraints(cycles_s, keep_stages=values["keep_stages"]).allowing(values["liberties"]),
        objective=named_objective(values["objective"]),
        duration_s=values["duration_s"],
    )
