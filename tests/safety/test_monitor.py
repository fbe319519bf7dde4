from dataclasses import replace

import pytest

from greensplit.safety.monitor import find_violations
from greensplit.safety.rules import Rules
from greensplit.simulation.episode import run_episode
from small_networks import CROSS_FLOWS, build, episode, junction, program, twin_signals


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        ("0:Gr 2:yr 5:rr 6:rG 13:ry 17:rr 18:Gr", []),
        ("0:Gr 20:Gg", [(20, "conflict", (0, 1))]),
        ("0:Gr 20:yG", [(20, "conflict", (0, 1))]),
        ("0:Gr 20:rr", [(20, "no_yellow", (0,))]),
        ("0:gr 20:sr", [(20, "no_yellow", (0,))]),
        ("0:Gr 20:yr 22.9:rr", [(22.9, "short_yellow", (0,))]),
        ("0:rG 20:ry 23:rr", [(23, "short_yellow", (1,))]),
        ("0:rr 10:Gr 16.9:yr", [(16.9, "short_green", (0,))]),
        ("0:rr 10:gr 14:Gr 17:yr", []),
        ("0:Gr 20:yr 23:rr 23.9:rG", [(23.9, "short_all_red", (1,))]),
        ("0:Gr 20:yr 23:rG", [(23, "short_all_red", (1,))]),
    ],
)
def test_each_kind_of_violation_is_caught(log, expected):
    layout = junction()[0]
    at_50, at_60 = layout.movements[0], replace(layout.movements[4], link_index=1)
    pair = frozenset({(0, 1)})
    layout = replace(layout, movements=(at_50, at_60), foes=pair, conflicts=pair, clashes=pair)
    changes = [(float(time_s), state) for time_s, state in (entry.split(":") for entry in log.split())]
    assert [(v.time_s, v.rule, v.links) for v in find_violations(layout, Rules(), changes)] == expected


def test_programs_that_sumo_runs_are_audited(tmp_path):
    scenario = build(tmp_path, additional=program("Gr:20 yr:2 rG:5 rr:5"))
    result = run_episode(episode(scenario, "plan", duration_s=30))
    assert [(v.time_s, v.rule) for v in result.violations] == [
        (22, "short_all_red"),
        (22, "short_yellow"),
        (27, "no_yellow"),
        (27, "short_green"),
    ]
    assert result.metrics.violations == result.signals[0].violations == 4


@pytest.mark.parametrize(
    ("flows", "expected"),
    [
        (CROSS_FLOWS, [(224, "long_wait", (1,))]),
        ('<flow id="a" from="nc" to="cs" end="200" period="9"/>', []),
    ],
)
def test_a_long_red_is_a_violation_only_if_somebody_waits(tmp_path, flows, expected):
    scenario = build(tmp_path, additional=program("Gr:220 yr:3 rr:1 rG:20 ry:3 rr:1"), routes=flows)
    result = run_episode(episode(scenario, "plan", duration_s=260))
    assert [(v.time_s, v.rule, v.links) for v in result.violations] == expected


@pytest.mark.parametrize(
    ("phases", "is_lawful"),
    [("GO:30", False), ("OO:30", False), ("Gg:30", False), ("gG:30", False), ("oO:30", True)],
)
def test_a_plan_cannot_open_crossing_streets_together(tmp_path, phases, is_lawful):
    scenario = build(tmp_path)
    (tmp_path / "new.xml").write_text(f"<additional>{program(phases)}</additional>")
    result = run_episode(episode(scenario, f"plan:{tmp_path / 'new.xml'}", duration_s=30))
    assert [v.rule for v in result.violations] == ["conflict"] * (not is_lawful)


def test_a_conflict_in_the_scenarios_own_program_counts_and_controllers_give_way(tmp_path):
    edges = "".join(f'<edge id="{a}c" from="{a}" to="c"/><edge id="c{a}" from="c" to="{a}"/>' for a in "nswe")
    lights = program(
        "GGGrrrGGGrrr:20 yyyrrryyyrrr:3 rrrrrrrrrrrr:1 rrrGGgrrrGGg:20 rrryyyrrryyy:3 rrrrrrrrrrrr:1"
    )
    scenario = build(tmp_path, edges=edges, connections="", additional=lights)
    plan, controlled = (run_episode(episode(scenario, name, duration_s=40)) for name in ("plan", "actuated"))
    assert {(1, 8), (2, 7)} <= {v.links for v in plan.violations if v.rule == "conflict"}
    assert (controlled.lamps[0].state, controlled.violations) == ("GGgrrrGGgrrr", ())


def test_a_controller_is_not_charged_for_a_signal_that_it_does_not_run(tmp_path):
    scenario = twin_signals(tmp_path, 200, '<flow id="a" from="wa" to="be" end="60" period="5"/>')
    result = run_episode(episode(scenario, "actuated", duration_s=90, signals=("a",)))
    assert [signal.violations > 0 for signal in result.signals] == [False, True]
    assert result.metrics.violations == 0
