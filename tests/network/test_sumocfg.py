import gzip
import pickle

import pytest

from greensplit.errors import InputError
from greensplit.network.scenario_files.sumocfg import read_scenario
from scenario_files import ROUTES, write_scenario

NET = '<net-file value="city.net.xml"/>'
ADDITIONAL = '<additional-files value="main.add.xml"/>'
INCLUDING = '<additional><include href="parts/types.xml"/></additional>'


def test_defaults_are_sumos(tmp_path, monkeypatch):
    monkeypatch.chdir(write_scenario(tmp_path).parent)
    scenario = read_scenario("city.sumocfg")
    assert (scenario.net_file, scenario.route_files) == (
        tmp_path / "city.net.xml",
        (tmp_path / "city.rou.xml",),
    )
    assert (scenario.begin_s, scenario.end_s, scenario.step_length_s) == (0, None, 1)
    assert (scenario.name, scenario.options) == ("city", {})
    assert pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ('<time><begin value="07:30:00"/><end value="1:00:00:01.5"/></time>', (27000, 86401.5, 1)),
        ('<b v="100"/><e v=" 2e2 "/><step-length>0.25</step-length>', (100, 200, 0.25)),
        ('<begin value=""/><end value="-1"/>', (0, None, 1)),
    ],
)
def test_times(tmp_path, options, times):
    scenario = read_scenario(write_scenario(tmp_path, options))
    assert (scenario.begin_s, scenario.end_s, scenario.step_length_s) == times


@pytest.mark.parametrize(
    ("listed", "second"),
    [
        (" city.rou.xml , more/Süd 2.xml,", "more/Süd 2.xml"),
        ("city.rou.xml,more/S%C3%BCd%202.xml", "more/Süd 2.xml"),
        ("city.rou.xml,.\\more\\bus.xml", "more/bus.xml"),
        ("city.rou.xml,Su\u0308d.xml", "Süd.xml"),
        ("city.rou.xml,a%2Cb.xml", "a,b.xml"),
        ("city.rou.xml,50%25.xml", "50%.xml"),
        ("city.rou.xml;bus.xml", "bus.xml"),
        ("city.rou.xml bus.xml", "bus.xml"),
        ("city.rou.xml,${MODE}.xml", "bus.xml"),
    ],
)
def test_file_lists_as_people_write_them(tmp_path, monkeypatch, listed, second):
    monkeypatch.setenv("MODE", "bus")
    inputs = f'<n v="city.net.xml"/><r value="{listed}"/>'
    scenario = read_scenario(write_scenario(tmp_path, files={second: "<routes/>"}, inputs=inputs))
    assert scenario.route_files == (tmp_path / "city.rou.xml", tmp_path / second)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_saved_again_by_an_editor(tmp_path, encoding):
    config = write_scenario(tmp_path, '<a v="Süd.xml"/>', {"Süd.xml": "<additional/>"})
    text = '\n<?xml version="1.0" encoding="UTF-8"?>\n' + config.read_text(encoding="utf-8")
    config.write_text(text, encoding=encoding, newline="\r\n")
    assert read_scenario(config).additional_files == (tmp_path / "Süd.xml",)


def test_keeps_what_shapes_the_simulation_and_nothing_else(tmp_path):
    kept = {
        "lateral-resolution": "0.8",
        "time-to-teleport": "-1",
        "device.rerouting.probability": "0.5",
        "random-depart-offset": "5",
        "xml-validation": "never",
    }
    dropped = {
        "tripinfo": "trips.xml",
        "output-prefix": "${UNSET_VARIABLE}",
        "output.format": "csv",
        "precision": "0",
        "H": "true",
        "log": "run.log",
        "xml-validation.net": "always",
        "save-state.times": "10",
        "remote-port": "8813",
        "gui-settings-file": "absent.xml",
        "seed": "7",
        "random": "true",
        "mesosim": "false",
        "device.tripinfo.probability": "0.1",
        "device.rerouting.output": "weights.xml",
        "device.ssm.file": "ssm.xml",
        "emissions.volumetric-fuel": "true",
    }
    options = "".join(f'<{name} value="{value}"/>' for name, value in (kept | dropped).items())
    assert read_scenario(write_scenario(tmp_path, options)).options == kept


def test_inputs_of_other_options_become_absolute_and_a_state_sets_the_clock(tmp_path):
    files = {"w.xml": "<meandata/>", "state.xml": '<snapshot time="00:01:40"/>'}
    scenario = read_scenario(write_scenario(tmp_path, '<w v="w.xml"/><load-state v="state.xml"/>', files))
    assert scenario.options == {"weight-files": f"{tmp_path}/w.xml", "load-state": f"{tmp_path}/state.xml"}
    assert scenario.begin_s == 100


