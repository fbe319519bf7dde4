import itertools
import statistics
from concurrent.futures import ThreadPoolExecutor

import pytest

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements, read_root
from greensplit.network.bundled.building import DEMANDS, NETWORKS
from greensplit.network.catalog import known_scenarios, load_scenario
from greensplit.sumo_install import run_tool
from scenario_files import write_scenario


def test_loads_a_file_or_its_folder(tmp_path):
    config = write_scenario(tmp_path, files={"._city.sumocfg": "macOS metadata"})
    assert load_scenario(config).config_file == config
    assert load_scenario(f"{tmp_path}/") == load_scenario(config)


def test_a_scenario_on_disk_goes_before_a_name_but_a_mere_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junction").mkdir()
    assert load_scenario("junction").name == "junction-morning"
    write_scenario(tmp_path / "junction")
    assert load_scenario("junction").name == "city"


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("distrct", "Unknown scenario 'distrct'. Did you mean 'district'"),
        ("absent.sumocfg", "absent.sumocfg does not exist"),
        ("absent/folder", "folder does not exist"),
        ("two", "holds 2 configurations: city.sumocfg, night.sumocfg"),
        (".", "holds no .sumocfg"),
        ("two/city.net.xml", "Give the .sumocfg file"),
        ("", "name is empty"),
    ],
)
def test_a_bad_reference_names_its_cause(tmp_path, monkeypatch, reference, message):
    write_scenario(tmp_path / "two", files={"night.sumocfg": "<configuration/>"})
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        load_scenario(reference)


def test_listing_builds_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path))
    entries = {entry.name: entry for entry in known_scenarios()}
    assert [entry.available for entry in entries.values()] == [True] * 16 + [False] * 8
    assert (entries["district-heavy"].source, entries["district-heavy"].licence) == ("bundled", "Apache-2.0")
    assert (entries["cologne8"].source, entries["cologne8"].licence) == ("resco", "CC BY-NC-SA 3.0")
    assert list(tmp_path.iterdir()) == []


def test_builds_are_reproducible_and_can_race(tmp_path, monkeypatch):
    expected = load_scenario("junction-evening").content_hash
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path / "Köln, Süd: cache"))
    with ThreadPoolExecutor(3) as pool:
        assert {s.content_hash for s in pool.map(load_scenario, ["junction-evening"] * 3)} == {expected}
    assert len(list(tmp_path.glob("*/bundled/*"))) == 1


def test_every_demand_differs():
    scenarios = [load_scenario(f"{network}-{demand}") for network in NETWORKS for demand in DEMANDS]
    assert len({scenario.content_hash for scenario in scenarios}) == 16
    assert {(scenario.begin_s, scenario.end_s) for scenario in scenarios} == {(0, 1800)}


def colour_runs(logic, link):
    """A link's (colour, seconds) through three cycles, less the two runs that the ends cut short."""
    lamps = [p.get("state")[link].lower() for p in logic for _ in range(int(p.get("duration")))] * 3
    return [(colour, len(list(run))) for colour, run in itertools.groupby(lamps)][1:-1]


@pytest.mark.parametrize(
    ("network", "signals", "cycle_s"),
    [("junction", 1, 84), ("arterial", 5, 70), ("district", 8, 70), ("multimodal", 1, 70)],
)
def test_plans_serve_every_link_within_the_default_rules(network, signals, cycle_s):
    net = read_root(load_scenario(network).net_file)
    logics = {logic.get("id"): logic for logic in net.iter("tlLogic")}
    assert [sum(int(phase.get("duration")) for phase in logic) for logic in logics.values()] == [
        cycle_s
    ] * signals
    lanes = {lane.get("id"): lane for lane in net.iter("lane")}
    for link in net.iterfind("connection[@tl]"):
        runs = colour_runs(logics[link.get("tl")], int(link.get("linkIndex")))
        assert min(seconds for colour, seconds in runs if colour == "g") >= 7
        lane = lanes[f"{link.get('from')}_{link.get('fromLane')}"]
        if lane.get("allow") != "pedestrian":
            yellow_s = {"8.33": 3, "13.89": 3, "16.67": 4, "19.44": 5}[lane.get("speed")]
            assert "gr" not in "".join(colour for colour, _ in runs)
            assert min(seconds for colour, seconds in runs if colour == "y") >= yellow_s


def test_the_district_has_the_awkward_parts_of_a_real_map():
    net = read_root(load_scenario("district").net_file)
    edges = {edge.get("id"): edge for edge in net.iter("edge")}
    assert net.find("tlLogic[@id='station']") is not None
    assert net.find("junction[@id='station']") is None
    assert "market_n-church" in edges
    assert "church-market_n" not in edges
    assert float(edges["school_w-school"][0].get("length")) < 20
    assert len(net.findall("edge[@function='crossing']")) == 4


def run_plan(name, seed, folder):
    outputs = ["--tripinfo-output=trips.xml", "--statistic-output=totals.xml"]
    run_tool("sumo", ["-c", load_scenario(name).config_file, f"--seed={seed}", *outputs], cwd=folder)
    losses_s = [float(trip.get("timeLoss")) for trip in iter_elements(folder / "trips.xml", "tripinfo")]
    return losses_s, read_root(folder / "totals.xml")


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.slow
def test_the_plan_copes_with_the_morning_peak(tmp_path, network):
    losses_s, totals = run_plan(network, 1, tmp_path)
    assert len(losses_s) > (500 if network == "multimodal" else 800)
    assert (15 if network == "multimodal" else 25) < statistics.fmean(losses_s) < 55
    assert (totals.find("teleports").get("total"), totals.find("safety").get("collisions")) == ("0", "0")
    assert (int(totals.find("persons").get("loaded")) > 40) == (network in ("district", "multimodal"))


@pytest.mark.slow
def test_seeds_change_the_arrivals(tmp_path):
    loaded = [run_plan("junction", seed, tmp_path)[1].find("vehicles").get("loaded") for seed in (1, 2, 1)]
    assert loaded[0] == loaded[2] != loaded[1]
