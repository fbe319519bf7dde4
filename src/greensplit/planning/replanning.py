"""A running plan, renewed for each new traffic within bounds that keep the changeover short."""

from collections.abc import Mapping
from dataclasses import replace

from greensplit.network.signals import SignalNetwork
from greensplit.planning.plan import Plan, SignalPlan
from greensplit.planning.problem import Problem
from greensplit.planning.search import search
from greensplit.planning.sequences import stage_sequences
from greensplit.planning.settings import Constraints
from greensplit.planning.traffic import Traffic
from greensplit.safety.timing import SignalTiming

_CYCLE_STEPS = 2
"""How many places the cycle may move among the allowed ones."""
_FIRST_SEARCHES, _FIRST_EFFORT = 2, 2
"""The first has no plan and the second the first counts: they try every cycle, for twice the generations."""
_ANY_SEQUENCE = Constraints(half_cycles=True, drop_stages=True)
"""Like any controller, it is bound by the rules alone."""


class Replanner:
    """The main stage of a signal is its longest. Its next end moves by `max_shift_s` at most."""

    def __init__(
        self,
        network: SignalNetwork,
        timings: Mapping[str, SignalTiming],
        *,
        generations: int,
        max_shift_s: int,
        least_gain: float,
    ) -> None:
        self._network, self._timings = network, timings
        self._generations, self._max_shift_s, self._least_gain = generations, max_shift_s, least_gain
        self._orders = {
            signal: [own.stages for own in stage_sequences(network.layouts[signal], timing, _ANY_SEQUENCE)]
            for signal, timing in timings.items()
        }
        self._cycles_s: tuple[int, ...] = ()
        self._plan: Plan | None = None
        self._searches = 0

    def renew(self, traffic: Traffic, elapsed_s: int, seed: int) -> Plan:
        """The plan to run, whose second 0 is now. `elapsed_s` have passed since the call before."""
        running = self._plan and advanced(self._plan, elapsed_s)
        self._searches += 1
        is_wide = self._searches <= _FIRST_SEARCHES
        generations = self._generations * (_FIRST_EFFORT if is_wide else 1)
        bounds = self._bounds(running, is_wide) if running else _ANY_SEQUENCE
        problem = Problem(self._network, self._timings, traffic, bounds)
        problem.model.threads = 1  # Episodes run side by side.
        if running is None:
            self._cycles_s = problem.cycles_s
            self._plan = search(problem, generations=generations, seed=seed).plans[0]
        else:
            found = search(problem, generations=generations, seed=seed, start=[running])
            # The model does not see what a changeover costs.
            pays = found.fitness[0] < problem.fitness([running])[0] * (1 - self._least_gain)
            self._plan = _aligned(found.plans[0], running) if pays else running
        return self._plan

    def _bounds(self, running: Plan, any_cycle: bool) -> Constraints:
        place = self._cycles_s.index(running.cycle_s)
        sequences, windows = {}, {}
        for own in running.signals:
            stage = main_stage(own)
            end_s = next_end_s(own, stage, running.cycle_s)
            sequences[own.signal] = [order for order in self._orders[own.signal] if stage in order]
            windows[own.signal] = {stage: (end_s - self._max_shift_s, end_s + self._max_shift_s)}
        cycles_s = self._cycles_s[max(place - _CYCLE_STEPS, 0) : place + _CYCLE_STEPS + 1]
        return Constraints(self._cycles_s if any_cycle else cycles_s, sequences=sequences, windows=windows)


def advanced(plan: Plan, seconds: int) -> Plan:
    """The same plan, with its second 0 that much later."""
    signals = []
    for own in plan.signals:
        moved_s = (own.ends_s[0] - seconds) % plan.cycle_s - own.ends_s[0]
        ends_s = tuple(end_s + moved_s for end_s in own.ends_s)
        signals.append(replace(own, ends_s=ends_s, offset_s=(own.offset_s + moved_s) % plan.cycle_s))
    return Plan(plan.cycle_s, tuple(signals))


def main_stage(own: SignalPlan) -> int:
    return own.stages[own.greens_s.index(max(own.greens_s))]


def next_end_s(own: SignalPlan, stage: int, cycle_s: int) -> int:
    return own.ends_s[own.stages.index(stage)] % cycle_s


def shifts_s(plan: Plan, running: Plan) -> list[int]:
    """By signal: from the next end of its main stage in `running` to the nearest end of it in `plan`."""
    shifts, half_s = [], plan.cycle_s // 2
    for new, old in zip(plan.signals, running.signals, strict=True):
        stage = main_stage(old)
        moved_s = next_end_s(new, stage, plan.cycle_s) - next_end_s(old, stage, running.cycle_s)
        shifts.append((moved_s + half_s) % plan.cycle_s - half_s)
    return shifts


def _aligned(plan: Plan, running: Plan) -> Plan:
    """Moving all signals alike gains nothing, so the largest move is made as small as it can be."""
    shifts = shifts_s(plan, running)
    return advanced(plan, (min(shifts) + max(shifts)) // 2)
