"""Sensible plans for a search to start from."""

import numpy as np

from greensplit.planning.genome import Floats, Timetables
from greensplit.planning.kernel import Indices
from greensplit.planning.problem import Problem

_MAIN_TURN = 0.25
"""A lane counts as served when every turn with this share of its flow is green."""


class Starts:
    def __init__(self, problem: Problem) -> None:
        self._coding = coding = problem.coding
        self._gaps_s = np.zeros((len(coding.sequences), coding.most_stages))
        self._by_flow, self._by_plan = np.zeros_like(self._gaps_s), np.zeros_like(self._gaps_s)
        for s, layout in enumerate(problem.layouts.values()):
            ratios, served = _flow_ratios(problem, s)
            for n in range(coding.firsts[s], coding.firsts[s] + coding.counts[s]):
                stages, gaps_s = list(coding.sequences[n].stages), coding.sequences[n].gaps_s
                own = served[:, stages]
                chances = own.sum(axis=1, keepdims=True)
                needs = ratios[:, None] * own * (chances < len(stages)) / np.maximum(chances, 1) ** 2
                self._gaps_s[n, : len(stages)] = gaps_s
                self._by_flow[n, : len(stages)] = needs.max(axis=0, initial=0) + 1e-3
                self._by_plan[n, : len(stages)] = [
                    layout.stages[stage].plan_green_s + 1e-3 for stage in stages
                ]

    def existing(self, cycle: int) -> Floats:
        """The genome of the signals' own orders and shares of green, with every cycle starting at once."""
        cycles, sequences = np.array([cycle]), self._coding.firsts[None]
        ends_s = self._ends_s(cycles[:, None], sequences, self._by_plan)
        genome: Floats = self._coding.encode(Timetables(cycles, sequences, ends_s))[0]
        return genome

    def balanced(self, cycle: int, count: int, random: np.random.Generator) -> Floats:
        """Genomes with greens in proportion to the flows, and random offsets.

        The first has the fewest stages, the second the signals' own, and the rest any.
        """
        coding = self._coding
        sequences = coding.firsts + random.integers(coding.counts, size=(max(count, 2), len(coding.signals)))
        sequences[0] = [
            first + coding.lengths[first : first + options].argmin()
            for first, options in zip(coding.firsts, coding.counts, strict=True)
        ]
        sequences[1] = coding.firsts
        sequences = np.where(coding.fitting[cycle, sequences], sequences, sequences[0])[:count]
        cycles = np.full(count, cycle)
        offsets_s = random.integers(coding.cycles_s[cycle], size=(*sequences.shape, 1))
        return coding.encode(
            Timetables(cycles, sequences, self.ends_s(cycles[:, None], sequences) + offsets_s)
        )

    def ends_s(self, cycles: Indices, sequences: Indices) -> Indices:
        """Webster's split: greens in proportion to the flows, as far as the minimum greens allow."""
        return self._ends_s(cycles, sequences, self._by_flow)

    def _ends_s(self, cycles: Indices, sequences: Indices, needs: Floats) -> Indices:
        cycle_s, gaps_s = np.array(self._coding.cycles_s)[cycles][..., None], self._gaps_s[sequences]
        shares = needs[sequences] / needs[sequences].sum(axis=-1, keepdims=True)
        wanted_s = np.maximum(shares * cycle_s - gaps_s, 0) + 1e-3 * shares
        slack_s = np.maximum(cycle_s - gaps_s.sum(axis=-1, keepdims=True), 0)
        lengths_s = gaps_s + slack_s * wanted_s / wanted_s.sum(axis=-1, keepdims=True)
        ends_s: Indices = lengths_s.cumsum(axis=-1).round().astype(np.int64)
        return ends_s


def _flow_ratios(problem: Problem, s: int) -> tuple[Floats, Floats]:
    """For each lane at a signal, its flow over its saturation flow, and the stages that serve it."""
    net, layout = problem.model.network, problem.layouts[problem.coding.signals[s]]
    masks = dict(
        zip((movement.link_index for movement in layout.movements), layout.stage_masks.T, strict=True)
    )
    ratios, served = [], []
    for queue in net.queues[problem.owners == s]:
        turns = range(queue["first_turn"], queue["end_turn"])
        main = [t for t in turns if net.turns["lamp"][t] and net.turns["share"][t] >= _MAIN_TURN]
        if opened := [masks[net.links[t].signal_index] for t in main if net.links[t].signal == layout.id]:
            ratios.append(queue["flow"] * queue["headway_s"])
            served.append(np.all(opened, axis=0))
    return np.array(ratios, float), np.array(served, float).reshape(len(ratios), len(layout.stages))
