from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import pytest

from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.files.xmlfiles import read_root
from greensplit.network.catalog import load_scenario
from greensplit.safety.rules import PRESETS, Rules
from greensplit.simulation import running
from greensplit.simulation.episode import run_episode
from greensplit.simulation.identity import episode_id
from greensplit.simulation.setup import check_episode
from greensplit.simulation.spec import SensorSpec
from greensplit.sumo_install import run_tool
from scenario_files import write_scenario
from small_networks import CROSS_FLOWS, CROSS_NODES, build, episode, program

NORTH_NEVER_GREEN = program("rG:60")


def lamps_of(result, signal):
    return [(lamp.time_s, lamp.state) for lamp in result.lamps if lamp.signal == signal]


def plan_file(path, text):
    path.write_text(f"<additional>{text}</additional>")
    return f"plan:{path}"


@pytest.mark.parametrize("options", ["", '<device.rerouting.probability value="0.5"/>'])
def test_plan_equals_plain_sumo(tmp_path, options):
    scenario = load_scenario(write_scenario(tmp_path, options) if options else "district")
    outputs = ["--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted"]
    arguments = ["-c", scenario.config_file, "--seed=101", "--end=300", "--tripinfo-output=plain.xml"]
    run_tool("sumo", [*arguments, *outputs], cwd=tmp_path)
    trips = read_root(tmp_path / "plain.xml").findall("tripinfo")
    metrics = run_episode(episode(scenario, "plan", duration_s=300)).metrics
    assert metrics.demand == len(trips)
    assert metrics.delay_s == pytest.approx(
        fmean(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
    )


def test_delay_counts_vehicles_that_never_arrive_or_enter(tmp_path):
    routes = '<flow id="ns" from="nc" to="cs" end="600" period="4"/>'
    scenario = build(tmp_path, additional=NORTH_NEVER_GREEN, routes=routes)
    result = run_episode(episode(scenario, "plan", duration_s=600, rules=PRESETS["resco"]))
    metrics = result.metrics
    assert (metrics.demand, metrics.arrived, metrics.teleports, metrics.gridlocked) == (150, 0, 0, True)
    assert metrics.backlog == pytest.approx(150 - 300 / 7.5, abs=2)
    # Departures average 298 s, and only the few seconds spent driving up to the queue are not lost.
    assert metrics.trip_time_s == pytest.approx(600 - 298, abs=1)
    assert metrics.trip_time_s - 10 < metrics.delay_s < metrics.trip_time_s
    assert result.network_intervals[-1].backlog > 90
    assert result.signals[0].queue == pytest.approx(metrics.queue, rel=0.05)


@pytest.mark.parametrize(("duration_s", "gridlocked"), [(500, False), (700, True)])
def test_one_vehicle_that_stands_for_ten_minutes_is_a_gridlock(tmp_path, duration_s, gridlocked):
    routes = '<trip id="alone" from="nc" to="cs" depart="0"/>'
    scenario = build(tmp_path, additional=NORTH_NEVER_GREEN, routes=routes)
    result = run_episode(episode(scenario, "plan", duration_s=duration_s, rules=PRESETS["resco"]))
    assert result.metrics.gridlocked == gridlocked


def test_the_parts_of_a_result_add_up(tmp_path):
    result = run_episode(episode(build(tmp_path), "plan"), sumo_output=tmp_path / "kept")
    metrics, (signal,) = result.metrics, result.signals
    assert metrics.demand == metrics.arrived == signal.vehicles == 23 + 40
    assert 0.6 * metrics.delay_s < signal.delay_s < metrics.delay_s
    assert sum(interval.arrived for interval in result.network_intervals) == metrics.arrived
    assert metrics.co2_kg / metrics.fuel_kg == pytest.approx(3.1, abs=0.1)
    assert not metrics.gridlocked
    assert sorted(file.name for file in (tmp_path / "kept").iterdir()) == ["signals.xml", "tripinfo.xml"]


@pytest.mark.slow
@pytest.mark.parametrize(("controller", "sensors"), [("max-pressure", "connected"), ("random", "loops")])
def test_traci_equals_libsumo(controller, sensors):
    spec = episode("district", controller, duration_s=90, sensors=SensorSpec(sensors))
    assert run_episode(spec, backend="traci") == run_episode(spec)


def test_an_episode_depends_on_its_spec_alone():
    spec = episode("junction", "random", duration_s=120)
    first, other, again = (run_episode(replace(spec, seed=seed)) for seed in (101, 102, 101))
    assert first == again
    assert first.lamps != other.lamps


@pytest.mark.parametrize("controller", ["random", "actuated"])
@pytest.mark.parametrize(("step_s", "yellow_s"), [(0.1, 3.3), (0.5, 3.5), (2, 4)])
def test_any_step_length_and_a_late_begin(tmp_path, controller, step_s, yellow_s):
    options = f'<step-length value="{step_s}"/><begin value="7:00:14"/><end value="7:02:14"/>'
    routes = CROSS_FLOWS.replace('end="200"', 'begin="25214" end="26000"')
    spec = episode(build(tmp_path, routes=routes, options=options), controller, rules=Rules(yellow_s=3.3))
    result = run_episode(spec)
    lamps = lamps_of(result, "lights")
    assert (result.violations, result.metrics.simulated_s) == ((), 120)
    assert lamps[0] == (25_214, "Gr")
    assert lamps[1][0] >= 25_214 + 7
    assert {round(end - start, 3) for (start, state), (end, _) in pairwise(lamps) if "y" in state} == {
        yellow_s
    }
    assert [interval.time_s for interval in result.network_intervals] == [25_214, 25_274]
    assert result.signals[0].vehicles > 0


def test_no_end_time_runs_until_empty_across_a_lull(tmp_path):
    routes = "".join(f'<trip id="{t}" depart="{t}" from="wc" to="ce"/>' for t in (0, 1000))
    result = run_episode(episode(build(tmp_path, routes=routes), "webster"))
    assert (result.metrics.arrived, result.notes) == (2, ())
    assert 1040 < result.metrics.simulated_s < 1150


def test_no_end_time_stops_at_a_standstill(tmp_path):
    result = run_episode(
        episode(build(tmp_path, additional=NORTH_NEVER_GREEN), "plan", rules=PRESETS["resco"])
    )
    assert result.metrics.gridlocked
    assert 1100 < result.metrics.simulated_s < 1250
    assert any("standstill of 900 s" in note for note in result.notes)


def test_no_end_time_stops_at_the_cap(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "OPEN_END_CAP_S", 100)
    result = run_episode(episode(build(tmp_path), "plan"))
    assert result.metrics.simulated_s == 100
    assert any("without emptying" in note for note in result.notes)


def test_a_scenario_without_signals_says_so(tmp_path):
    scenario = build(tmp_path, CROSS_NODES.replace('type="traffic_light" tl="lights"', ""))
    result = run_episode(episode(scenario, "max-pressure", duration_s=60))
    assert result.notes == (
        "The scenario has no signal that can be controlled, so controllers cannot differ.",
    )


@pytest.mark.slow
def test_a_subset_of_signals_in_mixed_modes():
    others = {"birch": "max-pressure-cyclic", "cedar": "webster", "elm": "actuated"}
    mixed = ControllerSpec("random", per_signal={k: ControllerSpec(name) for k, name in others.items()})
    result = run_episode(episode("arterial", mixed, signals=("ash",), duration_s=360))
    plan = run_episode(episode("arterial", "plan", duration_s=360))
    assert {s.signal: s.controller for s in result.signals} == {"ash": "random", **others, "fir": "plan"}
    assert [s.signal for s in plan.signals if lamps_of(plan, s.signal) == lamps_of(result, s.signal)] == [
        "fir"
    ]
    assert result.violations == ()


def test_a_plan_file_runs_only_at_the_chosen_signals(tmp_path):
    phases = "rrrGGGgrrrGGGg:11 rrryyyyrrryyyy:4"
    plan_file(tmp_path / "part.xml", program(phases, "ash") + program(phases, "birch"))
    name = plan_file(tmp_path / "plan.xml", '<include href="part.xml"/>')
    result = run_episode(episode("arterial", name, signals=("ash",), duration_s=20))
    assert [time_s for time_s, _ in lamps_of(result, "ash")] == [0, 11, 15]
    assert lamps_of(result, "birch") == lamps_of(
        run_episode(episode("arterial", "plan", duration_s=20)), "birch"
    )


def test_a_plan_file_keeps_its_time_of_day_switches(tmp_path):
    switches = """<WAUT id="day" refTime="0" startProg="early"><wautSwitch time="20" to="late"/></WAUT>
        <wautJunction wautID="day" junctionID="lights"/>"""
    text = program("Gr:99", name="early") + program("rG:99", name="late") + switches
    result = run_episode(episode(build(tmp_path), plan_file(tmp_path / "plan.xml", text), duration_s=40))
    assert lamps_of(result, "lights") == [(0, "Gr"), (20, "rG")]


def test_a_plan_file_may_repeat_the_name_of_the_scenarios_program(tmp_path):
    name = plan_file(tmp_path / "plan.xml", program("Gr:11 yr:3 rG:60", name="0"))
    result = run_episode(episode(build(tmp_path), name, duration_s=20))
    assert lamps_of(result, "lights") == [(0, "Gr"), (11, "yr"), (14, "rG")]


def test_a_saved_state_does_not_bring_back_the_scenarios_program(tmp_path):
    own = program("rG:600 ry:3 Gr:30 yr:3")
    build(tmp_path, additional=own)
    saving = ["--end=61", "--save-state.times=60", "--save-state.files=state.xml"]
    run_tool("sumo", ["-c", "small.sumocfg", *saving], cwd=tmp_path)
    scenario = build(tmp_path, additional=own, options='<load-state value="state.xml"/>')
    names = ["plan", "actuated", plan_file(tmp_path / "plan.xml", program("Gr:99", name="new"))]
    results = [run_episode(episode(scenario, name, duration_s=30)) for name in names]
    assert [lamps_of(result, "lights")[0] for result in results] == [(60, "rG"), (60, "rG"), (60, "Gr")]
    assert len(lamps_of(results[0], "lights")) == 1
    assert "Gr" in [state for _, state in lamps_of(results[1], "lights")]


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.slow
def test_a_file_that_sumo_cannot_load_gives_sumos_reason(tmp_path, backend):
    scenario = build(tmp_path, additional='<busStop id="stop" lane="nowhere_0"/>')
    with pytest.raises(InputError, match="nowhere_0"):
        run_episode(episode(scenario, "plan"), backend=backend)


def test_a_plan_file_may_open_foes_only_if_one_gives_way(tmp_path):
    scenario = build(tmp_path)
    names = [plan_file(tmp_path / f"{n}.xml", program(f"{s}:60")) for n, s in enumerate(["oG", "GG"])]
    assert [run_episode(episode(scenario, name, duration_s=9)).metrics.violations for name in names] == [0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no <tlLogic>"),
        (program("G:9", "center"), "Did you mean 'centre'"),
        (program("G:9", "centre"), "has only 1 letters"),
        ('<include href="plan.xml"/>', "includes itself"),
    ],
)
def test_a_bad_plan_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        check_episode(episode("junction", plan_file(tmp_path / "plan.xml", text)))


