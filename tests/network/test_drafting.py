from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from click.testing import CliRunner
from lxml import etree

from greensplit.cli import main
from greensplit.network.catalog import load_scenario, open_scenario
from greensplit.network.drafting.draft import with_drafts
from greensplit.network.drafting.intergreens import work_out
from greensplit.network.drafting.paths import LinkPath, link_paths, resample
from greensplit.network.signals import signal_network
from greensplit.roads.programs import yellow_by_speed_s
from greensplit.safety.group_layout import ruled_layout
from greensplit.safety.rules import PRESETS
from greensplit.safety.rules_file import load_rules
from small_networks import build, program

RILSA = PRESETS["rilsa"]


def path(*corners: complex, width_m: float = 4.0, **use: Any) -> LinkPath:
    return LinkPath(*resample(corners), width_m, **use)


EAST = path(0, 40)
NORTH = path(22 - 13j, 22 + 13j)
CROSSING = path(30 - 8j, 30 + 4j, is_crossing=True)
FAST = 5.0


@pytest.mark.parametrize(
    ("clearing", "entering", "yellow_s", "exact_s"),
    [
        (EAST, NORTH, 3, 3 + (24 + 6) / 10 - 11 / 11.11),
        (replace(EAST, bicycles=True), NORTH, 3, 1 + 24 / 4 - 11 / 11.11),
        (EAST, replace(NORTH, bicycles=True, motor_traffic=False), 3, 3 + 3 - 11 / 5),
        (replace(EAST, turns=True), NORTH, 3, 2 + 30 / 7 - 11 / 11.11),
        (replace(EAST, motor_set_back_m=8), replace(NORTH, motor_set_back_m=4), 3, 3 + 3.8 - 15 / 11.11),
        (NORTH, EAST, FAST, FAST + 1 - 20 / 11.11),
        (CROSSING, EAST, 0, 12 / 1.2 - 28 / 11.11),
        (EAST, CROSSING, 3, 3 + (32 + 6) / 10),
        (path(28, 60), CROSSING, 3, 3 + (1 + 4 + 6) / 10),
        (replace(EAST, trams=True), NORTH, 3, (2 * (24 + 15)) ** 0.5 - 11 / 11.11),
    ],
)
def test_worked_examples(clearing: LinkPath, entering: LinkPath, yellow_s: float, exact_s: float) -> None:
    assert work_out(clearing, entering, yellow_s, 1.2).exact_s == pytest.approx(exact_s, abs=0.17)


def test_tight_turns_clear_slowly() -> None:
    turn = path(*(8 * np.exp(1j * np.linspace(0, np.pi / 2, 20))), turns=True, bend=np.pi / 2)
    case = work_out(turn, path(20 + 8j, 8j), 3, 1.2)
    assert case.clearing_s == pytest.approx((4 * np.pi + 6) / 5, abs=0.05)


def test_an_intergreen_is_rounded_up_and_never_shorter_than_the_yellow() -> None:
    assert work_out(CROSSING, EAST, 0, 1.2).seconds == 8
    assert work_out(NORTH, path(-100, 40), 3, 1.2).seconds == 3


def test_yellow_steps() -> None:
    assert [yellow_by_speed_s(kmh / 3.6) for kmh in (30, 50.004, 51, 60, 70)] == [3, 3, 4, 4, 5]


@pytest.mark.parametrize("name", ["junction", "arterial", "district", "multimodal"])
def test_the_file_loads_back_as_the_preset_and_keeps_the_stages(name: str, tmp_path: Path) -> None:
    file = tmp_path / "rules.toml"
    assert CliRunner().invoke(main, ["rules", name, "-o", str(file)]).exit_code == 0
    scenario = load_scenario(name)
    rules = with_drafts(scenario, load_rules(file))
    assert replace(rules, crossings_m=()) == with_drafts(scenario, RILSA)
    network = signal_network(scenario)
    assert [own.id for own in rules.signals] == network.controllable
    for own in rules.signals:
        layout = network.layouts[own.id]
        ruled = ruled_layout(layout, rules)
        assert (ruled.stage_masks == layout.stage_masks).all()
        assert ruled.conflicts == layout.conflicts


def test_a_signal_with_rules_of_its_own_keeps_them() -> None:
    scenario = load_scenario("arterial")
    first, *others = with_drafts(scenario, RILSA).signals
    edited = replace(first, intergreens=tuple(replace(entry, seconds=30) for entry in first.intergreens))
    assert with_drafts(scenario, replace(RILSA, signals=(edited,))).signals == (edited, *others)


def test_an_edited_file_is_not_overwritten(tmp_path: Path) -> None:
    file = tmp_path / "rules.toml"
    file.write_text("min_green_s = 9")
    result = CliRunner().invoke(main, ["rules", "junction", "-o", str(file)])
    assert (result.exit_code, file.read_text()) == (2, "min_green_s = 9")
    assert "has been changed since" in result.stderr


