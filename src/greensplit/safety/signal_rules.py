"""One signal's own rules: its groups, intergreen matrix, stages and transitions.

Each class refuses what contradicts itself, so no way of building one gets round the checks.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

from greensplit.errors import InputError, require_range, unknown_name

VEHICLE, BICYCLE, PEDESTRIAN, ARROW = KINDS = ("vehicle", "bicycle", "pedestrian", "arrow")
MAX_GROUPS = 256
MAX_STAGES = 64
MAX_LINK = 32_767


@dataclass(frozen=True)
class SignalGroup:
    """Lamps that always show the same colour."""

    name: str
    links: tuple[int, ...]
    """SUMO's link indices. An arrow may share links with one other group, under which they give way."""
    kind: str = VEHICLE
    min_green_s: float | None = None
    """None takes the general rule."""
    yellow_s: float | None = None
    """None takes the general rule, or none for pedestrians."""
    red_yellow_s: float = 0.0
    max_red_s: float | None = None
    """From the end of a green to the next one, whether or not anybody is detected."""
    give_way: tuple[int, ...] = ()
    """Links that give way under this group, besides those that the network's right of way names."""

    def __post_init__(self) -> None:
        where = f"Group '{self.name}'"
        if self.kind not in KINDS:
            raise InputError(f"{where}: {unknown_name('kind', self.kind, KINDS)}")
        if not self.links:
            raise InputError(f"{where} has no links. List its link indices, as in links = [0, 1].")
        for link in self.links:
            require_range(f"{where}: a link index", link, 0, MAX_LINK)
        _refuse_repeats(f"{where} lists link", self.links)
        if strangers := sorted(set(self.give_way) - set(self.links)):
            raise InputError(f"{where}: link {strangers[0]} of give_way is not among its links.")
        require_range(f"{where}: red_yellow_s", self.red_yellow_s, 0, 5)
        for name, low, high in (
            ("min_green_s", 1, 120),
            ("yellow_s", 0 if self.kind in (PEDESTRIAN, ARROW) else 1, 10),
            ("max_red_s", 1, 3600),
        ):
            if getattr(self, name) is not None:
                require_range(f"{where}: {name}", getattr(self, name), low, high)
        if self.kind == PEDESTRIAN and (self.yellow_s or self.red_yellow_s):
            raise InputError(f"{where}: pedestrians get no yellow. Remove yellow_s and red_yellow_s.")


@dataclass(frozen=True)
class Intergreen:
    """From the end of one group's green to the start of a conflicting one's."""

    clearing: str
    entering: str
    seconds: float

    def __post_init__(self) -> None:
        require_range(f"The intergreen {self.clearing} -> {self.entering}", self.seconds, 0, 120)
        if self.clearing == self.entering:
            raise InputError(f"The intergreen {self.clearing} -> {self.entering} names one group twice.")


@dataclass(frozen=True)
class NamedStage:
    name: str
    groups: tuple[str, ...]
    wishable: bool = True
    """False for a stage that is only passed through."""
    min_s: float = 1.0
    """How long it stands at least, from when all its lamps are set."""
    plan_green_s: float | None = None
    """How long it stands when no controller answers. None gives vehicles 20 s."""

    def __post_init__(self) -> None:
        require_range(f"Stage '{self.name}': min_s", self.min_s, 0.1, 120)
        if self.plan_green_s is not None:
            require_range(f"Stage '{self.name}': plan_green_s", self.plan_green_s, 0, 86_400)
        _refuse_repeats(f"Stage '{self.name}' lists group", self.groups)


@dataclass(frozen=True)
class StageChange:
    """A restriction on one change of stage. Changes that have none are allowed, and direct."""

    source: str
    target: str
    via: tuple[str, ...] = ()
    allowed: bool = True

    def __post_init__(self) -> None:
        if self.via and not self.allowed:
            raise InputError(f"{self} has both via and allowed = false. Remove one of them.")
        _refuse_repeats(f"{self} passes through stage", (self.source, *self.via, self.target))

    def __str__(self) -> str:
        return f"The transition {self.source} -> {self.target}"


