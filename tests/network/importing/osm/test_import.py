import json
import math
from collections import Counter
from pathlib import Path

import pytest
from click.testing import CliRunner
from lxml import etree

from chromium import browser_page
from greensplit import InputError, import_map
from greensplit.cli import main
from greensplit.network.catalog import load_scenario
from greensplit.network.demand.synthetic import synthetic_demand
from greensplit.network.geometry import read_geometry
from greensplit.network.importing.osm import building, level
from greensplit.network.signals import signal_network
from greensplit.roads.net_file import read_graph
from greensplit.sumo_install import run_tool
from small_maps import Town, crossroads, star, untidy_town

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("untidy")
    return import_map(untidy_town().write(folder / "town.osm"), folder / "Süd, new")


def imported(tmp_path, town, **options):
    return import_map(town.write(tmp_path / "town.osm"), tmp_path / "out", **options)


def net_of(result) -> Path:
    return load_scenario(result.config_file).net_file


def assert_sound(result):
    checked = CliRunner().invoke(main, ["check", result.config_file])
    assert checked.exit_code == 0, checked.output
    options = ["-c", "plan,lookahead", "--seeds", "101", "--duration", "600", "--workers", "1", "--json"]
    episodes = json.loads(CliRunner().invoke(main, ["compare", result.config_file, *options]).stdout)[
        "episodes"
    ]
    assert [(e["teleports"], e["violations"], e["arrived"] > 20) for e in episodes] == [(0, 0, True)] * 2


def test_an_untidy_map_becomes_a_sound_scenario(untidy):
    assert (untidy.signals, untidy.mapped_signals, untidy.errors) == (2, 8, 0)
    assert {tally.name: tally.count for tally in untidy.ways_left_out} == {"footway": 1, "closed to cars": 1}
    assert_sound(untidy)


def test_each_change_is_noted_where_it_was_made(untidy):
    town, geometry = untidy_town(), read_geometry(net_of(untidy))
    expected = [
        ("junctions_joined", 0, 0),
        ("junctions_joined", 300, 0),
        ("signal_removed", 150, 250),
        ("signal_unused", 500, -5),
        ("fragment_dropped", 1000, 300),
    ]
    changes = [note for notes in untidy.topics("changed").values() for note in notes]
    assert Counter(note.kind for note in changes) == Counter(kind for kind, _, _ in expected)
    for kind, x, y in expected:
        place = geometry.locate(*town.degrees(x, y))
        assert any(note.kind == kind and math.dist(place, (note.x, note.y)) < 10 for note in changes), kind


def test_the_report_shows_names_as_text_and_zooms_to_a_note(untidy):
    with browser_page(offline=True) as page:
        troubles = []
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.goto(Path(untidy.report_file).as_uri())
        assert "synthetic" in page.inner_text(".verdict")
        assert page.locator("#signals path").count() == 2
        page.click("#changes summary")
        page.get_by_role("link", name="<script>alert(1)</script>").first.click()
        assert page.get_attribute("svg", "viewBox").endswith(" 300 300")
        assert troubles == []


def test_pedestrians_and_bicycles_get_crossings_and_demand(tmp_path):
    result = imported(tmp_path, untidy_town(), road_users="all")
    assert any(
        link.signal and link.target.function == "crossing" for link in read_graph(net_of(result)).links
    )
    routes = etree.parse(tmp_path / "out" / "synthetic.rou.xml")
    assert routes.find("personFlow") is not None
    assert routes.find("vType[@vClass='bicycle']") is not None
    assert_sound(result)


@pytest.mark.parametrize("left_hand", [False, True])
def test_traffic_keeps_to_its_side(tmp_path, left_hand):
    geometry = read_geometry(net_of(imported(tmp_path, untidy_town(), left_hand=left_hand)))
    street = [edge.points for edge in geometry.edges.values() if edge.name == "East Street"]
    southbound, northbound = sorted(
        sorted(street, key=lambda points: points[0][1] + points[-1][1])[:2], key=lambda p: p[-1][1] - p[0][1]
    )
    assert (northbound[0][0] < southbound[-1][0]) == left_hand


@pytest.mark.parametrize(("lon", "lat"), [(8.4, 49.0), (-70.6, -33.4), (23.99, 69.0)])
def test_places_on_earth_are_located_as_netconvert_does(tmp_path, lon, lat):
    geometry = read_geometry(net_of(imported(tmp_path, crossroads(lon=lon, lat=lat))))
    (signal,) = geometry.signals.values()
    assert math.dist(geometry.locate(lon, lat), (signal.x, signal.y)) < 0.05
    assert signal.streets == ("Hauptstraße", "Mill Lane")


@pytest.mark.parametrize("speed", ["35 mph", "80"])
def test_plans_with_protected_turns_keep_the_default_rules(tmp_path, speed):
    town = Town()
    arrows = {"turn:lanes:forward": "left|through|through;right"}
    for end in ((-300, 0), (0, 300), (300, 0), (0, -300)):
        town.way(end, (0, 0), lanes="6", maxspeed=speed, **arrows)
    town.signals((0, 0))
    assert_sound(imported(tmp_path, town))


