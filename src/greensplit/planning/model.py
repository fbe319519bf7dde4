"""The flow model of one network and its traffic, for whole populations of plans."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.planning.genome import Coding, Timetables
from greensplit.planning.kernel import OPEN, WAIT, YIELDS, Indices, Table, run_pack
from greensplit.planning.packs import WIDTH, Packs
from greensplit.planning.queues import build_queues
from greensplit.planning.traffic import Traffic
from greensplit.roads.graph import Graph
from greensplit.safety.timing import EPSILON_S

SHOWS = {
    **dict.fromkeys("GO", (1.0, 0.0, 0.0)),
    **dict.fromkeys("go", (1.0, 1.0, 0.0)),
    **dict.fromkeys("yY", (0.0, 1.0, 1.0)),
    **dict.fromkeys("ru", (0.0, 1.0, 0.0)),
    "s": (0.5, 1.0, 0.0),
}
"""For each of SUMO's letters: the kernel's OPEN, YIELDS and YELLOW."""


class Interlock(NamedTuple):
    """One turn should be green only while the turn that it feeds has right of way."""

    feeding: int
    fed: int
    vehicles: float
    """So many more count as waiting for as long as that does not hold."""


class FlowModel:
    def __init__(self, graph: Graph, coding: Coding, traffic: Traffic) -> None:
        self._coding, self._period_s = coding, float(traffic.period_s)
        self.threads: int = vars(numba.config)["NUMBA_NUM_THREADS"]
        """One for each core, unless that environment variable says otherwise."""
        numbers: dict[tuple[str, int], int] = {}
        lamps: list[tuple[float, float, float]] = []
        first_lamps, changes = [1], []
        for signal, first, count in zip(coding.signals, coding.firsts, coding.counts, strict=True):
            transitions = coding.timings[signal].transitions
            states = list(dict.fromkeys(state for row in transitions for t in row for _, state in t.steps))
            columns = list(zip(*states, strict=True))
            distinct = list(dict.fromkeys(columns))
            numbers |= {
                (signal, n): first_lamps[-1] + distinct.index(column) for n, column in enumerate(columns)
            }
            rows = {state: len(lamps) + n * len(distinct) for n, state in enumerate(states)}
            lamps += [SHOWS[column[n]] for n in range(len(states)) for column in distinct]
            first_lamps.append(first_lamps[-1] + len(distinct))
            for sequence in coding.sequences[first : first + count]:
                stages = sequence.stages
                changes.append([
                    (end, math.ceil(time_s - EPSILON_S), rows[state])
                    for end, stage in enumerate(stages)
                    for time_s, state in transitions[stage][stages[(end + 1) % len(stages)]].steps
                ])  # fmt: skip
        self._lamps, self._first_lamps = np.array(lamps, np.float32), np.array(first_lamps)
        self._changes = np.array([change for own in changes for change in own])
        self._first_changes = np.cumsum([0, *map(len, changes)])
        self.network = build_queues(graph, numbers, traffic)
        self.interlocks: Sequence[Interlock] = ()

    def run(self, tables: Timetables, queues: Table | None = None) -> Packs:
        """The kernel's results, by plan, queue and kind. `queues` stand in for the network's own."""
        results = np.empty((len(tables.cycles), len(self.network.queues), 4), np.float32)
        by_cycle = [np.flatnonzero(tables.cycles == cycle) for cycle in np.unique(tables.cycles)]
        packs = [plans[first : first + WIDTH] for plans in by_cycle for first in range(0, len(plans), WIDTH)]

        def run_some(some: Sequence[Indices]) -> None:
            net = self.network
            for plans in some:
                cycle_s, padded = self._coding.cycles_s[tables.cycles[plans[0]]], np.resize(plans, WIDTH)
                states = _paint(
                    tables.sequences[padded],
                    tables.ends_s[padded],
                    cycle_s,
                    self._changes,
                    self._first_changes,
                )
                pack = run_pack(
                    net.queues if queues is None else queues, net.turns, net.feeds, net.indices, self._lamps,
                    states, self._first_lamps, net.loads, self._period_s,
                )  # fmt: skip
                for interlock in self.interlocks:
                    pack[net.turns[interlock.fed]["queue"], WAIT] += self._surcharge(interlock, states)
                results[plans] = pack.transpose(2, 0, 1)[: len(plans)]

        if (threads := min(self.threads, len(packs))) > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(run_some, [packs[first::threads] for first in range(threads)]))
        else:
            run_some(packs)
        return results

    def _surcharge(self, interlock: Interlock, states: NDArray[np.int32]) -> Packs:
        def shown(turn: int) -> Packs:
            lamp = self.network.turns[turn]["lamp"]
            signal = np.searchsorted(self._first_lamps, lamp, "right") - 1
            return np.asarray(self._lamps[states[:, signal] + (lamp - self._first_lamps[signal])])

        broken = shown(interlock.feeding)[..., OPEN] * shown(interlock.fed)[..., YIELDS]
        return np.asarray(interlock.vehicles * broken.mean(axis=0))


@njit(cache=True, nogil=True)
def _paint(
    sequences: Indices, ends_s: Indices, cycle_s: int, changes: Indices, first_changes: Indices
) -> NDArray[np.int32]:
    """Each signal's state in each second. A change is (after which end, seconds later, state)."""
    states = np.empty((cycle_s, sequences.shape[1], WIDTH), np.int32)
    for signal in range(sequences.shape[1]):
        for plan in range(WIDTH):
            first, last = (
                first_changes[sequences[plan, signal]],
                first_changes[sequences[plan, signal] + 1] - 1,
            )
            time_s = ends_s[plan, signal, 0] + changes[first, 1]
            round_s, second = time_s + cycle_s, time_s % cycle_s
            for n in range(first, last + 1):
                until_s = (
                    round_s if n == last else ends_s[plan, signal, changes[n + 1, 0]] + changes[n + 1, 1]
                )
                while time_s < until_s:
                    states[second, signal, plan] = changes[n, 2]
                    time_s += 1
                    second = second + 1 if second + 1 < cycle_s else 0
    return states
