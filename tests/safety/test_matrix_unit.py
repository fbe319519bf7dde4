import random
from dataclasses import replace
from itertools import combinations, pairwise, permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from greensplit.control.actuated import actuated_program
from greensplit.control.spec import ControllerSpec
from greensplit.control.webster import Webster
from greensplit.errors import InputError
from greensplit.events.decision_messages import SeatSpec, read_seat, seat_message
from greensplit.roads.layout import Movement, SignalLayout, StopLane
from greensplit.safety.group_layout import ruled_layout
from greensplit.safety.logic_unit import Mode, WishVerdict
from greensplit.safety.matrix_unit import logic_unit
from greensplit.safety.monitor import find_violations
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.safety.signal_rules import Intergreen, NamedStage, SignalGroup, SignalRules, StageChange
from greensplit.safety.timing import signal_timing

LEMGO = load_rules(Path(__file__).parents[2] / "benchmarks" / "lemgo.toml")
WALK, BOTH, WEST, ARROW, CROSS_WALK, CROSS, NORTH = range(7)
LINK = {"K01": 1, "K02": 7, "K03": 16, "KL03": 17, "K04": 20, "F51": 23, "F52": 24, "F53": 25, "F54": 26}
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=40)


def fitted(rules, step_s=1.0):
    """The layout and timing of a junction with a lane for each link of the rules' one signal."""
    [own] = rules.signals
    kinds = dict(sorted((link, group.kind) for group in own.groups for link in group.links))
    movements = tuple(Movement(k, (k,), "s", 13.9, 13.9, 9.0 * (kinds[k] == "pedestrian")) for k in kinds)
    lanes, nothing = tuple(StopLane(str(k), None) for k in kinds), frozenset()
    layout = SignalLayout(own.id, len(kinds), movements, (), lanes, (), nothing, nothing, nothing, ())
    return ruled_layout(layout, rules), signal_timing(layout, rules, step_s)


def random_rules(rng):
    groups = []
    for n in range(rng.randint(2, 7)):
        kind = rng.choice(["vehicle", "vehicle", "bicycle", "pedestrian"])
        yellows = (0, 0) if kind == "pedestrian" else (rng.choice([2, 3, 4.5]), rng.choice([0, 1, 1.5]))
        max_red_s = rng.choice([None, None, 90, 150])
        groups.append(
            SignalGroup(f"g{n}", (2 * n, 2 * n + 1), kind, rng.choice([1, 5, 12.5]), *yellows, max_red_s)
        )
    members = [{g.name for g in groups if rng.random() < 0.35} for _ in range(rng.randint(2, 5))]
    for group in groups:
        rng.choice(members).add(group.name)
    for host in [group for group in groups if group.kind == "vehicle" and rng.random() < 0.4]:
        groups.append(arrow := SignalGroup(f"a{host.name}", host.links[:1], "arrow", 4, rng.choice([0, 3])))
        rng.choice([stage for stage in members if arrow.yellow_s or host.name in stage]).add(arrow.name)
    matrix = [
        Intergreen(a.name, b.name, a.yellow_s + rng.choice([0, 1, 3.3, 14]))
        for pair in combinations(groups, 2)
        if not any({pair[0].name, pair[1].name} <= stage for stage in members)
        and not set(pair[0].links) & set(pair[1].links)
        for a, b in permutations(pair)
    ]
    stages = [
        NamedStage(f"s{n}", tuple(sorted(m)), min_s=rng.choice([1, 2.5])) for n, m in enumerate(members)
    ]
    names = [stage.name for stage in stages]
    changes = [
        StageChange(a, b, via) if via else StageChange(a, b, allowed=False)
        for a, b in permutations(names, 2)
        if rng.random() < 0.25
        for via in [rng.choice([(), ("red",), ("red",), ("red", "lead")])]
    ]
    stages += [NamedStage("red", (), False, 2), NamedStage("lead", ("g0",), False)]
    own = SignalRules("x", tuple(groups), tuple(matrix), tuple(stages), tuple(changes))
    return Rules(max_wait_s=rng.choice([10, 200]), max_green_s=rng.choice([30, 900]), signals=(own,))


def random_junction(rng, step_s):
    try:
        rules = random_rules(rng)
        return rules, *fitted(rules, step_s)
    except InputError:  # an unreachable stage, or a longest red that no round can keep
        assume(False)


