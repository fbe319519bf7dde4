"""How the evolutionary search makes new genomes from old ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from greensplit.planning.genome import OFFSET, Floats
from greensplit.planning.kernel import Indices
from greensplit.planning.problem import Problem
from greensplit.planning.starts import Starts

_STEP_RANGE = (0.02, 0.3)
_STEP_LEARNING = 0.3
_SIGNALS_PER_MUTATION = 14
_LARGEST_REGION = 12
_MOVES = {"genes": 0.1, "ends": 0.4, "offsets": 0.3, "sequence": 0.2}
_GENES, _ENDS, _OFFSETS, _SEQUENCE = range(4)


class Mutations(NamedTuple):
    children: Indices
    regions: Indices
    """For each mutation, the signals that it changed, as a row of `Variation.regions`."""


class Variation:
    def __init__(self, problem: Problem, starts: Starts, random: np.random.Generator) -> None:
        self._coding, self._starts, self._random = problem.coding, starts, random
        self.regions = _regions(problem.coupling)
        """Sets of signals that mutate together. The first rows are the single signals."""
        self._reach = self.regions | (self.regions @ problem.coupling > 0)
        self._count = count = len(problem.coupling)
        # Signals without traffic keep the plan that they start with.
        busy = np.bincount(problem.owners, problem.model.network.queues["flow"], count) ** 0.5 + 1e-9
        self._chances = busy / busy.sum()

    def recombine(self, mothers: Floats, fathers: Floats) -> Floats:
        """Each pair by one of three ways: signal by signal, gene by gene, or to a point between them."""
        random, children = self._random, mothers.copy()
        ours, theirs = self._coding.chromosomes(children), self._coding.chromosomes(fathers)
        way = random.choice(3, size=(len(ours), 1, 1), p=[0.7, 0.15, 0.15])
        per_signal, discrete = random.random((*ours.shape[:2], 1)) < 0.5, random.random(ours.shape) < 0.5
        weights = np.where(way == 0, per_signal, np.where(way == 1, discrete, random.random(way.shape)))
        ours[:] = (1 - weights) * ours + weights * theirs
        return children

    def adapt(self, steps: Floats) -> Floats:
        """A step mutates before its genome does, so good steps are inherited with what they achieved."""
        return np.clip(steps * np.exp(_STEP_LEARNING * self._random.normal(size=len(steps))), *_STEP_RANGE)

    def mutate(self, genomes: Floats, steps: Floats) -> tuple[Floats, Mutations]:
        """In a few places each, by normal amounts with the genome's own step."""
        coding, random = self._coding, self._random
        counts = 1 + random.poisson(self._count / _SIGNALS_PER_MUTATION * random.random(len(genomes)))
        children = np.repeat(np.arange(len(genomes)), counts)
        moves = random.choice(len(_MOVES), len(children), p=list(_MOVES.values()))
        regions = random.choice(self._count, len(children), p=self._chances)
        wide = (moves == _OFFSETS) & (random.random(len(children)) < 0.6)
        regions[wide] = random.integers(len(self.regions), size=wide.sum())

        genomes = genomes.copy()
        child, signal = children[moves == _GENES], regions[moves == _GENES]
        genes = coding.chromosomes(genomes)[child, signal]
        genes[:, OFFSET:] += steps[child, None] * random.normal(size=genes[:, OFFSET:].shape)
        genes[coding.wraps[signal], OFFSET] %= 1
        coding.chromosomes(genomes)[child, signal] = genes.clip(0, 1)

        cycles, sequences, ends_s = tables = coding.decode(genomes)
        cycle_s = np.array(coding.cycles_s)[cycles[children]]
        normal = random.normal(size=len(children))
        shifts_s = (np.sign(normal) * np.ceil(np.abs(normal) * steps[children] * cycle_s)).astype(np.int64)
        anywhere_s = random.integers(cycle_s)

        for_ends = moves == _ENDS
        child, signal = children[for_ends], regions[for_ends]
        length = coding.lengths[sequences[child, signal]][:, None]
        first, run = random.integers(length), 1 + random.integers(np.maximum(length - 1, 1))
        moved = (np.arange(coding.most_stages) - first) % length < run
        ends_s[child, signal] += moved * ((shifts_s + (shifts_s > 0)) // 2)[for_ends, None]

        for_offsets = np.flatnonzero(moves == _OFFSETS)
        jumps_s = np.where(random.random(len(children)) < 0.3, anywhere_s, shifts_s)
        move, signal = np.nonzero(self.regions[regions[for_offsets]])
        ends_s[children[for_offsets[move]], signal] += jumps_s[for_offsets[move], None]

        for_sequence = moves == _SEQUENCE
        child, signal = children[for_sequence], regions[for_sequence]
        drawn = coding.firsts[signal] + random.integers(coding.counts[signal])
        drawn = np.where(coding.fitting[cycles[child], drawn], drawn, sequences[child, signal])
        fresh_s = self._starts.ends_s(cycles[child], drawn)
        fresh_s += (ends_s[child, signal, 0] + jumps_s[for_sequence] - fresh_s[:, 0])[:, None]
        sequences[child, signal], ends_s[child, signal] = drawn, fresh_s
        return coding.encode(tables), Mutations(children, regions)

    def merge(self, parent: Floats, mutants: Floats, savings: Floats, made: Mutations, most: int) -> Floats:
        """Recombination by local fitness: the parent with each mutation that helped its surroundings.

        `savings` are by mutant and signal. The genomes returned take ever more of the best mutations.
        """
        gains = (savings[made.children] * self._reach[made.regions]).sum(axis=1)
        merged, taken, stages = parent[None].copy(), np.zeros(self._count, bool), []
        ours, theirs = self._coding.chromosomes(merged)[0], self._coding.chromosomes(mutants)
        for n in np.argsort(-gains, kind="stable")[: (gains > 1e-6).sum()]:
            region = self.regions[made.regions[n]]
            if not (taken & region).any():
                ours[region] = theirs[made.children[n], region]
                taken |= self._reach[made.regions[n]]
                stages.append(merged[0].copy())
        picks = sorted({round(n) for n in np.geomspace(1, len(stages), most)}) if stages else []
        return np.array([stages[pick - 1] for pick in picks]).reshape(-1, len(parent))


def _regions(coupling: Floats) -> NDArray[np.bool_]:
    """Single signals, neighbours, and the branches of the tree of strongest flows.

    Shifting a branch changes the offset along one main road and keeps the green waves on either side.
    """
    single = np.eye(len(coupling), dtype=bool)
    tree = minimum_spanning_tree(-coupling)
    regions = [single[a] | single[b] for a, b in zip(*tree.nonzero(), strict=True)]
    _, parts = connected_components(tree, directed=False)
    for part in np.unique(parts):
        order, parents = breadth_first_order(tree, np.flatnonzero(parts == part)[0], directed=False)
        below = single.copy()
        for signal in order[:0:-1]:
            below[parents[signal]] |= below[signal]
            branch = min(below[signal], (parts == part) & ~below[signal], key=np.sum)
            if 2 < branch.sum() <= _LARGEST_REGION:
                regions.append(branch)
    return np.vstack([single, *regions])
