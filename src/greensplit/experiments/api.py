"""`greensplit.compare`: expand the experiment, execute what is missing, summarise from the store."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.experiments.comparison import Comparison
from greensplit.experiments.execute import execute
from greensplit.experiments.expand import expand
from greensplit.experiments.experiment import Experiment, parse_seeds
from greensplit.experiments.experiment_file import load_experiment
from greensplit.experiments.local import LocalExecutor
from greensplit.experiments.summary import summarise
from greensplit.extras import needs_extra
from greensplit.routing.incidents import Incident
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.spec import SensorSpec
from greensplit.store import EmbeddedStore

ControllerLike = str | type | ControllerSpec


def compare(
    scenarios: str | Path | Iterable[str | Path] | Experiment,
    controllers: ControllerLike | Iterable[ControllerLike] | Mapping[str, ControllerLike] | None = None,
    *,
    seeds: int | str | Iterable[int] | None = None,
    rules: str | Path | Rules | None = None,
    sensors: str | None = None,
    sensor_range_m: float | None = None,
    duration_s: float | None = None,
    signals: str | Iterable[str] | None = None,
    routing: str | Iterable[str] | None = None,
    equipped_share: float | str | None = None,
    incidents: str | Incident | Iterable[str | Incident] | None = None,
    workers: int | None = None,
    workspace: str | Path | None = None,
    sumo_output: str | Path | None = None,
    gui: bool = False,
    fresh: bool = False,
    progress: bool = True,
    server: str | None = None,
    inference: str | None = None,
) -> Comparison:
    """Run every controller on every scenario with the same seeds, and rank them by delay.

    `scenarios` may also be an `Experiment` or its TOML file, whose settings the other arguments
    override. A controller is a name, an importable class or a `ControllerSpec`; a mapping labels them.
    Bad input raises `InputError` before anything runs. A failed episode raises nothing: it is in the
    result's `failures` and in its verdict. Episodes that are stored are not simulated again, unless `fresh`.

    With several `routing` strategies, each controller runs with each, and the pairs rank by trip time.
    `equipped_share` of the vehicles follow them. `incidents` close roads or lanes, as `main_street@300-900`.

    With `server`, as `localhost:50051`, a platform simulates and stores the episodes. Its controllers
    run in the inference service, or with `inference="local"` in the simulators.
    """
    experiment = scenarios if isinstance(scenarios, Experiment) else _experiment(scenarios)
    given: dict[str, Any] = {
        "controllers": None if controllers is None else _labelled(controllers),
        "seeds": None if seeds is None else parse_seeds(seeds),
        "rules": rules if rules is None or isinstance(rules, Rules) else load_rules(rules),
        "sensors": SensorSpec(
            experiment.sensors.kind if sensors is None else sensors,
            experiment.sensors.range_m if sensor_range_m is None else sensor_range_m,
        ),
        "duration_s": duration_s,
        "signals": None if signals is None else _texts(signals),
        "routing": None if routing is None else _texts(routing),
        "equipped_share": equipped_share,
        "incidents": incidents,
    }
    experiment = replace(experiment, **{name: value for name, value in given.items() if value is not None})
    output = Path(sumo_output).expanduser().absolute() if sumo_output else None
    if server is not None:
        if gui or workers is not None:
            raise InputError("--gui and --workers are for episodes on this machine. Drop them, or --server.")
        with needs_extra("platform", "--server"):
            from greensplit.experiments.remote.comparing import compare_on_server
        return compare_on_server(
            experiment, server, inference or "remote", output, progress=progress, fresh=fresh
        )
    if inference not in (None, "local"):
        raise InputError(f"--inference {inference} needs a platform. Add --server HOST:PORT.")
    store = EmbeddedStore(workspace)
    executor = LocalExecutor(store, workers, gui=gui)
    record = execute(expand(experiment, output, fresh=fresh), store, executor, progress=progress, afresh=gui)
    return Comparison(summarise(record, store), store)


def _experiment(scenarios: str | Path | Iterable[str | Path]) -> Experiment:
    references = _texts(scenarios)
    files = [reference for reference in references if reference.lower().endswith(".toml")]
    if files and len(references) > 1:
        raise InputError(f"The experiment file {files[0]} must come alone. List every scenario inside it.")
    return load_experiment(files[0]) if files else Experiment(references)


def _texts(value: str | Path | Iterable[str | Path]) -> tuple[str, ...]:
    return tuple(map(str, value if isinstance(value, Iterable) and not isinstance(value, str) else [value]))


def _labelled(
    controllers: ControllerLike | Iterable[ControllerLike] | Mapping[str, ControllerLike],
) -> dict[str, ControllerSpec]:
    labelled: dict[str, ControllerSpec] = {}
    if isinstance(controllers, Mapping):
        labelled = {str(label): _spec(controller) for label, controller in controllers.items()}
    else:
        single = isinstance(controllers, str | type) or not isinstance(controllers, Iterable)
        listed: Any = [controllers] if single else controllers
        for spec in map(_spec, listed):
            if labelled.setdefault(spec.name, spec) != spec:
                raise InputError(
                    f"Two different controllers are called '{spec.name}'. "
                    'Label them: controllers={"short": ..., "long": ...}.'
                )
    if not labelled:
        raise InputError(
            "The list of controllers is empty. Name one, or leave it out to compare the usual ones."
        )
    return labelled


def _spec(controller: object) -> ControllerSpec:
    if isinstance(controller, ControllerSpec):
        return controller
    if isinstance(controller, str):
        return ControllerSpec(controller)
    if not isinstance(controller, type):
        raise InputError(f"A controller is a name, a class or a ControllerSpec, not {controller!r}.")
    if controller.__module__ == "__main__" or "<locals>" in controller.__qualname__:
        raise InputError(
            f"Episodes run in other processes, which cannot import the class {controller.__name__}. "
            "Move it to the top level of a .py file of its own, and import it from there."
        )
    return ControllerSpec(f"{controller.__module__}:{controller.__qualname__}")