@pytest.mark.parametrize(
    ("controller", "more", "message"),
    [
        ("max-pressure", {"sensors": SensorSpec("loops")}, "cannot work with 'loops' sensors"),
        ("webstre", {}, "Did you mean 'webster'"),
        ("webster", {"signals": ("center",)}, "Did you mean 'centre'"),
        ("webster", {"seed": 1.5}, "whole number"),
        (ControllerSpec("webster", {"period": 60}), {}, "Did you mean 'period_s'"),
        (ControllerSpec("webster", {"period_s": 0}), {}, "period_s must be a number"),
        (ControllerSpec("actuated", {"gap": 2}), {}, "takes no options"),
    ],
)
def test_an_episode_that_cannot_work_is_refused_before_it_runs(controller, more, message):
    with pytest.raises(InputError, match=message):
        check_episode(episode("junction", controller, **more))


def test_every_part_of_a_spec_changes_its_id():
    spec = episode("junction", "webster")
    changes = [
        {},
        {"scenario": load_scenario("junction-heavy")},
        {"controller": ControllerSpec("random")},
        {"controller": ControllerSpec("webster", {"period_s": 60})},
        {"controller": ControllerSpec("webster", per_signal={"centre": ControllerSpec("plan")})},
        {"seed": 102},
        {"rules": PRESETS["resco"]},
        {"sensors": SensorSpec("camera")},
        {"sensors": SensorSpec(range_m=50)},
        {"duration_s": 60},
        {"signals": ()},
    ]
    assert len({episode_id(replace(spec, **change)) for change in changes}) == len(changes)
    same = replace(spec, scenario=replace(spec.scenario, name="other"), rules=Rules(min_green_s=7))
    assert episode_id(same) == episode_id(spec)


def test_a_plan_file_counts_by_content_includes_too(tmp_path):
    ids = []
    for name, green_s in (("a.xml", 20), ("b.xml", 20), ("b.xml", 21)):
        plan_file(tmp_path / "part.xml", program(f"G:{green_s}", "centre"))
        ids.append(episode_id(episode("junction", plan_file(tmp_path / name, '<include href="part.xml"/>'))))
    assert ids[0] == ids[1] != ids[2]
