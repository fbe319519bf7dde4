"""The rules applied to one signal: its lamp sequence between any two stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from greensplit.errors import InputError
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import OPEN, PRIORITY, gains
from greensplit.safety.group_layout import complete_rules
from greensplit.safety.rounds import cycle_min_greens_s, first_overdue, hurry
from greensplit.safety.rules import Rules
from greensplit.safety.sequencer import Sequencer
from greensplit.safety.signal_rules import SignalRules

EPSILON_S = 1e-6


@dataclass(frozen=True)
class Transition:
    steps: tuple[tuple[float, str], ...]
    """(seconds from its start, SUMO state), ending with the new stage's state."""

    @property
    def duration_s(self) -> float:
        return self.steps[-1][0]


@dataclass(frozen=True)
class SignalTiming:
    min_green_s: float
    max_green_s: float
    max_wait_s: float
    """The rules' limit, or the time it takes to serve every stage once if that is longer."""
    tick_s: float
    """The time between decisions."""
    slot_s: float
    """The longest time from one decision to the next chance to decide."""
    transitions: tuple[tuple[Transition, ...], ...]
    """Indexed by the old stage, then the new one. Intermediate stages are part of a transition.

    Under a matrix these start from a long-standing stage, and one takes longer while an earlier
    intergreen still runs. A fixed cycle of them is lawful from `cycle_min_greens_s` up.
    """
    rules: SignalRules | None = None
    """The signal's own rules with every default filled in, if it has any."""
    step_s: float = 1.0
    stage_min_greens_s: tuple[float, ...] = ()
    """Empty where `min_green_s` holds for every stage."""

    @cached_property
    def min_greens_s(self) -> NDArray[np.float64]:
        """For each stage, the green after which every allowed change may begin."""
        return np.array(self.stage_min_greens_s or [self.min_green_s] * len(self.transitions), dtype=float)

    @cached_property
    def toward(self) -> NDArray[np.int64]:
        """By stage and goal, the stage to wish for: the goal, unless the rules forbid that change."""
        if self.rules is None:
            return np.tile(np.arange(len(self.transitions)), (len(self.transitions), 1))
        names = [stage.name for stage in self.rules.wishable]
        routes = map(self.rules.route, names)
        return np.array([[names.index((*route[goal], goal)[0]) for goal in names] for route in routes])

    @cached_property
    def intergreen_s(self) -> NDArray[np.float64]:
        """The duration of every transition."""
        return np.array([[transition.duration_s for transition in row] for row in self.transitions])

    @cached_property
    def sequencer(self) -> Sequencer:
        """Only for a signal with rules of its own."""
        assert self.rules is not None
        link_count = len(self.transitions[0][0].steps[0][1])
        return Sequencer(self.rules, link_count, partial(round_up, step_s=self.step_s))

    def cycle_min_greens_s(self, order: Sequence[int] | None = None) -> NDArray[np.float64]:
        """The shortest greens of a fixed cycle through the stages in `order`, or through all."""
        order = range(len(self.transitions)) if order is None else order
        if self.rules is None:
            return np.full(len(order), float(self.min_green_s))
        return np.array(cycle_min_greens_s(self.sequencer, [self.rules.wishable[s].name for s in order]))

    @cached_property
    def round_s(self) -> float:
        """Under a matrix, the most that any one change and then a hurried round of all stages can take."""
        stages = np.arange(len(self.transitions))
        cycle_s = self.cycle_min_greens_s() + self.intergreen_s[stages, np.roll(stages, -1)] + self.tick_s
        return float(2 * self.slot_s + cycle_s.sum())


def round_up(seconds: float, step_s: float) -> float:
    """Lamps change only between simulation steps, and no safety time may come out shorter."""
    return round(math.ceil(seconds / step_s - EPSILON_S) * step_s, 3)


def tick_length(step_s: float) -> float:
    """Controllers decide every second, or as soon after as the step length allows."""
    return round_up(1.0, step_s)


def signal_timing(layout: SignalLayout, rules: Rules, step_s: float = 1.0) -> SignalTiming:
    """Where the signal has rules of its own, stages are numbered as in `ruled_layout`."""
    if own := complete_rules(layout, rules):
        return _matrix_timing(own, layout.link_count, rules, step_s)
    transitions = tuple(
        tuple(_transition(layout, old.letters, new.letters, rules, step_s) for new in layout.stages)
        for old in layout.stages
    )
    longest_s = max(transition.duration_s for row in transitions for transition in row)
    min_green_s = round_up(rules.min_green_s, step_s)
    tick_s = tick_length(step_s)
    slot_s = round_up(longest_s + min_green_s, tick_s)
    return SignalTiming(
        min_green_s=min_green_s,
        max_green_s=max(rules.max_green_s, min_green_s),
        max_wait_s=max(rules.max_wait_s, len(layout.stages) * slot_s + longest_s),
        tick_s=tick_s,
        slot_s=slot_s,
        transitions=transitions,
    )


