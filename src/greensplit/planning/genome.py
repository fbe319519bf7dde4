"""Genomes of real numbers from 0 to 1, and their sequential decoding into lawful plans.

A genome is one gene for the cycle, then a chromosome for each signal: a gene for its sequence, one for
the first stage's end, which is its offset, and one for each further end. Each end's gene picks from
the seconds that the ends before it have left open.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from greensplit.errors import InputError, require_known
from greensplit.planning.kernel import Indices
from greensplit.planning.plan import Plan, signal_plan
from greensplit.planning.sequences import StageSequence, bounds, fits, stage_sequences
from greensplit.planning.settings import LONGEST_CYCLE_S, Constraints
from greensplit.roads.layout import SignalLayout
from greensplit.safety.timing import SignalTiming

Floats = NDArray[np.float64]
SEQUENCE, OFFSET = 0, 1
"""Positions in a chromosome."""
_USUAL_CYCLES_S = (24, 28, 32, 36, 40, 45, 50, 55, 60, 66, 72, 80, 90, 100, 110, 120)


class Timetables(NamedTuple):
    """Plans as arrays, with one row for each."""

    cycles: Indices
    """Positions in `Coding.cycles_s`."""
    sequences: Indices
    """By signal: positions in `Coding.sequences`."""
    ends_s: Indices
    """By signal and place in its sequence."""


class Coding:
    def __init__(
        self,
        layouts: Mapping[str, SignalLayout],
        timings: Mapping[str, SignalTiming],
        constraints: Constraints,
        walks_s: Mapping[str, Mapping[int, float]] | None = None,
    ) -> None:
        if not timings:
            raise InputError("There is no signal to plan. Name at least one that has two stages or more.")
        require_known("signal", [*constraints.sequences, *constraints.windows], timings)
        self.signals, self.timings = tuple(timings), timings
        options = {
            signal: stage_sequences(
                layouts[signal], timings[signal], constraints, (walks_s or {}).get(signal)
            )
            for signal in timings
        }
        self.cycles_s = _cycles(options, constraints)
        self.sequences = [sequence for own in options.values() for sequence in own]
        self.counts = np.array([len(own) for own in options.values()])
        self.firsts = np.cumsum(self.counts) - self.counts
        self.lengths = np.array([len(sequence.stages) for sequence in self.sequences])
        self.most_stages = int(self.lengths.max())
        self.size = 1 + len(timings) * (1 + self.most_stages)
        self.wraps = np.array([not constraints.windows.get(signal) for signal in timings])
        """Whether a signal's offset is free, so that the ends of its gene's range meet."""
        tables = [
            bounds(sequence, self.cycles_s, constraints.windows.get(signal, {}))
            for signal, own in options.items()
            for sequence in own
        ]
        self.fitting = np.array([fits(table) for table in tables]).T
        """By cycle and sequence."""
        self._bounds = np.hstack([table.reshape(len(table), -1) for table in tables])
        self._starts = np.cumsum([0, *((self.lengths + 1) ** 2)])
        # A sequence that does not fit into a cycle stands for the nearest before it that does.
        self._stand_ins = np.zeros(self.fitting.shape, np.int64)
        for stand_ins, fitting in zip(self._stand_ins, self.fitting, strict=True):
            for first, count in zip(self.firsts, self.counts, strict=True):
                own = first + np.flatnonzero(fitting[first : first + count])
                stand_ins[first : first + count] = own[
                    np.searchsorted(own, first + np.arange(count), "right") - 1
                ]

    def chromosomes(self, genomes: Floats) -> Floats:
        """A view by genome, signal and gene."""
        return genomes[:, 1:].reshape(len(genomes), len(self.signals), 1 + self.most_stages)

    def cycle_gene(self, cycle: int) -> float:
        return (cycle + 0.5) / len(self.cycles_s)

    def decode(self, genomes: Floats) -> Timetables:
        genes = self.chromosomes(genomes).copy()
        cycles = np.minimum(genomes[:, 0] * len(self.cycles_s), len(self.cycles_s) - 1).astype(np.int64)
        picks = np.minimum(genes[:, :, SEQUENCE] * self.counts, self.counts - 1).astype(np.int64)
        sequences = self._stand_ins[cycles[:, None], self.firsts + picks]
        tables = Timetables(cycles, sequences, np.zeros((*picks.shape, self.most_stages), np.int64))
        self._walk(genes, tables, encoding=False)
        return tables

    def encode(self, tables: Timetables) -> Floats:
        """The genomes of the plans; or, where those are not lawful, of lawful ones near them."""
        genes = np.full((*tables.sequences.shape, 1 + self.most_stages), 0.5)
        sequences = self._stand_ins[tables.cycles[:, None], tables.sequences]
        genes[:, :, SEQUENCE] = (sequences - self.firsts + 0.5) / self.counts
        self._walk(genes, Timetables(tables.cycles, sequences, tables.ends_s.copy()), encoding=True)
        return np.column_stack([(tables.cycles + 0.5) / len(self.cycles_s), genes.reshape(len(genes), -1)])

    def plan(self, genome: Floats) -> Plan:
        (cycle,), (sequences,), (ends_s,) = self.decode(genome[None])
        cycle_s, signals = self.cycles_s[cycle], []
        for signal, sequence, own_s in zip(self.signals, sequences, ends_s, strict=True):
            stages = self.sequences[sequence].stages
            within_s = own_s[: len(stages)] - own_s[0] // cycle_s * cycle_s
            signals.append(signal_plan(signal, self.timings[signal], cycle_s, stages, within_s.tolist()))
        return Plan(cycle_s, tuple(signals))

    def adopt(self, plan: Plan, fallback: Floats) -> Floats:
        """A plan's genome, stretched to the cycle of `fallback`, which also fills in what does not fit."""
        tables = self.decode(fallback[None])
        cycle, given = tables.cycles[0], {own.signal: own for own in plan.signals}
        for s, signal in enumerate(self.signals):
            for n in range(self.firsts[s], self.firsts[s] + self.counts[s]) if signal in given else ():
                if self.sequences[n].stages == given[signal].stages and self.fitting[cycle, n]:
                    ends_s = np.array(given[signal].ends_s) * self.cycles_s[cycle] / plan.cycle_s
                    tables.sequences[0, s], tables.ends_s[0, s, : len(ends_s)] = n, ends_s.round()
        genome: Floats = self.encode(tables)[0]
        return genome

    def _walk(self, genes: Floats, tables: Timetables, *, encoding: bool) -> None:
        cycles_s = np.array(self.cycles_s)
        _walk(genes, *tables, cycles_s, self.lengths, self._starts, self._bounds, encoding)


