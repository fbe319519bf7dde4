from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from greensplit.control.galop import SIGHT_M, Galop
from greensplit.control.observation import TRACK, Observation
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.planning.estimate import FlowEstimator, guessed_counts
from greensplit.planning.plan import signal_plan
from greensplit.planning.replanning import Replanner, advanced, shifts_s
from greensplit.safety.logic_unit import LogicUnit, Mode, WishVerdict
from greensplit.safety.rules import PRESETS
from greensplit.services.inference.answering import Answerer
from greensplit.services.simulation.remote_decider import RemoteDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import SensorSpec
from small_networks import build, episode, junction

# Movements of the bundled junction, each on a lane of its own and in stages 0, 1 and 2.
AVENUE, AVENUE_LEFT, STREET = 5, 6, 1
LAYOUT, TIMING = junction()
CYCLE_S, EARLY_S = 80, 10
QUICK = ControllerSpec("galop", {"period_s": 60, "window_s": 180, "generations": 2})


def framed(sight_m=0, stages=(0, 1, 2), ends_s=(30, 45, 76), zero_s=0, **options):
    """The avenue has green from 0 to 30 s. It may end at 20 s, and must at 42 s."""
    galop = Galop(LAYOUT, TIMING, **options)
    memory = galop.initial_memory(0)
    memory[SIGHT_M] = sight_m
    plan = signal_plan("centre", TIMING, CYCLE_S, stages, ends_s)
    galop.frame_plan(memory).set(plan, CYCLE_S, zero_s, np.full(len(stages), EARLY_S), linked=True)
    return galop, memory


def seen(time_s, stage, age_s, tracks=(), **readings):
    """A track is (movement, distance, speed)."""
    names = ("vehicles", "queue", "wait_s", "passed", "downstream", "exit_room_m", "stranded")
    arrays = {name: np.array([readings.get(name, {}).get(m, 0.0) for m in range(14)]) for name in names}
    rows = []
    for movement, distance_m, speed_mps in sorted(tracks, key=lambda track: track[1]):
        arrays["vehicles"][movement] += 1
        rows.append((LAYOUT.movements[movement].lanes[0], movement, distance_m, speed_mps, 0, 1, False, 0))
    return Observation(time_s, stage, age_s, tracks=np.array(rows, TRACK), **arrays)


def avenue_ends(galop, memory, traffic, start_s=0, first_age_s=7):
    """After how many seconds, and for which stage. `traffic` gives the readings at each age."""
    for age_s in range(first_age_s, 200):
        if wish := galop.decide(seen(start_s + age_s, 0, age_s, **traffic(age_s)), memory):
            return age_s, wish
    return None