def _matrix_timing(own: SignalRules, link_count: int, rules: Rules, step_s: float) -> SignalTiming:
    sequencer = Sequencer(own, link_count, partial(round_up, step_s=step_s))
    names, tick_s = [stage.name for stage in own.wishable], tick_length(step_s)
    changes = [[sequencer.change(sequencer.history(old), new, 0.0) for new in names] for old in names]
    transitions = tuple(tuple(Transition(tuple(sequencer.steps(c, 0.0))) for c in row) for row in changes)
    min_greens_s = [sequencer.stands_s[name] for name in names]
    for stage, name in enumerate(names):
        for arrived in (row[stage].after for row in changes):
            waits_s = (
                sequencer.ready_s(arrived, other) - arrived.since_s for other in names if other != name
            )
            if arrived.since_s >= 0:
                min_greens_s[stage] = round(max(min_greens_s[stage], *waits_s), 3)
    # Nothing in a signal's past holds up a change for longer than this.
    held_s = max(
        *sequencer.stands_s.values(),
        *sequencer.min_green_s.values(),
        *(gap_s for gaps_s in sequencer.gaps_s.values() for gap_s in gaps_s.values()),
    )
    rounds = hurry(sequencer, sequencer.history(names[0], 0.0), names * 4, 0.0, tick_s)
    if overdue := first_overdue(sequencer, rounds, {}):
        raise InputError(
            f"The rules of signal '{own.id}': group '{overdue[0]}' is red for {overdue[1]:g} s in the "
            "shortest round of the stages, more than its max_red_s. Raise that, or take out a stage."
        )
    timing = SignalTiming(
        min_green_s=max(min_greens_s),
        max_green_s=max(rules.max_green_s, *min_greens_s),
        max_wait_s=rules.max_wait_s,
        tick_s=tick_s,
        slot_s=round_up(held_s + max(t.duration_s for row in transitions for t in row), tick_s),
        transitions=transitions,
        rules=own,
        step_s=step_s,
        stage_min_greens_s=tuple(min_greens_s),
    )
    return replace(timing, max_wait_s=max(rules.max_wait_s, timing.round_s))


def _transition(layout: SignalLayout, old: str, new: str, rules: Rules, step_s: float) -> Transition:
    """Each movement ends as late as it may; all new greens start together when the last has cleared."""
    # A turn that stops giving way counts too: it must not be told so while people are still crossing.
    starting = {m for m, letter in enumerate(new) if PRIORITY[letter] > PRIORITY[old[m]]}
    # Per movement: (seconds before the new stage starts, letter shown from then on).
    changes: list[list[tuple[float, str]]] = [[] for _ in old]
    crossings: list[int] = []
    duration_s = 0.0
    # A user who sets the all-red has taken the changes of stage into their own hands.
    keeps_safeguards = rules.all_red_s is None
    stopping = _interrupted(layout, old, new) if keeps_safeguards else set()
    for m, movement in enumerate(layout.movements):
        clearance = rules.clearance(movement, movement.longest)
        yellow_s, all_red_s = round_up(clearance.yellow_s, step_s), round_up(clearance.all_red_s, step_s)
        ends = old[m] in OPEN and new[m] not in OPEN
        if ends and movement.is_crossing:
            crossings.append(m)
            clearance_s = clearance.all_red_s
            if not any((min(m, other), max(m, other)) in layout.foes for other in starting):
                clearance_s -= rules.min_green_s  # its foes cannot start before the stage after this one
            duration_s = max(duration_s, round_up(clearance_s, step_s))
        elif ends or m in stopping:
            changes[m] = [(yellow_s + all_red_s, "y"), (all_red_s, "r")]
        elif (old[m] in "GO" and new[m] in "go") or (old[m] == "s" and new[m] == "r"):
            # Whoever loses priority learns of it as early as at a yellow.
            changes[m] = [(yellow_s + all_red_s, new[m])]
        duration_s = max([duration_s, *(lead_s for lead_s, _ in changes[m])])
    _end_no_later_than_turns(changes, layout.gives_way, old)
    for m in crossings:
        changes[m] = [(duration_s, "r")]

    letters = list(old)
    steps = []
    for lead_s in sorted({lead_s for change in changes for lead_s, _ in change if lead_s > 0}, reverse=True):
        for m, change in enumerate(changes):
            letters[m] = dict(change).get(lead_s, letters[m])
        steps.append((round(duration_s - lead_s, 3), layout.state("".join(letters))))
    opening = [m for m, letter in enumerate(new) if letter in OPEN and (old[m] not in OPEN or m in stopping)]
    leading = [m for m in opening if keeps_safeguards and layout.movements[m].head_start_s]
    if any((min(m, other), max(m, other)) in layout.foes for m in leading for other in opening):
        letters = [new[m] if m in leading else letter.replace("y", "r") for m, letter in enumerate(letters)]
        steps.append((round(duration_s, 3), layout.state("".join(letters))))
        duration_s += round_up(max(layout.movements[m].head_start_s for m in leading), step_s)
    return Transition((*steps, (round(duration_s, 3), layout.state(new))))


def _interrupted(layout: SignalLayout, old: str, new: str) -> set[int]:
    """The movements that are open in both stages, and must still stop in between."""
    staying = {m for m, letter in enumerate(old) if letter in OPEN and new[m] in OPEN}
    turns = {m for m in staying if layout.movements[m].stops_before_yielding and gains(new[m], old[m])}
    trapping = {through for turn, through in layout.oncoming if old[turn] in "go" and turn not in staying}
    return turns | (trapping & staying)


def _end_no_later_than_turns(
    changes: list[list[tuple[float, str]]], gives_way: frozenset[tuple[int, int]], old: str
) -> None:
    """A driver who waits to turn takes their own yellow as a sign that the oncoming stream stops too."""
    ending = {m for m, change in enumerate(changes) if len(change) == 2}
    pairs = [
        (turn, through) for turn, through in gives_way if {turn, through} <= ending and old[turn] in "go"
    ]
    while late := [
        (turn, through) for turn, through in pairs if changes[through][0][0] < changes[turn][0][0]
    ]:
        turn, through = late[0]
        (yellow_s, _), (red_s, _) = changes[through]
        lead_s = changes[turn][0][0]
        changes[through] = [(lead_s, "y"), (round(red_s + lead_s - yellow_s, 3), "r")]