@njit(cache=True)
def _walk(
    genes: Floats, cycles: Indices, sequences: Indices, ends_s: Indices, cycles_s: Indices, lengths: Indices,
    starts: Indices, most: Indices, encoding: bool,
) -> None:  # fmt: skip
    """End by end, find the open seconds; then set the end from its gene, or the gene from its end."""
    for plan in range(len(genes)):
        cycle, cycle_s = cycles[plan], cycles_s[cycles[plan]]
        for signal in range(genes.shape[1]):
            count, start = lengths[sequences[plan, signal]], starts[sequences[plan, signal]]
            shift_s = 0
            for end in range(count):
                low = -most[cycle, start + end * (count + 1) + count]
                high = most[cycle, start + count * (count + 1) + end]
                for fixed in range(end):
                    low = max(
                        low, ends_s[plan, signal, fixed] - most[cycle, start + end * (count + 1) + fixed]
                    )
                    high = min(
                        high, ends_s[plan, signal, fixed] + most[cycle, start + fixed * (count + 1) + end]
                    )
                if encoding:
                    if end == 0:
                        from_s = low - (cycle_s - 1 - high + low) // 2
                        shift_s = (ends_s[plan, signal, 0] - from_s) // cycle_s * cycle_s
                    end_s = min(max(ends_s[plan, signal, end] - shift_s, low), high)
                    genes[plan, signal, OFFSET + end] = (end_s - low + 0.5) / (high - low + 1)
                else:
                    end_s = min(low + int(genes[plan, signal, OFFSET + end] * (high - low + 1)), high)
                ends_s[plan, signal, end] = end_s


def _cycles(options: Mapping[str, Sequence[StageSequence]], constraints: Constraints) -> tuple[int, ...]:
    """Those of the allowed cycles that every signal can run."""

    def workable(signal: str, cycles_s: Sequence[int]) -> set[int]:
        found: set[int] = set()
        for sequence in sorted(options[signal], key=lambda sequence: sum(sequence.gaps_s)):
            if rest := [cycle_s for cycle_s in cycles_s if cycle_s not in found]:
                fitting = fits(bounds(sequence, rest, constraints.windows.get(signal, {})))
                found.update(np.array(rest)[fitting].tolist())
        return found

    wished = sorted({int(cycle_s) for cycle_s in constraints.cycles_s})
    if not wished:
        least_s = max(20, *(min(sum(sequence.gaps_s) for sequence in own) for own in options.values()))
        longer = {*_USUAL_CYCLES_S, *range(130, min(least_s * 3 // 2, LONGEST_CYCLE_S), 10)}
        wished = [least_s, *sorted(cycle_s for cycle_s in longer if cycle_s > least_s + 1)]
    cycles_s = wished
    for signal in options:
        cycles_s = sorted(workable(signal, cycles_s))
    if cycles_s:
        return tuple(cycles_s)

    every = range(10, LONGEST_CYCLE_S + 1)
    own = {signal: workable(signal, every) for signal in options}
    common = set.intersection(*own.values())
    if common and not constraints.cycles_s:
        return tuple(sorted(common)[:: -(-len(common) // len(_USUAL_CYCLES_S))])
    signal = min(
        own, key=lambda s: (len(own[s].intersection(wished)), -min(own[s], default=LONGEST_CYCLE_S + 1))
    )
    limits = "intergreens and limits on green and red" + (
        ", and its windows" if signal in constraints.windows else ""
    )
    if not own[signal]:
        raise InputError(
            f"Signal '{signal}' cannot keep its {limits} in any cycle up to {LONGEST_CYCLE_S} s. Relax them."
        )
    fault = f"Signal '{signal}' cannot keep its {limits} in a cycle of "
    fault += " or ".join(str(cycle_s) for cycle_s in wished if cycle_s not in own[signal]) + " s"
    fault += (
        ", and the other allowed cycles do not suit other signals" if own[signal].intersection(wished) else ""
    )
    if common:
        is_strict = min(wished) < min(common) and not (constraints.drop_stages and constraints.short_greens)
        hint = " With --allow drop-stages,short-greens it may be shorter." * is_strict
        raise InputError(f"{fault}. The shortest cycle that would work is {min(common)} s.{hint}")
    raise InputError(
        f"{fault}. The shortest cycle that would work there is {min(own[signal])} s, but no cycle suits "
        "all signals. Relax their limits, or plan fewer signals together."
    )
