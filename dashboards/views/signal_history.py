"""One signal in one episode: its lamps, its queues and its decisions."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from greensplit.experiments.reporting.details import rows_of
from greensplit.roads.programs import OPEN
from greensplit.safety.aspects import GroupLinks, Span, group_spans
from greensplit.safety.logic_unit import WishVerdict
from greensplit.store import ResultReader
from greensplit.store.protocol import RawDeletedError

from .drawing import DrawnSignal, DrawnTurn

_EPISODE = "SELECT settings, simulated_s FROM $episodes"
_LAMPS = "SELECT time_s, state FROM $lamps WHERE signal = $signal ORDER BY time_s"
_ACTIONS = "SELECT time_s, wish, next_stage, verdict FROM $actions WHERE signal = $signal ORDER BY time_s"
_SEEN = """
    SELECT time_s, stage, stage_age_s, vehicles, queue, wait_s FROM $observations
    WHERE signal = $signal AND time_s >= $from_s AND time_s <= $to_s ORDER BY time_s
"""
_STAGES = """
    SELECT stage, min(time_s) AS first_s FROM $observations
    WHERE signal = $signal AND stage_age_s > 0 GROUP BY stage
"""
_QUEUES = "SELECT road, time_s, queue FROM $approach_intervals WHERE signal = $signal ORDER BY road, time_s"
_UNEVENTFUL = (WishVerdict.GRANTED, WishVerdict.SCHEDULE)

Curves = dict[str, tuple[list[float], list[float]]]
"""Times and values, by name."""


class Action(NamedTuple):
    time_s: float
    wish: int
    next_stage: int
    verdict: str


class Seen(NamedTuple):
    time_s: float
    stage: int
    stage_age_s: float
    vehicles: Sequence[float]
    queue: Sequence[float]
    wait_s: Sequence[float]


@dataclass(frozen=True)
class SignalHistory:
    store: ResultReader
    episode_id: str
    signal: str
    junction: DrawnSignal | None
    """None where the network's files are gone."""
    begin_s: float
    end_s: float
    groups: Sequence[GroupLinks]
    """Those of the signal's own rules, if it has any."""
    lamps: Sequence[tuple[float, str]]
    actions: Sequence[Action]
    """Empty where SUMO ran the signal."""
    decisions_deleted: bool = False

    @property
    def turns(self) -> Sequence[DrawnTurn]:
        return self.junction.turns if self.junction else ()

    @property
    def stage_changes_s(self) -> list[float]:
        before = [0, *(action.next_stage for action in self.actions)]
        return [it.time_s for it, stage in zip(self.actions, before, strict=False) if it.next_stage != stage]

    @property
    def interventions_s(self) -> list[float]:
        """When the logic unit did something other than what was wished."""
        return [action.time_s for action in self.actions if action.verdict not in _UNEVENTFUL]

    def spans(self, from_s: float, to_s: float) -> dict[str, list[Span]]:
        groups = self.groups or [GroupLinks(turn.name, "", turn.links) for turn in self.turns]
        first = max(bisect_right(self.lamps, from_s, key=lambda change: change[0]) - 1, 0)
        shown = [change for change in self.lamps[first:] if change[0] <= to_s]
        return group_spans(shown, groups, from_s, to_s)

    def action_at(self, time_s: float) -> Action | None:
        """The latest one until then."""
        count = bisect_right(self.actions, time_s, key=lambda action: action.time_s)
        return self.actions[count - 1] if count else None

    def seen(self, from_s: float, to_s: float) -> list[Seen]:
        rows = [] if self.decisions_deleted else self._rows(_SEEN, from_s=from_s, to_s=to_s)
        return [Seen(*row) for row in rows]

    def served_by(self, stage: int) -> set[str] | None:
        """The turns that a stage lets go. It is read off the lamps, so None if the stage never ran."""
        first_s = dict(self._rows(_STAGES)).get(stage)
        if first_s is None:
            return None
        _, state = self.lamps[max(bisect_left(self.lamps, first_s, key=lambda change: change[0]) - 1, 0)]
        return {turn.name for turn in self.turns if any(state[link] in OPEN for link in turn.links)}

    def seen_queues(self, from_s: float, to_s: float) -> Curves:
        """By approach, as the controller saw them when it was asked."""
        seen = self.seen(from_s, to_s)
        movements: dict[str, list[int]] = {}
        for turn in self.turns:
            movements.setdefault(turn.approach, []).extend(turn.movements)
        if seen and not movements:
            movements["all approaches"] = list(range(len(seen[0].queue)))
        return {
            name: ([it.time_s for it in seen], [sum(it.queue[m] for m in own) for it in seen])
            for name, own in movements.items()
            if seen
        }

    def measured_queues(self) -> Curves:
        """By approach: SUMO's means over the intervals that begin at the times."""
        names = {it.edges[0]: it.name for it in self.junction.approaches} if self.junction else {}
        curves: Curves = {name: ([], []) for name in names.values()}
        for road, time_s, queue in self._rows(_QUEUES):
            times_s, queues = curves.setdefault(names.get(road, road), ([], []))
            times_s.append(time_s)
            queues.append(queue)
        return {name: curve for name, curve in curves.items() if curve[0]}

    def _rows(self, sql: str, **params: float) -> list[tuple[Any, ...]]:
        return rows_of(self.store, sql, [self.episode_id], signal=self.signal, **params)


def signal_history(
    store: ResultReader, episode_id: str, signal: str, junction: DrawnSignal | None
) -> SignalHistory | None:
    """None if no lamps were recorded."""
    lamps = rows_of(store, _LAMPS, [episode_id], signal=signal)
    if not lamps:
        return None
    [(settings, simulated_s)] = rows_of(store, _EPISODE, [episode_id])
    groups = [GroupLinks(*it) for it in json.loads(settings or "{}").get("signal_groups", {}).get(signal, ())]
    try:
        actions, deleted = (
            [Action(*row) for row in rows_of(store, _ACTIONS, [episode_id], signal=signal)],
            False,
        )
    except RawDeletedError:
        actions, deleted = [], True
    begin_s = lamps[0][0]
    return SignalHistory(
        store, episode_id, signal, junction, begin_s, begin_s + simulated_s, groups, lamps, actions, deleted
    )
