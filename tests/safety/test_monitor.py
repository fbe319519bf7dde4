from dataclasses import replace

import pytest

from greensplit.safety.monitor import find_violations
from greensplit.safety.rules import Rules
from greensplit.simulation.episode import run_episode
from small_networks import build, episode, junction, program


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
