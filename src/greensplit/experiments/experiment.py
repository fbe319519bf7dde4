"""What to compare: scenarios, controllers, routings and seeds, under one set of rules and sensors."""

import operator
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from numbers import Real
from typing import Any

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, require_range
from greensplit.routing.incidents import MAX_INCIDENTS, Incident, parse_incident
from greensplit.routing.strategies import NONE, require_strategy
from greensplit.safety.rules import Rules
from greensplit.simulation.spec import MAX_DURATION_S, MAX_SEED, SensorSpec

MAX_SEEDS = 1000
_TOO_MANY_SEEDS = f"An experiment takes at most {MAX_SEEDS} seeds. Give a shorter range, such as 1-10."


@dataclass(frozen=True)
class Experiment:
    """Every controller runs every scenario with every routing and seed."""

    scenarios: tuple[str, ...]
    """Known names, `.sumocfg` files, or folders that hold one."""
    controllers: Mapping[str, ControllerSpec] = field(default_factory=dict)
    """By the label that results show. Empty means the usual ones for the sensors."""
    seeds: tuple[int, ...] = (1, 2, 3, 4, 5)
    rules: Rules = field(default_factory=Rules)
    sensors: SensorSpec = field(default_factory=SensorSpec)
    duration_s: float | None = None
    signals: tuple[str, ...] | None = None
    """The signals that the controllers run, while the rest keep their plans. None means all."""
    routing: tuple[str, ...] = (NONE,)
    name: str = ""
    """A title. Empty means the scenarios' names."""
    equipped_share: float = 1.0
    """The share of vehicles that follow the routing."""
    incidents: tuple[Incident, ...] = ()

    def __post_init__(self) -> None:
        if not self.scenarios or not all(self.scenarios):
            raise InputError("Name at least one scenario. `greensplit scenarios` lists the known ones.")
        if not all(label.strip() for label in self.controllers):
            raise InputError("A controller has an empty name. `greensplit controllers` lists the known ones.")
        for label, controller in self.controllers.items():
            _check_options(label, controller)
        if self.signals is not None and not self.signals:
            raise InputError("The list of signals is empty. Name at least one, or leave it out to mean all.")
        # One spelling for each experiment, so that it has one id.
        object.__setattr__(self, "seeds", parse_seeds(self.seeds))
        object.__setattr__(self, "routing", parse_routings(self.routing))
        object.__setattr__(self, "equipped_share", parse_share(self.equipped_share))
        object.__setattr__(self, "incidents", parse_incidents(self.incidents))
        object.__setattr__(self, "sensors", SensorSpec(self.sensors.kind, float(self.sensors.range_m)))
        if self.signals is not None:
            object.__setattr__(self, "signals", tuple(sorted(set(self.signals))))
        if self.duration_s is not None:
            require_range("The duration in seconds", self.duration_s, 1, MAX_DURATION_S)
            object.__setattr__(self, "duration_s", float(self.duration_s))

    @property
    def studies_routes(self) -> bool:
        """Then every episode measures routes and roads, so that `none` can be compared with the others."""
        return self.routing != (NONE,) or bool(self.incidents) or self.equipped_share < 1


def _check_options(label: str, controller: ControllerSpec) -> None:
    """Options are hashed and stored, so they must be plain values."""
    for option, value in controller.options.items():
        if not isinstance(value, float | int | str):
            raise InputError(
                f"The option {option} of {label} must be a plain number, text, true or false, not {value!r}."
            )
    for own in controller.per_signal.values():
        _check_options(label, own)


def parse_routings(routings: str | Iterable[str]) -> tuple[str, ...]:
    """Distinct strategies in the order given, from names or text such as `static, POEM`."""
    texts = [routings] if isinstance(routings, str) else routings
    names = [name.strip().lower() for text in texts for name in str(text).split(",") if name.strip()]
    for name in names or [""]:
        require_strategy(name)
    return tuple(dict.fromkeys(names))


def parse_share(share: float | str) -> float:
    """From a number, or text such as `0.3` or `30%`."""
    number: object = share
    if isinstance(share, str) and (match := re.fullmatch(r"\s*([0-9]*[.,]?[0-9]+)\s*(%?)\s*", share)):
        number = float(match[1].replace(",", ".") + ("e-2" if match[2] else ""))
    if isinstance(number, bool) or not isinstance(number, Real | float) or not 0 <= float(number) <= 1:
        raise InputError(
            f"The share of equipped vehicles must be from 0 to 1, or a percentage such as 30%, not {share!r}."
        )
    return float(number)


def parse_incidents(incidents: str | Incident | Iterable[str | Incident]) -> tuple[Incident, ...]:
    """Distinct incidents by their start, from incidents or text such as `main_street@300-900`."""
    several = isinstance(incidents, Iterable) and not isinstance(incidents, str)
    listed: Any = incidents if several else [incidents]
    given = list(islice(listed, MAX_INCIDENTS + 1))
    if len(given) > MAX_INCIDENTS:
        raise InputError(f"An experiment takes at most {MAX_INCIDENTS} incidents. Leave some out.")
    for incident in given:
        if not isinstance(incident, str | Incident):
            raise InputError(f"An incident is text such as main_street@300-900, not {incident!r}.")
    parsed = {parse_incident(it) if isinstance(it, str) else it for it in given}
    return tuple(sorted(parsed, key=lambda incident: (incident.start_s, str(incident))))


def parse_seeds(seeds: int | str | Iterable[int]) -> tuple[int, ...]:
    """Distinct seeds in order, from one seed, text such as `1,4,7-9`, or whole numbers."""
    if isinstance(seeds, str):
        seeds = (seed for part in seeds.split(",") for seed in _seed_range(part))
    given = list(islice(seeds, MAX_SEEDS + 1)) if isinstance(seeds, Iterable) else [seeds]
    if len(given) > MAX_SEEDS:
        raise InputError(_TOO_MANY_SEEDS)
    if not given:
        raise InputError("The list of seeds is empty. Give at least one, such as 1-10.")
    for seed in given:
        if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed <= MAX_SEED:
            raise InputError(f"A seed must be a whole number from 0 to {MAX_SEED}, not {seed!r}.")
    return tuple(sorted(set(map(operator.index, given))))


def format_seeds(seeds: Iterable[int]) -> str:
    """The reverse of `parse_seeds`: `1-3, 7`."""
    runs: list[list[int]] = []
    for seed in sorted(seeds):
        if runs and seed == runs[-1][-1] + 1:
            runs[-1].append(seed)
        else:
            runs.append([seed])
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def named_seeds(seeds: Collection[int]) -> str:
    return f"seed{'s' if len(seeds) > 1 else ''} {format_seeds(seeds)}"


def _seed_range(text: str) -> range:
    match = re.fullmatch(r"\s*([0-9]{1,20})\s*(?:[-\N{EN DASH}]\s*([0-9]{1,20})\s*)?", text)
    if match is None:
        raise InputError(
            f"Cannot read the seeds '{text}'. Write one (3), a range (1-10) or a list (1,4,7-9)."
        )
    first, last = int(match[1]), int(match[2] or match[1])
    if last < first:
        raise InputError(f"The seeds '{text.strip()}' run backwards. Write {last}-{first}.")
    return range(first, last + 1)