@dataclass(frozen=True)
class SignalRules:
    id: str
    groups: tuple[SignalGroup, ...]
    intergreens: tuple[Intergreen, ...]
    stages: tuple[NamedStage, ...]
    """In the order of the cycle."""
    transitions: tuple[StageChange, ...] = ()
    drafted: bool = False
    """True where the general rules lengthen these intergreens, which a real matrix would overrule."""

    def __post_init__(self) -> None:
        require_range("The number of groups", len(self.groups), 1, MAX_GROUPS)
        require_range("The number of stages", len(self.stages), 1, MAX_STAGES)
        require_range("The number of wishable stages", len(self.wishable), 1, MAX_STAGES)
        _refuse_repeats("The rules define group", (group.name for group in self.groups))
        _refuse_repeats("The rules define stage", (stage.name for stage in self.stages))
        _check_links(self)
        _check_matrix(self)
        _check_stages(self)
        _check_transitions(self)

    @cached_property
    def wishable(self) -> tuple[NamedStage, ...]:
        """The stages that controllers know, by their position here."""
        return tuple(stage for stage in self.stages if stage.wishable)

    @cached_property
    def matrix(self) -> dict[tuple[str, str], float]:
        return {(entry.clearing, entry.entering): entry.seconds for entry in self.intergreens}

    @cached_property
    def _changes(self) -> dict[tuple[str, str], StageChange]:
        return {(change.source, change.target): change for change in self.transitions}

    def change(self, source: str, target: str) -> StageChange:
        return self._changes.get((source, target)) or StageChange(source, target)

    def route(self, source: str) -> dict[str, tuple[str, ...]]:
        """To each wishable stage in reach, the fewest allowed wishes that lead there."""
        routes: dict[str, tuple[str, ...]] = {source: ()}
        reached = [source]
        for here in reached:
            for stage in self.wishable:
                if stage.name not in routes and self.change(here, stage.name).allowed:
                    routes[stage.name] = (*routes[here], stage.name)
                    reached.append(stage.name)
        return routes


def _refuse_repeats(what: str, items: Iterable[object]) -> None:
    for item, count in Counter(items).items():
        if count > 1:
            raise InputError(f"{what} {item!r} twice. Remove one of them.")


def _require_known(where: str, kind: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{where}: {unknown_name(kind, name, known)}")


def _check_links(rules: SignalRules) -> None:
    owners: dict[tuple[int, bool], str] = {}
    for group in rules.groups:
        for link in group.links:
            if (other := owners.setdefault((link, group.kind == ARROW), group.name)) != group.name:
                raise InputError(
                    f"Link {link} is in both '{other}' and '{group.name}'. "
                    "Only one arrow may share a link with another group."
                )


def _check_matrix(rules: SignalRules) -> None:
    groups = {group.name: group for group in rules.groups}
    _refuse_repeats("The matrix has", (f"{e.clearing} -> {e.entering}" for e in rules.intergreens))
    for pair in rules.matrix:
        _require_known(f"The intergreen {' -> '.join(pair)}", "group", pair, groups)
    for (clearing, entering), seconds in rules.matrix.items():
        where = f"The intergreen {clearing} -> {entering}"
        if (entering, clearing) not in rules.matrix:
            raise InputError(f"{where} has no counterpart. Add {entering} -> {clearing}, even if it is 0.")
        if seconds < (yellow_s := groups[clearing].yellow_s or 0):
            raise InputError(
                f"{where} is {seconds:g} s, but includes the {yellow_s:g} s yellow of {clearing}. "
                "Lengthen it."
            )


def _check_stages(rules: SignalRules) -> None:
    groups = {group.name: group for group in rules.groups}
    for stage in rules.stages:
        _require_known(f"Stage '{stage.name}'", "group", stage.groups, groups)
        for first, second in combinations(stage.groups, 2):
            if (first, second) in rules.matrix:
                raise InputError(
                    f"Stage '{stage.name}' has both {first} and {second}, which conflict by the intergreen "
                    f"{first} -> {second}. Take one of them out of the stage."
                )
        members = [groups[name] for name in stage.groups]
        covered = {link for group in members if group.kind != ARROW for link in group.links}
        for group in members:
            if group.kind == ARROW and group.yellow_s == 0 and (bare := set(group.links) - covered):
                raise InputError(
                    f"Stage '{stage.name}': the arrow {group.name} has no yellow, so link {min(bare)} "
                    "would go straight to red. Give it a yellow_s, or add the link to another group "
                    "of this stage."
                )
    for group in rules.groups:
        if group.max_red_s is not None and not any(group.name in stage.groups for stage in rules.wishable):
            raise InputError(
                f"Group '{group.name}' has a max_red_s but is in no wishable stage. Add it to one."
            )


def _check_transitions(rules: SignalRules) -> None:
    names = [stage.name for stage in rules.stages]
    _refuse_repeats("The transitions have", (f"{c.source} -> {c.target}" for c in rules.transitions))
    for change in rules.transitions:
        path = (change.source, *change.via, change.target)
        _require_known(str(change), "stage", path, names)
        for source, target in pairwise(path) if change.via else ():
            if rules.change(source, target) != StageChange(source, target):
                raise InputError(
                    f"{change} goes from {source} straight to {target}, which another transition rules out. "
                    "Change its via."
                )
    for stage in rules.wishable:
        routes = rules.route(stage.name)
        for other in rules.wishable:
            if other.name not in routes:
                raise InputError(
                    f"No allowed transitions lead from stage '{stage.name}' to '{other.name}'. Allow one."
                )
