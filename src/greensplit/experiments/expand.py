"""From an experiment to its episodes. All input is checked here, before anything runs."""

import hashlib
import json
import re
import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import NamedTuple

from greensplit.control.registry import controller_class, default_controllers, is_run_by_sumo
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.experiments import conditions
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.jobs import Job
from greensplit.experiments.ranking import pair_label
from greensplit.files.failures import is_disk_fault, write_failure
from greensplit.files.output import prepare_output
from greensplit.jobs.launcher import LOG
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.routing.strategies import NONE
from greensplit.simulation.identity import episode_id
from greensplit.simulation.outputs import LAMPS, TRIPS
from greensplit.simulation.setup import Setup, check_episode, set_up
from greensplit.simulation.spec import EpisodeSpec
from greensplit.simulation.users_code import users_code
from greensplit.store import Entry, ExperimentRecord
from greensplit.sumo_install import sumo_version
from greensplit.version import VERSION


class Expansion(NamedTuple):
    record: ExperimentRecord
    jobs: tuple[Job, ...]
    """One for each of the record's entries."""


def expand(
    experiment: Experiment,
    sumo_output: Path | None = None,
    scenarios: Mapping[str, Scenario] | None = None,
    *,
    fresh: bool = False,
    nonce: str = "",
) -> Expansion:
    """`scenarios` are the experiment's by name, where they are loaded already.

    With `fresh`, and for a user's controller that may read something, episodes get ids that no store
    holds. Stored results are never replaced, since earlier experiments show them. One `nonce` gives
    the same such ids again.
    """
    nonce = nonce or secrets.token_hex(8)
    scenarios = scenarios or named_scenarios(experiment.scenarios)
    controllers = dict(experiment.controllers) or {
        name: ControllerSpec(name) for name in default_controllers(experiment.sensors.detail)
    }
    entries, jobs = [], []
    setups: dict[str, dict[str, Setup]] = {name: {} for name in scenarios}
    for name, label, routing in product(scenarios, controllers, experiment.routing):
        first = EpisodeSpec(
            scenarios[name],
            controllers[label],
            experiment.seeds[0],
            rules=experiment.rules,
            sensors=experiment.sensors,
            duration_s=experiment.duration_s,
            signals=experiment.signals,
            routing=routing,
            equipped_share=experiment.equipped_share,
            incidents=experiment.incidents,
            road_results=experiment.studies_routes,
        )
        setups[name][label] = _checked(first)
        if fresh or not users_code(first.controller).self_contained:
            first = replace(first, nonce=nonce)
        for seed in experiment.seeds:
            spec = replace(first, seed=seed)
            entry = Entry(name, label, routing, seed, episode_id(spec))
            folder = sumo_output / output_folder_name(entry) if sumo_output else None
            entries.append(replace(entry, sumo_output=str(folder) if folder else None))
            jobs.append(Job(entry.episode_id, spec, job_title(entry), folder))
    if sumo_output:
        make_output_folder(sumo_output)
        require_replaceable_outputs(sumo_output, entries)
    return Expansion(_record(experiment, scenarios, controllers, setups, entries), tuple(jobs))


def _checked(spec: EpisodeSpec) -> Setup:
    """Users' controllers are constructed in workers only, where a crash costs no other episode."""
    choices = (spec.controller, *spec.controller.per_signal.values())
    classes = [controller_class(choice.name) for choice in choices if not is_run_by_sumo(choice)]
    if all(kind.__module__.startswith("greensplit.") for kind in classes):
        return check_episode(spec)
    return set_up(spec)


def named_scenarios(references: Sequence[str]) -> dict[str, Scenario]:
    """Each scenario once. Different ones that share a name go by the path that was given."""
    distinct: dict[tuple[str, str], tuple[str, Scenario]] = {}
    for reference in references:
        scenario = load_scenario(reference)
        distinct.setdefault((scenario.name, scenario.content_hash), (reference, scenario))
    uses = Counter(name for name, _ in distinct)
    return {
        scenario.name if uses[scenario.name] == 1 else reference: scenario
        for reference, scenario in distinct.values()
    }


def _record(
    experiment: Experiment,
    scenarios: Mapping[str, Scenario],
    controllers: Mapping[str, ControllerSpec],
    setups: Mapping[str, Mapping[str, Setup]],
    entries: Sequence[Entry],
) -> ExperimentRecord:
    name = experiment.name or ", ".join(scenarios)
    settings = {
        "scenarios": {
            name: {"config_file": str(scenario.config_file), "content_hash": scenario.content_hash}
            | conditions.recorded(scenario, setups[name])
            for name, scenario in scenarios.items()
        },
        "controllers": {label: asdict(spec) for label, spec in controllers.items()},
        "seeds": list(experiment.seeds),
        "rules": asdict(experiment.rules),
        "sensors": asdict(experiment.sensors),
        "duration_s": experiment.duration_s,
        "signals": experiment.signals and list(experiment.signals),
        "routing": list(experiment.routing),
        "equipped_share": experiment.equipped_share,
        "incidents": list(map(str, experiment.incidents)),
        "greensplit_version": VERSION,
        "sumo_version": sumo_version(),
    }
    # The same command gives the same id, so a resumed experiment replaces its own record.
    identity = [name, [(entry.scenario, entry.controller, entry.episode_id) for entry in entries]]
    return ExperimentRecord(
        _digest(identity, 12), name, datetime.now(UTC).isoformat(), settings, tuple(entries)
    )


def job_title(entry: Entry) -> str:
    return f"{entry.scenario}, {_who(entry)}, seed {entry.seed}"


def output_folder_name(entry: Entry) -> str:
    """Safe for any file system and for SUMO, which reads `:` and `,` in a path as syntax."""
    scenario, controller = (
        re.sub(r"[^A-Za-z0-9]+", "-", name)[-40:].strip("-") for name in (entry.scenario, _who(entry))
    )
    unique = _digest([entry.scenario, entry.controller, entry.episode_id], 8)
    return f"{scenario}_{controller}_seed{entry.seed}_{unique}"


def _who(entry: Entry) -> str:
    return entry.controller if entry.routing == NONE else pair_label(entry.controller, entry.routing)


def _digest(value: object, length: int) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:length]


def require_replaceable_outputs(parent: Path, entries: Sequence[Entry]) -> None:
    for entry, name in product(entries, (TRIPS, LAMPS, LOG)):
        if (file := parent / output_folder_name(entry) / name).exists():
            prepare_output(file, "--sumo-output")


def make_output_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if is_disk_fault(error):
            raise write_failure(folder, error) from error
        raise InputError(
            f"Cannot make the folder {folder} for SUMO's output: {error.strerror}. Choose another."
        ) from error