@pytest.mark.parametrize("road_users", ["cars", "all"])
def test_turning_on_red_keeps_the_rules_and_hits_nobody(tmp_path, road_users):
    town = star("lanes=4, highway=primary", "highway=tertiary", lon=-83, lat=40)
    result = imported(tmp_path, town, road_users=road_users)
    assert result.turn_on_red.endswith("Such turns: 4.")
    assert_sound(result)
    options = ["--collision.check-junctions", "--collision.action=warn", "--duration-log.statistics"]
    # With pedestrians, SUMO reports vehicles that brush a crossing at any signal.
    if road_users == "cars":
        assert "Collisions" not in run_tool("sumo", ["-c", result.config_file, *options])


@pytest.mark.parametrize(("kind", "at_stop_lines"), [("roundabout", False), ("circular", True)])
def test_each_entry_of_a_signalled_roundabout_has_its_own_two_stages(tmp_path, kind, at_stop_lines):
    def at(degrees, radius_m=20):
        return tuple(round(radius_m * f(math.radians(degrees % 360)), 2) for f in (math.cos, math.sin))

    town = Town()
    town.way(*(at(degrees) for degrees in range(0, 361, 10)), junction=kind, lanes="2")
    for arm in (0, 90, 180, 270):
        town.way(at(arm, 300), at(arm, 65), lanes="4")
        town.way(at(arm, 65), at(arm + 20, 28), at(arm + 30), oneway="yes", lanes="2")
        town.way(at(arm - 30), at(arm, 65), oneway="yes", lanes="2")
        town.signals(*([at(arm + 20, 28), at(arm + 10)] if at_stop_lines else [at(arm + 30)]))
    result = imported(tmp_path, town)
    layouts = signal_network(load_scenario(result.config_file)).layouts
    assert [len(layout.stages) for layout in layouts.values()] == [2] * 4
    assert (result.differences, result.trials[-1].carried) == (0, True)
    net_file = Path(result.config_file).with_name("network.net.xml")
    capacity_per_h = synthetic_demand(
        net_file, tmp_path / "full.rou.xml", vehicles_per_h=None, duration_s=1800
    )
    assert 800 < result.trials[-1].vehicles_per_h == pytest.approx(capacity_per_h / 2, abs=1)


def test_errors_in_what_netconvert_built_are_repaired(tmp_path, monkeypatch):
    def all_green(net, cyclists):
        phase = net.find("tlLogic/phase")
        phase.set("state", "G" * len(phase.get("state")))

    monkeypatch.setattr(building, "lengthen_intergreens", all_green)
    result = imported(tmp_path, crossroads())
    assert (result.errors, {note.kind for note in result.notes}) == (0, {"repaired"})
    assert_sound(result)


def test_signals_on_two_arms_control_the_junction_and_absurd_tags_cost_no_road(tmp_path):
    town = Town()
    town.way((-200, 0), (-15, 0), (0, 0), (15, 0), (200, 0), lanes="0")
    town.way((0, -200), (0, 0), (0, 200), lanes="900", maxspeed="0")
    town.signals((-15, 0), (15, 0))
    result = imported(tmp_path, town)
    assert (result.signals, result.edges, result.roads_without_lanes) == (1, 8, 2)
    assert {edge.lanes for edge in read_geometry(net_of(result)).edges.values()} == {1}


def test_demand_is_lowered_until_it_is_carried(tmp_path, monkeypatch):
    write = level.synthetic_demand

    def too_hopeful(*files, vehicles_per_h, **options):
        return write(*files, vehicles_per_h=vehicles_per_h or 4000, **options)

    monkeypatch.setattr(level, "synthetic_demand", too_hopeful)
    *refused, kept = imported(tmp_path, crossroads()).trials
    assert refused
    assert not any(trial.carried for trial in refused)
    assert kept.carried
    flows = etree.parse(tmp_path / "out" / "synthetic.rou.xml").iter("flow")
    assert sum(3600 * float(flow.get("probability")) for flow in flows) == pytest.approx(
        kept.vehicles_per_h, 0.01
    )


def test_a_map_whose_signals_control_no_junction_leaves_nothing_behind(tmp_path):
    town = Town()
    town.way((0, 0), (200, 0), (400, 0))
    town.signals((200, 0))
    with pytest.raises(InputError, match="no traffic signals at a junction"):
        imported(tmp_path, town)
    assert [path.name for path in tmp_path.iterdir()] == ["town.osm"]


def test_the_command_clips_and_repeats_itself_exactly(tmp_path):
    town = untidy_town()
    box = ",".join(map(str, (*town.degrees(-150, -150), *town.degrees(150, 150))))
    command = ["import", str(town.write(tmp_path / "town.osm")), "-o", str(tmp_path / "out"), "--bbox", box]
    result = json.loads(CliRunner().invoke(main, [*command, "--json"]).stdout)
    assert (result["signals"], result["road_km"], result["demand"]) == (1, 0.9, "synthetic")
    first = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert "Next: greensplit compare" in CliRunner().invoke(main, command).stdout
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == first

    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert CliRunner().invoke(main, command).exit_code == 2
    assert (tmp_path / "out" / "notes.txt").read_text() == "mine"


def test_street_names_keep_their_punctuation(tmp_path):
    name = """St John's "Way" & <Lane> -- 2"""
    town = crossroads()
    town.way((300, 0), (500, 0), (700, 0), name=name, oneway="yes")
    # A needless signal makes netconvert run a second time.
    town.way((500, 0), (500, 200), oneway="yes", name="Exit Road")
    town.signals((500, 0))
    assert name in {edge.name for edge in read_geometry(net_of(imported(tmp_path, town))).edges.values()}
