import functools
import math
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from greensplit.network.catalog import load_scenario
from greensplit.network.signals import signal_network
from greensplit.roads.layout import Stage
from greensplit.safety.logic_unit import ADVANCE, KEEP, LogicUnit, Mode, WishVerdict
from greensplit.safety.monitor import find_violations
from greensplit.safety.rules import Rules
from greensplit.safety.timing import signal_timing
from small_networks import junction

JUNK = [None, -1, 99, 10**400, 1.5, math.nan, "1", b"", {}, [], [None] * 4, [math.inf] * 2, np.eye(2), object]
RULES = st.builds(
    Rules,
    yellow_s=st.sampled_from([None, 3.0, 3.3, 4.75]),
    all_red_s=st.sampled_from([0.0, 1.0, 2.4]),
    min_green_s=st.sampled_from([1.0, 5.5, 7.0]),
    max_green_s=st.sampled_from([12.0, 20.5, 900.0]),
    max_wait_s=st.sampled_from([10.0, 70.0, 100.0]),
)
SLACK_S = 1e-6


@functools.cache
def layouts(network):
    return list(signal_network(load_scenario(network)).layouts.values())


def wishes(rng, mode, stages):
    """Runs of one wish, since it takes a stubborn controller to starve a movement."""
    while True:
        if rng.random() < 0.25:
            wish = rng.choice(JUNK)
        elif mode is Mode.SCHEDULE:
            wish = [rng.choice([0, 0.1, 8.5, 30, 1e6]) for _ in range(stages)]
        else:
            wish = rng.randrange(stages if mode is Mode.FREE else 2)
        yield from [wish] * rng.choice([1, 1, 5, 30, 150])


def drive(layout, rules, step_s, mode, rng):
    """Run a unit for 300 ticks, checking maximum green and the longest wait. Returns the lamp log."""
    timing = signal_timing(layout, rules, step_s)
    unit = LogicUnit(layout, timing, mode, 25_200.0, clearance_s=rng.choice([0, 6, 60]))
    log, waiting_since_s, arrivals = [], {}, rng.choice([0.02, 0.2, 1.0])
    for tick, wish in zip(range(300), wishes(rng, mode, len(layout.stages)), strict=False):
        now_s = round(25_200 + tick * timing.tick_s, 3)
        movement = rng.randrange(len(layout.movements))
        if rng.random() < arrivals and not layout.stage_masks[unit.stage, movement]:
            waiting_since_s.setdefault(movement, now_s)
        unit.note_calls(now_s, set(waiting_since_s))
        if unit.awaits_clearance(now_s):
            unit.clear(np.full(len(layout.movements), rng.random() < 0.9))
        before = unit.stage
        unit.apply(now_s, wish)
        if mode is not Mode.FREE:
            assert unit.stage in (before, (before + 1) % len(layout.stages))
        if waiting_since_s and unit.stage == before:
            assert now_s + timing.tick_s - unit.green_since_s <= rules.max_green_s + SLACK_S
        while (change_s := unit.next_change_s) < now_s + timing.tick_s - SLACK_S:
            assert math.remainder(change_s - 25_200, step_s) == pytest.approx(0, abs=SLACK_S)
            log.append((change_s, unit.lamps(change_s)))
            for movement, since_s in list(waiting_since_s.items()):
                if log[-1][1][layout.movements[movement].link_index] in "Gg":
                    assert change_s - since_s <= timing.max_wait_s + SLACK_S
                    del waiting_since_s[movement]
        assert now_s - min(waiting_since_s.values(), default=now_s) <= timing.max_wait_s
    return log


@pytest.mark.slow
@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("network", ["junction", "arterial", "district"])
@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(RULES, st.sampled_from([0.1, 0.3, 0.5, 1.0, 2.0]), st.integers(0, 2**16))
def test_no_sequence_of_wishes_breaks_a_rule(network, mode, rules, step_s, seed):
    for layout in layouts(network):
        log = drive(layout, rules, step_s, mode, random.Random(seed))
        assert find_violations(layout, rules, log) == []