def on_loops(last_s, caller=True, first_s=0):
    """A vehicle every 2 s on the avenue."""
    return lambda age_s: {
        "passed": {AVENUE: max(min(age_s, last_s) - first_s, 0) // 2},
        "vehicles": {STREET: caller},
    }


def in_sight(arrivals_s, waiting=1, caller=STREET):
    queue = [(caller, 1 + 7.5 * n, 0) for n in range(waiting)]
    return lambda age_s: {
        "tracks": queue
        + [(AVENUE, 14 * (due_s - age_s), 14) for due_s in arrivals_s if 0 < due_s - age_s < 14]
    }


@pytest.mark.parametrize(
    ("traffic", "end_s"),
    [
        pytest.param(on_loops(8), 20, id="no sooner than the earliest end"),
        pytest.param(on_loops(22), 25, id="in the first gap"),
        pytest.param(on_loops(8, caller=False), 30, id="as planned if nobody waits"),
        pytest.param(on_loops(32), 35, id="late for a queue"),
        pytest.param(on_loops(99, first_s=16), 30, id="not late once the queue has gone"),
        pytest.param(on_loops(99), 42, id="no later than the latest end"),
    ],
)
def test_loops_gap_out_within_the_frame(traffic, end_s):
    assert avenue_ends(*framed(), traffic) == (end_s, 1)


def test_a_vehicle_that_stands_on_the_loop_gets_the_planned_green_and_no_more():
    blocked = {"vehicles": {AVENUE: 1, STREET: 1}, "queue": {AVENUE: 1}}
    assert avenue_ends(*framed(), lambda _: blocked) == (30, 1)


def test_a_queue_is_noticed_in_a_stage_that_follows_another_without_a_pause():
    """As under a matrix, where a change may stop nobody but pedestrians."""
    galop, memory = framed()
    assert galop.decide(seen(6, 3, 20), memory) != 3
    assert avenue_ends(galop, memory, lambda _: {"vehicles": {AVENUE: 1}}, first_age_s=0, start_s=7) == (
        35,
        1,
    )


def test_a_lasting_queue_raises_the_latest_end_up_to_a_limit_and_counts_as_demand():
    galop, memory = framed(max_extra_s=6)

    def green_s(cycle, last_s):
        return avenue_ends(
            galop,
            memory,
            lambda age_s: {"passed": {AVENUE: 100 * cycle + min(age_s, last_s) // 2}},
            80 * cycle,
        )[0]

    lasts_s = [99, 99, 99, 99, 8, 8, 99]
    assert [green_s(cycle, last_s) for cycle, last_s in enumerate(lasts_s)] == [42, 45, 48, 48, 30, 30, 42]
    assert galop.cut_offs(memory)[AVENUE] == galop.cut_offs(memory).sum() == 5


@pytest.mark.parametrize(
    ("traffic", "ending"),
    [
        pytest.param(in_sight([]), (20, 2), id="at the earliest end, leaving out the empty stage"),
        pytest.param(in_sight([], caller=AVENUE_LEFT), (20, 1), id="for the next stage if it is called"),
        pytest.param(in_sight([26, 27, 28]), (27, 2), id="after a platoon that is still 80 m away"),
        pytest.param(in_sight([28], waiting=12), (20, 2), id="not keeping many waiting for one"),
        pytest.param(
            in_sight(range(0, 99, 2), waiting=40), (31, 2), id="not early in a stream, however many wait"
        ),
        pytest.param(in_sight(range(99)), (42, 2), id="no later than the latest end"),
        pytest.param(in_sight([], waiting=0), None, id="never while nobody else comes"),
    ],
)
def test_a_gap_in_sight_is_chosen_within_the_frame(traffic, ending):
    assert avenue_ends(*framed(sight_m=200), traffic) == ending


@pytest.mark.parametrize(("stages", "ends_s"), [((0, 1, 2), (30, 45, 76)), ((0, 2, 0, 2), (20, 36, 60, 76))])
@pytest.mark.parametrize("first_stage", range(4))
def test_from_any_state_a_signal_joins_a_new_plan_within_three_cycles(stages, ends_s, first_stage):
    for zero_s in range(0, CYCLE_S, 7):
        galop, memory = framed(stages=stages, ends_s=ends_s, zero_s=zero_s)
        unit, ended = LogicUnit(LAYOUT, TIMING, Mode.FREE, 0), []
        unit.stage = first_stage
        for now_s in filter(unit.may_act, range(4 * CYCLE_S)):
            stage = unit.stage
            wish = galop.decide(seen(now_s, stage, now_s - unit.green_since_s), memory)
            assert unit.apply(now_s, wish) is WishVerdict.GRANTED
            if unit.stage != stage and now_s >= 3 * CYCLE_S:
                ended.append(((now_s - zero_s) % CYCLE_S, stage))
        assert sorted(ended) == list(zip(ends_s, stages, strict=True))


def test_without_a_coordinator_a_signal_is_left_to_its_plan():
    galop = Galop(LAYOUT, TIMING)
    assert galop.decide(seen(10, 0, 10), galop.initial_memory(0)) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [({"period": 60}, "Did you mean 'period_s'"), ({"max_shift_s": -1}, "max_shift_s must be a number")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Galop(LAYOUT, TIMING, **options)


def changes_of_offset_s(max_shift_s):
    """The largest of each search, while the arterial's traffic jumps about."""
    setup, random = set_up(episode("arterial", "galop")), np.random.default_rng(101)
    network, signals = setup.network, list(setup.timings)
    estimator = FlowEstimator(network, signals, see_turns=True)
    replanner = Replanner(network, setup.timings, generations=3, max_shift_s=max_shift_s, least_gain=0)
    plans = []
    for seed in range(5):
        counts = {signal: guessed_counts(network.layouts[signal], 900) for signal in signals}
        counts = {signal: own * random.uniform(0, 3, len(own)) for signal, own in counts.items()}
        plans.append(replanner.renew(estimator.traffic(counts, 900), 300, seed))
    return [max(map(abs, shifts_s(new, advanced(old, 300)))) for old, new in pairwise(plans)]


@pytest.mark.slow
def test_offsets_change_within_their_bound():
    assert 0 < max(changes_of_offset_s(4)) <= 4 < max(changes_of_offset_s(150))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "rules", "sensors"),
    [
        ("arterial", "resco", "camera"),
        ("district", "rilsa", "loops"),
        ("multimodal", "rilsa", "connected"),
    ],
)
def test_changing_plans_every_minute_is_lawful(scenario, rules, sensors):
    result = run_episode(
        episode(scenario, QUICK, rules=PRESETS[rules], sensors=SensorSpec(sensors), duration_s=300)
    )
    assert result.violations == ()
    assert all(sum(lamp.signal == own.signal for lamp in result.lamps) > 10 for own in result.signals)


@pytest.mark.slow
@pytest.mark.parametrize("sensors", ["loops", "connected"])
def test_a_seed_gives_the_same_episode_here_and_through_the_inference_service(sensors):
    spec = episode("arterial", QUICK, sensors=SensorSpec(sensors), duration_s=130)

    def remote(states):
        answerer = Answerer()
        return RemoteDecider(states, lambda request, _timeout_s: answerer.decide(request), 600)

    assert run_episode(spec, decider=remote) == run_episode(spec)


@pytest.mark.slow
def test_on_loops_the_green_follows_a_shift_of_demand(tmp_path):
    flows = (("wc", "ce", 0, 1100), ("nc", "cs", 0, 200), ("wc", "ce", 600, 200), ("nc", "cs", 600, 1100))
    routes = "".join(
        f'<flow id="{a}{begin_s}" from="{a}" to="{b}" begin="{begin_s}" end="{begin_s + 600}" '
        f'vehsPerHour="{per_h}" departSpeed="max"/>'
        for a, b, begin_s, per_h in flows
    )
    # With no room in the frames, only the search can move the green.
    rigid = {"late_share": 0, "max_extra_s": 0, "gap_s": 60, "window_s": 240, "generations": 4}
    spec = episode(build(tmp_path, routes=routes), "galop", sensors=SensorSpec("loops"), duration_s=1200)
    renewed, never = (
        run_episode(replace(spec, controller=ControllerSpec("galop", {**rigid, "period_s": period_s})))
        for period_s in (120, 1200)
    )

    def green_s(state, from_s):
        lamps = (lamp for lamp in renewed.lamps if from_s <= lamp.time_s < from_s + 240)
        return sum(after.time_s - lamp.time_s for lamp, after in pairwise(lamps) if lamp.state == state)

    assert green_s("rG", 360) > 2 * green_s("Gr", 360)
    assert green_s("Gr", 960) > 2 * green_s("rG", 960)
    assert renewed.metrics.delay_s < 0.8 * never.metrics.delay_s
    assert renewed.violations == ()