def drive(layout, timing, mode, rng, ticks):
    """The lamp log under runs of random wishes. Checks the mask and the longest wait on the way."""
    unit, log, waiting_s, count = logic_unit(layout, timing, mode, 0.0), [], {}, len(layout.stages)
    served = np.flatnonzero(layout.stage_masks.any(axis=0)).tolist()
    wish, fickle = 0, rng.choice([0.003, 0.05, 1])
    for tick in range(ticks):
        now_s = round(tick * timing.tick_s, 3)
        if rng.random() < fickle:
            schedule = [rng.choice([0, 9, 1e6]) for _ in range(count)]
            wish = rng.choice([None, "1", schedule, schedule, rng.randrange(2), *range(count)])
        if rng.random() < 0.1 and not layout.stage_masks[unit.stage, movement := rng.choice(served)]:
            waiting_s.setdefault(movement, now_s)
        unit.note_calls(now_s, set(waiting_s))
        forbidden, verdict = unit.forbidden(now_s), unit.apply(now_s, wish)
        if (
            mode is Mode.FREE
            and type(wish) is int
            and verdict not in (WishVerdict.MAX_WAIT, WishVerdict.MAX_GREEN)
        ):
            assert (unit.stage == wish) == (verdict is WishVerdict.GRANTED) == (wish not in forbidden)
        while (change_s := unit.next_change_s) < now_s + timing.tick_s - 1e-6:
            log.append((change_s, unit.lamps(change_s)))
            waiting_s = {m: since_s for m, since_s in waiting_s.items() if log[-1][1][m] not in "Gg"}
        assert now_s - min(waiting_s.values(), default=now_s) <= timing.max_wait_s
    return [*log, (ticks * timing.tick_s, log[-1][1])]


@pytest.mark.slow
@pytest.mark.parametrize("mode", Mode)
@SEEDED
@given(st.integers(0, 2**32), st.sampled_from([0.1, 0.3, 1.0, 2.0]))
def test_no_wishes_break_a_random_matrix(mode, seed, step_s):
    rng = random.Random(seed)
    rules, layout, timing = random_junction(rng, step_s)
    assert find_violations(layout, rules, drive(layout, timing, mode, rng, 500)) == []


@SEEDED
@given(st.integers(0, 2**32), st.sampled_from([0.5, 1.0]))
def test_a_fixed_cycle_is_lawful_from_its_minimum_greens_up(seed, step_s):
    rng = random.Random(seed)
    rules, layout, timing = random_junction(rng, step_s)
    order = rng.sample(range(len(layout.stages)), rng.randint(2, len(layout.stages)))
    greens_s = timing.cycle_min_greens_s(order)
    log, time_s = [(0.0, layout.state(layout.stages[order[0]].letters))], 0.0
    for (stage, green_s), (following, _) in pairwise([*zip(order, greens_s, strict=True)] * 3):
        time_s += green_s + rng.choice([0, 0, 0, 3])
        transition = timing.transitions[stage][following]
        log += [(time_s + offset_s, state) for offset_s, state in transition.steps]
        time_s += transition.duration_s
    assert {violation.rule for violation in find_violations(layout, rules, log)} <= {"long_red"}


def colours(wishes, until_s, rules=LEMGO):
    """Each group's letter in every second, under wishes given by time."""
    unit = logic_unit(*fitted(rules), Mode.FREE, -100.0)
    states = []
    for time_s in range(-50, until_s):
        unit.apply(time_s, wishes.get(time_s, unit.stage))
        states.append(unit.lamps(time_s))
    return {group: "".join(state[link] for state in states[50:]) for group, link in LINK.items()}


def test_each_group_enters_as_soon_as_its_own_foes_have_cleared():
    shown = colours({0: CROSS_WALK}, 16)
    assert (shown["K01"], shown["F54"]) == ("yyy" + "r" * 13, "r" * 16)
    assert [shown[group].index("G") for group in ("F51", "F53", "K02", "K04")] == [10, 10, 13, 15]
    assert shown["K02"][11:14] == "ruG"