def test_the_hash_ignores_place_name_spelling_packing_and_outputs(tmp_path):
    first = write_scenario(tmp_path / "a", '<end value="3600"/>')
    inputs = '<r v="packed.gz"/><net v="city.net.xml"/>'
    second = write_scenario(tmp_path / "b", '<e v="1:00:00"/><log v="x"/>', None, inputs, "other.sumocfg")
    (tmp_path / "b/packed.gz").write_bytes(gzip.compress(ROUTES.encode()))
    assert read_scenario(first).content_hash == read_scenario(second).content_hash


def test_the_hash_follows_every_input(tmp_path):
    files = {"main.add.xml": INCLUDING, "parts/types.xml": "<additional/>"}
    variants = [
        ("", {}),
        ('<end value="60"/>', {}),
        ('<step-length value="0.5"/>', {}),
        ('<scale value="2"/>', {}),
        ("", {"city.rou.xml": "<routes/>"}),
        ("", {"city.net.xml": "<net/>"}),
        ("", {"parts/types.xml": '<additional><vType id="bus"/></additional>'}),
    ]
    hashes = {
        read_scenario(write_scenario(tmp_path, ADDITIONAL + options, files | changed)).content_hash
        for options, changed in variants
    }
    assert len(hashes) == len(variants)


@pytest.mark.parametrize(
    ("config_name", "name"),
    [
        ("rush.v2.sumocfg", "rush.v2"),
        ("rush.sumo.cfg", "rush"),
        ("osm.sumocfg", "Köln"),
        ("Run.sumocfg", "Köln"),
    ],
)
def test_a_generic_stem_gives_way_to_the_folder(tmp_path, config_name, name):
    config = write_scenario(tmp_path / "Köln", config_name=config_name)
    assert read_scenario(config).name == name
    assert read_scenario(config, "given").name == "given"


@pytest.mark.parametrize(
    ("options", "files", "message"),
    [
        ('<mesosim value="true"/>', {}, "line 3: mesoscopic.*Remove <mesosim>"),
        ('<step-lenght value="1"/>', {}, "line 3: Unknown SUMO option.*Did you mean 'step-length'"),
        ('<step-length value="0,5"/>', {}, "step-length must be seconds, with a point.*not '0,5'"),
        ('<step-length value="0"/>', {}, "at least 0.001 s"),
        ('<begin value="07:30"/>', {}, "hh:mm:ss, not '07:30'"),
        ('<begin value="-5"/>', {}, "begin must be 0 or later"),
        ('<end value="nan"/>', {}, "end must be seconds"),
        ('<begin value="7200"/><end value="3600"/>', {}, r"end \(3600 s\) must be later than begin"),
        ('<scale value="double"/>', {}, "scale must be a number"),
        ('<eager-insert value="maybe"/>', {}, "must be true or false"),
        ('<routes value="city.rou.xml"/>', {}, "route-files is set a second time"),
        ('<a value="${UNSET_VARIABLE}/a.xml"/>', {}, "UNSET_VARIABLE is not set"),
        ('<a value="Main.add.xlm"/>', {"main.add.xml": "<a/>"}, "not exist.*Did you mean 'main.add.xml'"),
        ('<a value="parts"/>', {"parts/a.xml": "<a/>"}, "parts is a folder"),
        ('<load-state value="city.rou.xml"/>', {}, "not a saved SUMO state"),
        (ADDITIONAL, {"main.add.xml": INCLUDING}, "main.add.xml, line 1: 'parts/types.xml' does not exist"),
        (ADDITIONAL, {"main.add.xml": INCLUDING, "parts/types.xml": "<a>"}, "types.xml, line 1: .*truncated"),
        (ADDITIONAL, {"main.add.xml": '<a><include href="./main.add.xml"/></a>'}, "includes itself"),
        ("", {"city.rou.xml": ""}, "city.rou.xml is empty"),
        ("", {"city.rou.xml": ROUTES[:100]}, "city.rou.xml, line 3: .*truncated"),
        ("", {"city.net.xml": ROUTES}, "city.net.xml is not a SUMO network"),
        ("", {"city.sumocfg": ""}, "city.sumocfg is empty"),
        ("", {"city.sumocfg": f"<configuration>\n{NET}"}, "city.sumocfg, line 2: .*truncated"),
        ("", {"city.sumocfg": "<configuration/>"}, "must name one network"),
        ("", {"city.sumocfg": "<net/>"}, "holds <net>, not a simulation's configuration"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, options, files, message):
    with pytest.raises(InputError, match=message):
        read_scenario(write_scenario(tmp_path, options, files))
