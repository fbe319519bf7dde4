"""Build changes of stage from an intergreen matrix, group by group, each as early as is lawful."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from greensplit.safety.signal_rules import ARROW, SignalRules

_LONG_AGO_S = -1e6
_MIN_RED_S = 1.0
_RANKS = "ruygG"
"""A link that two groups share shows the later of their letters."""


@dataclass(frozen=True)
class History:
    """All of a signal's past that bears on its next change."""

    stage: str
    since_s: float
    """When the stage's last lamp was set."""
    changed_s: Mapping[str, float]
    """For each group, when its green began or ended."""


class Switch(NamedTuple):
    time_s: float
    group: str
    green: bool


@dataclass(frozen=True)
class SequencedChange:
    before: History
    after: History
    switches: tuple[Switch, ...]
    """Each group's are in order of time."""


class Sequencer:
    """`rules` have their defaults filled in. `rounded` rounds a time up to a simulation step."""

    def __init__(self, rules: SignalRules, link_count: int, rounded: Callable[[float], float]) -> None:
        self.rules = rules
        self._link_count = link_count
        self._groups = {group.name: group for group in rules.groups}
        self._members = {stage.name: frozenset(stage.groups) for stage in rules.stages}
        self._min_red_s = rounded(_MIN_RED_S)
        self.stands_s = {stage.name: rounded(stage.min_s) for stage in rules.stages}
        self.min_green_s = {group.name: rounded(group.min_green_s or 0) for group in rules.groups}
        self._yellow_s = {group.name: rounded(group.yellow_s or 0) for group in rules.groups}
        self._red_yellow_s = {group.name: rounded(group.red_yellow_s) for group in rules.groups}
        self.gaps_s = {
            name: {name: self._yellow_s[name] + self._min_red_s + self._red_yellow_s[name]}
            for name in self._groups
        }
        """By entering group, the time that must pass after the green of each foe, and after its own."""
        for (clearing, entering), seconds in rules.matrix.items():
            self.gaps_s[entering][clearing] = max(rounded(seconds), self._yellow_s[clearing])
        self._hosts = {
            arrow.name: [g.name for g in rules.groups if g.kind != ARROW and set(g.links) & set(arrow.links)]
            for arrow in rules.groups
            if arrow.kind == ARROW and not arrow.yellow_s
        }
        self._paths: dict[tuple[str, str], list[str]] = {}
        for stage in rules.wishable:
            for target, hops in rules.route(stage.name).items():
                self._paths[stage.name, target] = [
                    name
                    for source, hop in zip((stage.name, *hops), hops, strict=False)
                    for name in (*rules.change(source, hop).via, hop)
                ]

    def history(self, stage: str, since_s: float = _LONG_AGO_S) -> History:
        """Every lamp took its colour at `since_s`."""
        return History(stage, since_s, dict.fromkeys(self._groups, since_s))

    def ready_s(self, history: History, target: str) -> float:
        """When the change to another wishable stage may begin."""
        return self._leg_ready_s(history, self._paths[history.stage, target][0])

    def change(self, history: History, target: str, time_s: float) -> SequencedChange:
        """From `time_s` or as soon after as is lawful, through every stage that the rules put between."""
        switches: list[Switch] = []
        after = history
        for stage in self._paths[history.stage, target]:
            after = self._leg(after, stage, max(time_s, self._leg_ready_s(after, stage)), switches)
        return SequencedChange(history, after, tuple(switches))

    def state(self, stage: str) -> str:
        """SUMO's state string while a stage stands."""
        return self._state(dict.fromkeys(self._members[stage], "G"))

    def steps(self, change: SequencedChange, time_s: float) -> list[tuple[float, str]]:
        """(time, SUMO state) at `time_s`, when the change begins, and at every new colour."""
        events: dict[float, dict[str, str]] = {time_s: {}}
        for at_s, group, green in change.switches:
            if green:
                colours = [(at_s - self._red_yellow_s[group], "u"), (at_s, "G")]
            else:
                colours = [(at_s, "y"), (at_s + self._yellow_s[group], "r")]
            for from_s, colour in colours:
                events.setdefault(round(from_s, 3), {})[group] = colour
        events.setdefault(max(change.after.since_s, time_s), {})
        shown = dict.fromkeys(self._members[change.before.stage], "G")
        steps = []
        for at_s in sorted(events):
            shown |= events[at_s]
            steps.append((at_s, self._state(shown)))
        return steps

    def _state(self, colours: Mapping[str, str]) -> str:
        state = ["r"] * self._link_count
        for name, colour in colours.items():
            group = self._groups[name]
            for link in group.links:
                letter = "g" if colour == "G" and link in group.give_way else colour
                state[link] = max(state[link], letter, key=_RANKS.index)
        return "".join(state)

    def _leg_ready_s(self, history: History, stage: str) -> float:
        ending = self._members[history.stage] - self._members[stage]
        served_s = (history.changed_s[group] + self.min_green_s[group] for group in ending)
        return round(max([history.since_s + self.stands_s[history.stage], *served_s]), 3)

    def _leg(self, history: History, stage: str, time_s: float, switches: list[Switch]) -> History:
        old, new = self._members[history.stage], self._members[stage]
        changed_s, since_s = dict(history.changed_s), time_s
        for group in sorted(old - new):
            changed_s[group] = time_s
            since_s = max(since_s, time_s + self._yellow_s[group])
            switches.append(Switch(time_s, group, green=False))
        # An arrow with no yellow of its own only ever shows beside its hosts' green, so it comes last.
        for group in sorted(new - old, key=lambda name: (name in self._hosts, name)):
            start_s = max(
                time_s + self._red_yellow_s[group],
                *(changed_s[foe] + gap_s for foe, gap_s in self.gaps_s[group].items()),
                *(changed_s[host] for host in self._hosts.get(group, ())),
            )
            changed_s[group] = start_s = round(start_s, 3)
            since_s = max(since_s, start_s)
            switches.append(Switch(start_s, group, green=True))
        return History(stage, round(since_s, 3), changed_s)