@pytest.mark.parametrize(
    ("rules", "step_s", "yellows_s"),
    [({}, 1.0, (4, 3)), ({"yellow_s": 3.3}, 0.1, (3.3, 3.3)), ({"yellow_s": 3.3}, 0.5, (3.5, 3.5))],
)
def test_yellow_follows_the_speed_limit_and_rounds_up_to_a_step(rules, step_s, yellows_s):
    transitions = signal_timing(junction()[0], Rules(**rules), step_s).transitions
    for transition, yellow_s in zip((transitions[0][2], transitions[2][0]), yellows_s, strict=True):
        assert [time_s for time_s, _ in transition.steps] == pytest.approx([0, yellow_s, yellow_s + 1])
        assert set(transition.steps[1][1]) == {"r"}


@pytest.mark.parametrize(("crawling_until_s", "green_s"), [(0, 11), (13, 13), (99, 15)])
def test_a_new_green_waits_in_all_red_for_a_crawling_foe(crawling_until_s, green_s):
    layout, timing = junction(all_red_s=0)
    unit = LogicUnit(layout, timing, Mode.FREE, 0.0, clearance_s=4)
    unit.apply(7, 2)
    shown = {}
    for time_s in range(8, 20):
        if unit.awaits_clearance(time_s):
            unit.clear(layout.stage_masks[0] & (time_s < crawling_until_s))
        shown[time_s] = set(unit.lamps(time_s))
    assert [time_s for time_s in shown if shown[time_s] == {"r"}] == list(range(11, green_s))
    assert "G" in shown[green_s]
    assert unit.green_since_s == green_s


@pytest.mark.parametrize("turn_letters", ["rG", "gG"])
def test_people_clear_a_crossing_before_a_foe_gets_priority(turn_letters):
    layout = junction()[0]
    layout = replace(
        layout,
        link_count=2,
        movements=(layout.movements[0], replace(layout.movements[1], crossing_m=18.0)),
        stages=(Stage(turn_letters[0] + "G", 20), Stage(turn_letters[1] + "r", 20)),
        foes=frozenset({(0, 1)}),
        oncoming=frozenset(),
    )
    assert signal_timing(layout, Rules()).transitions[0][1].steps == ((0, turn_letters[0] + "r"), (15, "Gr"))


@pytest.mark.parametrize(
    ("mode", "time_s", "wish", "verdict", "stage"),
    [
        (Mode.FREE, 7, 2, WishVerdict.GRANTED, 2),
        (Mode.FREE, 7, np.int64(2), WishVerdict.GRANTED, 2),
        (Mode.FREE, 7, np.array(2), WishVerdict.GRANTED, 2),
        (Mode.FREE, 6, 2, WishVerdict.MIN_GREEN, 0),
        (Mode.FREE, 7, 4, WishVerdict.INVALID, 0),
        (Mode.FREE, 26, None, WishVerdict.NO_WISH, 0),
        (Mode.FREE, 27, None, WishVerdict.NO_WISH, 1),
        (Mode.FREE, 500, 0, WishVerdict.GRANTED, 0),
        (Mode.CYCLIC, 30, KEEP, WishVerdict.GRANTED, 0),
        (Mode.CYCLIC, 7, ADVANCE, WishVerdict.GRANTED, 1),
        (Mode.SCHEDULE, 11, [12, 7, 7, 7], WishVerdict.GRANTED, 0),
        (Mode.SCHEDULE, 12, list(np.float32([12, 7, 7, 7])), WishVerdict.GRANTED, 1),
        (Mode.SCHEDULE, 12, [12, 7, 7], WishVerdict.INVALID, 0),
    ],
)
def test_lawful_wishes_are_granted_and_others_leave_the_plan(mode, time_s, wish, verdict, stage):
    unit = LogicUnit(*junction(), mode, 0.0)
    assert (unit.apply(time_s, wish), unit.stage) == (verdict, stage)


@pytest.mark.parametrize(
    ("rules", "verdict", "earliest_s", "latest_s"),
    [
        ({"max_green_s": 40}, WishVerdict.MAX_GREEN, 40, 40),
        ({"max_green_s": 900}, WishVerdict.MAX_WAIT, 160, 175),
    ],
)
def test_a_stubborn_controller_is_overruled_but_not_early(rules, verdict, earliest_s, latest_s):
    unit = LogicUnit(*junction(**rules), Mode.FREE, 0.0)
    unit.note_calls(0.0, {1})
    verdicts = [WishVerdict.GRANTED, *(unit.apply(time_s, 0) for time_s in range(1, 180))]
    time_s = next(t for t, (_, now) in enumerate(pairwise(verdicts), 1) if now is not WishVerdict.GRANTED)
    assert verdicts[time_s] is verdict
    assert earliest_s <= time_s <= latest_s
