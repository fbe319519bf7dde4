"""Correct saturation flows where traffic waited longer under a plan than the model says.

What the model leaves out, such as lane changes in a queue or turns that hinder each other, always costs
capacity, and at the same places under most plans.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from greensplit.planning.kernel import SATURATION, WAIT
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.queues import Queues
from greensplit.planning.traffic import Traffic

_STEP, _MOST_STEPS = 1.05, 18
_FEW_VEHICLES = 0.5
"""Added to both sides of a ratio, so that it ignores lines where hardly anybody waits."""
_TOLERATED = 1.1
_CRITICAL = 0.7
"""Of the suspect lanes, those are slowed whose saturation is at least this share of the highest."""
SHORT_ROAD_VEHICLES = 4
"""The queue of a lane that holds fewer stands at the line before, so the lane is a suspect there too."""
_MAIN_FEED = 0.25


def slowed(traffic: Traffic, slowdowns: Mapping[str, float]) -> Traffic:
    """With each lane's headway multiplied by its slowdown."""
    measured_s = traffic.lane_headways_s
    fitted_s = {lane: measured_s.get(lane, traffic.headway_s) * by for lane, by in slowdowns.items()}
    return replace(traffic, lane_headways_s={**measured_s, **fitted_s})


class ObservedQueues:
    """What stood at each line, which is a stop line or a give-way line, while a plan ran.

    `standing` is the mean number of vehicles by edge, and `problem` is posed with that run's `traffic`.
    """

    def __init__(self, problem: Problem, traffic: Traffic, plan: Plan, standing: Mapping[str, float]) -> None:
        self._model, net = problem.model, problem.model.network
        self._tables = problem.coding.decode(problem.genome(plan)[None])
        edges = [net.links[turn].source.edge for turn in net.queues["first_turn"]]
        turns = net.turns
        held = (turns["lamp"] > 0) | (turns["first_foe"] < turns["first_exit"]) | (turns["opposing"] > 0)
        lines = {q: edges[q] for q in np.unique(turns["queue"][held]).tolist() if net.lanes[q][0] != ":"}
        self._edges, self._ahead = edges, _lines_ahead(traffic, set(lines.values()))
        self._stood = self._by_line(standing.items())
        self._suspects = _suspects(net, lines)

    def compare(self, slowdowns: Mapping[str, float]) -> Iterator[tuple[str, float, list[str]]]:
        """Each line, the model's squared error there, and if it has too few waiting, the lanes to slow."""
        net = self._model.network
        queues, factors = net.queues.copy(), [slowdowns.get(lane, 1.0) for lane in net.lanes]
        queues["headway_s"] *= factors
        queues["capacity"] /= factors
        waits, saturations = self._model.run(self._tables, queues)[0].T[[WAIT, SATURATION]].tolist()
        modelled = self._by_line(zip(self._edges, waits, strict=True))
        for line, suspects in self._suspects.items():
            ratio = (self._stood[line] + _FEW_VEHICLES) / (modelled[line] + _FEW_VEHICLES)
            critical = _CRITICAL * max(saturations[q] for q in suspects)
            lanes = [net.lanes[q] for q in suspects if saturations[q] >= critical and ratio > _TOLERATED]
            yield line, math.log(ratio) ** 2, lanes

    def lanes_holding_up(self, edges: Iterable[str]) -> set[str]:
        """The lanes whose capacity may be why vehicles stand on those edges."""
        ahead = (self._ahead.get(edge, {}).items() for edge in edges)
        lines = {line for shares in ahead for line, share in shares if share >= _MAIN_FEED}
        return {self._model.network.lanes[q] for line in lines for q in self._suspects[line]}

    def _by_line(self, vehicles: Iterable[tuple[str, float]]) -> dict[str, float]:
        sums: dict[str, float] = defaultdict(float)
        for edge, count in vehicles:
            for line, share in self._ahead.get(edge, {}).items():
                sums[line] += share * count
        return sums


def fit_slowdowns(observations: Sequence[ObservedQueues]) -> dict[str, float]:
    """Slow the lanes of each line step by step, as long as that explains all the runs together better.

    One run alone would blame every road that a jam reached. The others show which of those were innocent.
    """
    slowdowns: dict[str, float] = {}
    errors, blamed = _compare(observations, slowdowns)
    for step in range(1, _MOST_STEPS + 1):
        trial = {lane: _STEP**step for lanes in blamed.values() for lane in lanes}
        before, (errors, still) = errors, _compare(observations, slowdowns | trial)
        helped = {line: lanes for line, lanes in blamed.items() if errors[line] < before[line]}
        slowdowns |= {lane: trial[lane] for lanes in helped.values() for lane in lanes}
        if not (blamed := {line: lanes for line, lanes in helped.items() if line in still}):
            break
    return slowdowns


def _compare(
    observations: Sequence[ObservedQueues], slowdowns: Mapping[str, float]
) -> tuple[dict[str, float], dict[str, set[str]]]:
    errors: dict[str, float] = defaultdict(float)
    blamed: dict[str, set[str]] = {}
    for observation in observations:
        for line, error, lanes in observation.compare(slowdowns):
            errors[line] += error
            if lanes:
                blamed.setdefault(line, set()).update(lanes)
    return errors, blamed


def _suspects(net: Queues, lines: Mapping[int, str]) -> dict[str, list[int]]:
    """For each line, the queues whose capacity may be why vehicles stand there."""
    suspects = defaultdict(list)
    for q, line in lines.items():
        suspects[line].append(q)
    for feed in net.feeds[net.feeds["storage"] < SHORT_ROAD_VEHICLES]:
        turn = net.turns[feed["turn"]]
        if turn["queue"] in lines and feed["queue"] in lines and turn["share"] * feed["share"] >= _MAIN_FEED:
            suspects[lines[turn["queue"]]].append(feed["queue"])
    return suspects


def _lines_ahead(traffic: Traffic, lines: Collection[str]) -> dict[str, dict[str, float]]:
    """For each edge, the shares of its traffic by the next line."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for route in traffic.routes:
        line, vehicles = "", round(sum(route.vehicles))
        for edge in reversed(route.edges[:-1]):
            line = edge if edge in lines else line
            counts[edge][line] += vehicles
    return {
        edge: {line: count / own.total() for line, count in own.items() if line and count}
        for edge, own in counts.items()
    }