def test_an_unknown_signal_is_named() -> None:
    result = CliRunner().invoke(main, ["rules", "junction", "--signal", "nowhere"])
    assert result.exit_code == 2
    assert "nowhere" in result.stderr


def test_stop_offsets_are_read_for_their_classes(tmp_path: Path) -> None:
    scenario = load_scenario("junction")
    network = signal_network(scenario)
    (signal,) = network.controllable
    net = etree.parse(scenario.net_file)
    for edge in net.iter("edge"):
        edge.insert(0, etree.Element("stopOffset", exceptions="bicycle", value="8"))
    net.write(tmp_path / "net.xml")
    _, driven = link_paths(signal_network(open_scenario(tmp_path / "net.xml")), [signal])[signal][0][0]
    assert (driven.motor_set_back_m, driven.bicycle_set_back_m) == (8, 0)


def test_a_bare_network_gets_the_draft_of_its_scenario(tmp_path):
    scenario = build(tmp_path)
    whole, bare = (CliRunner().invoke(main, ["rules", str(f)]) for f in (tmp_path, scenario.net_file))
    assert (bare.exit_code, bare.stdout) == (0, whole.stdout)


def test_a_right_angle_measures_ninety_degrees(tmp_path):
    scenario = build(tmp_path, connections="")
    paths = link_paths(signal_network(scenario), ["lights"])["lights"]
    turns = [way for pairs in paths.values() for _, way in pairs if way.turns]
    assert [way.length_m / way.radius_m for way in turns] == pytest.approx([np.pi / 2] * 2)


def edited(tmp_path, text, *edits):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "rules.toml").write_text(text)
    return load_rules(tmp_path / "rules.toml")


def test_edits_at_the_top_of_a_draft_hold(tmp_path):
    draft = CliRunner().invoke(main, ["rules", "multimodal"]).stdout
    rules = edited(
        tmp_path,
        draft,
        ("min_green_s = 5", "min_green_s = 15\nyellow_s = 6\nall_red_s = 5"),
        ('":square_c0" = 6.4', '":square_c0" = 30'),
        ("K1 = { ", "K1 = { min_green_s = 4, "),
    )
    [own] = with_drafts(load_scenario("multimodal"), rules).signals
    times_s = {(group.name[0], group.min_green_s, group.yellow_s) for group in own.groups}
    assert times_s == {("K", 4, 6), ("K", 15, 6), ("R", 15, 6), ("F", 15, None)}
    assert min(entry.seconds for entry in own.intergreens if entry.clearing[0] != "F") == 11
    assert {entry.seconds for entry in own.intergreens if entry.clearing == "F1"} == {25}


EARLIER_DRAFT = """# Drafted from the network's geometry by the RiLSA method. This is a planning aid.
all_red_s = 1
min_green_s = 5
walk_speed_mps = 1.2
[signals.lights.groups]
K1 = { links = [0], min_green_s = 5, yellow_s = 3 }
K2 = { links = [1], min_green_s = 8, yellow_s = 3 }
[signals.lights.intergreens]
K1.K2 = 3
K2.K1 = 9
[signals.lights.stages]
S1 = ["K1"]
S2 = ["K2"]
"""


@pytest.mark.parametrize(
    ("edits", "min_greens_s", "intergreens_s"),
    [
        ([], [5, 8], [3, 9]),
        ([("min_green_s = 5", "min_green_s = 15"), ("all_red_s = 1", "all_red_s = 4")], [15, 8], [7, 9]),
        ([("# Drafted", "# Typed"), ("min_green_s = 5", "min_green_s = 15")], [5, 8], [3, 9]),
    ],
)
def test_edits_at_the_top_of_an_earlier_releases_draft_hold(tmp_path, edits, min_greens_s, intergreens_s):
    [own] = with_drafts(build(tmp_path / "town"), edited(tmp_path, EARLIER_DRAFT, *edits)).signals
    assert [group.min_green_s for group in own.groups] == min_greens_s
    assert [entry.seconds for entry in own.intergreens] == intergreens_s


def test_a_longer_yellow_at_the_top_of_a_draft_keeps_the_towns_all_red(tmp_path):
    scenario = build(tmp_path / "town", additional=program("Gr:20 yr:4 rr:2 rG:20 ry:4 rr:2"))
    draft = CliRunner().invoke(main, ["rules", str(scenario.config_file)]).stdout
    [own] = with_drafts(scenario, edited(tmp_path, draft, ("teleport", "yellow_s = 6\nteleport"))).signals
    assert [entry.seconds for entry in own.intergreens] == [8, 8]
