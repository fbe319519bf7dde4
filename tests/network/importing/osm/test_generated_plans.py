from dataclasses import replace

import pytest
from lxml import etree

from greensplit import import_map, make_demand, repair_scenario
from greensplit.network.catalog import load_scenario
from greensplit.network.importing.osm.plans import generated_signals, runs_generated_plans
from small_maps import crossroads

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    return load_scenario(import_map(crossroads().write(folder / "town.osm"), folder / "out").config_file)


def edited(scenario, file, edit):
    net = etree.parse(scenario.net_file)
    edit(net)
    net.write(file)
    return replace(scenario, net_file=file)


def test_generated_plans_are_known_after_new_demand_and_a_repair(imported, tmp_path):
    make_demand(imported.config_file, tmp_path / "demand", duration_s=60)
    repair_scenario(tmp_path / "demand", tmp_path / "repaired", probe=False)
    assert len(generated_signals(load_scenario(tmp_path / "repaired"))) == 1
    assert not runs_generated_plans(load_scenario("junction"))


def test_the_town_s_own_timing_is_not_generated(imported, tmp_path):
    def retime(net):
        net.find("tlLogic/phase").set("duration", "23")

    assert not runs_generated_plans(edited(imported, tmp_path / "retimed.net.xml", retime))
    logic = etree.parse(imported.net_file).find("tlLogic")
    logic.set("programID", "town")
    logic.remove(logic.find("param"))
    own = tmp_path / "town.add.xml"
    own.write_bytes(b"<additional>" + etree.tostring(logic) + b"</additional>")
    assert not runs_generated_plans(replace(imported, additional_files=(own,)))


def test_an_import_of_the_last_release_is_known_by_its_credit(imported, tmp_path):
    def as_released(net):
        etree.strip_elements(net, "param")
        net.getroot()[0].text = " Map data from OpenStreetMap contributors, https://www.openstreetmap.org "

    assert runs_generated_plans(edited(imported, tmp_path / "old.net.xml", as_released))