def test_time_already_spent_clearing_counts():
    assert colours({-4: BOTH, 0: CROSS}, 16)["K04"].index("G") == 11
    assert colours({-20: BOTH, 0: CROSS}, 16)["K04"].index("G") == 8


def test_the_arrow_follows_its_lead_in_and_gives_way_outside_it():
    shown = colours({-20: BOTH, 0: ARROW, 12: BOTH, 13: BOTH}, 21)
    assert shown["KL03"] == "g" * 8 + "G" * 5 + "g" * 8
    assert (shown["K01"], shown["K03"]) == ("yyy" + "r" * 16 + "uG", "G" * 21)


def test_a_forbidden_change_is_masked_refused_and_can_be_walked_round():
    [own] = LEMGO.signals
    ban = StageChange("2-west-east-walk", "4-west", allowed=False)
    kept = tuple(c for c in own.transitions if (c.source, c.target) != (ban.source, "5-west-arrow"))
    layout, timing = fitted(Rules(signals=(replace(own, transitions=(*kept, ban)),)))
    unit = logic_unit(layout, timing, Mode.FREE, 0.0)
    assert unit.forbidden(9) == (1, 2, 3, 4, 5, 6)
    assert unit.forbidden(10) == (WEST,)
    assert (unit.apply(10, WEST), unit.stage, timing.toward[WALK, WEST]) == (
        WishVerdict.FORBIDDEN,
        WALK,
        BOTH,
    )


def test_the_longest_red_needs_no_detection_and_is_not_enforced_early():
    assert 200 <= 100 + colours({}, 150)["K02"].index("G") <= 240


@pytest.mark.parametrize(
    ("log", "rule"),
    [
        ("0 Grr, 9 yrr, 12 rrr, 13 rur, 14 rGr", "short_intergreen"),
        ("0 Grr, 9 Gur, 10 GGr", "conflict"),
        ("0 Grr, 9 rrr", "no_yellow"),
        ("0 Grr, 9 yrr, 11 rrr", "short_yellow"),
        ("0 rrr, 9 rGr", "short_red_yellow"),
        ("0 rrr, 9 rrG, 14 rrr", "short_green"),
        ("0 rrG, 9 rry", "crossing_yellow"),
        ("0 rrr, 61 rrG", "long_red"),
    ],
)
def test_the_monitor_sees_each_breach(log, rule):
    groups = (
        SignalGroup("a", (0,)),
        SignalGroup("b", (1,), red_yellow_s=1),
        SignalGroup("f", (2,), "pedestrian", 6, max_red_s=60),
    )
    matrix = (Intergreen("a", "b", 6), Intergreen("b", "a", 6))
    stages = (NamedStage("1", ("a", "f")), NamedStage("2", ("b",)))
    rules = Rules(signals=(SignalRules("x", groups, matrix, stages),))
    rows = [(float(time_s), state) for time_s, state in map(str.split, log.split(","))]
    assert [violation.rule for violation in find_violations(fitted(rules)[0], rules, rows)] == [rule]


def test_actuated_keeps_the_matrix_and_the_longest_red_at_both_extremes():
    [own] = LEMGO.signals
    rules = Rules(signals=(replace(own, groups=tuple(replace(g, max_red_s=120) for g in own.groups)),))
    layout, timing = fitted(rules)
    phases = [*actuated_program(layout, timing, 0.0)] * 3
    for limit in ("minDur", "maxDur"):
        times_s = np.cumsum([0, *(float(phase.get(limit, phase.get("duration"))) for phase in phases)])
        log = [(time_s, phase.get("state")) for time_s, phase in zip(times_s, phases, strict=False)]
        assert find_violations(layout, rules, log) == []


def test_webster_lengthens_only_the_stages_that_a_busy_lane_needs():
    layout, timing = fitted(LEMGO)
    flows = np.full(len(layout.movements), 0.005)
    flows[LINK["K01"]] = 0.25
    extra_s = Webster(layout, timing).greens_for(flows) - timing.cycle_min_greens_s()
    assert extra_s[[WALK, BOTH]].sum() > 30
    assert not extra_s[WEST:].any()


def test_a_seat_with_a_matrix_crosses_the_wire_unchanged():
    seat = SeatSpec(ControllerSpec("max-pressure"), *fitted(LEMGO, 0.5))
    assert read_seat(seat_message(seat)) == seat
