"""An upload reaches nothing outside its folder. "Outside" is always within the test's own folder."""

import gzip
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from lxml import etree

from greensplit.cache import cache_dir
from greensplit.errors import InputError
from greensplit.files.xmlfiles import read_root
from greensplit.network.catalog import load_scenario
from greensplit.network.packing import pack_scenario, unpack_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.uploads import archive, confined_xml
from greensplit.network.uploads.confinement import (
    FILE_OPTIONS,
    check_option,
    harmless_attributes,
    refused_setting,
)
from greensplit.roads.programs import read_programs
from greensplit.roads.references import INPUTS
from greensplit.roads.sumo_options import options_by_name
from greensplit.sumo_install import run_tool, sumo_home
from scenario_files import ROUTES, write_scenario

LANE = "west-centre_w_0"
XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'


class Forgery:
    """An archive as a client other than ours might write it: a real one, taken apart to be changed."""

    def __init__(self, folder: Path) -> None:
        self.file = folder / "upload"
        pack_scenario(load_scenario(write_scenario(folder / "city")), self.file)
        line, _, self.body = gzip.decompress(self.file.read_bytes()).partition(b"\n")
        self.manifest = json.loads(line)

    def add(self, content: str | bytes, option: str | None = "additional-files", **member: Any) -> int:
        data = content.encode() if isinstance(content, str) else content
        self.body += data
        members = self.manifest["members"]
        members.append({"name": "a.xml", "kind": "xml", "size_bytes": len(data), "references": {}} | member)
        if option:
            self.manifest["files"].setdefault(option, []).append(len(members) - 1)
        return len(members) - 1

    def packed(self) -> bytes:
        return gzip.compress(json.dumps(self.manifest).encode() + b"\n" + self.body)

    def refusal(self, packed: bytes | None = None) -> str:
        self.file.write_bytes(self.packed() if packed is None else packed)
        with pytest.raises(InputError) as refusal:
            unpack_scenario(self.file, "city")
        assert not list(cache_dir().glob(f"uploads/*/*{archive.archive_hash(self.file)}"))
        assert str(cache_dir()) not in str(refusal.value)
        return str(refusal.value)


@pytest.fixture
def forgery(tmp_path: Path) -> Forgery:
    return Forgery(tmp_path)


def uploaded(folder: Path, additional: str, routes: str = ROUTES) -> Scenario:
    files = {"a.xml": additional, "city.rou.xml": routes}
    config = write_scenario(folder / "city", '<additional-files value="a.xml"/><end value="60"/>', files)
    pack_scenario(load_scenario(config), folder / "upload")
    return unpack_scenario(folder / "upload", "city")


def test_no_output_is_written_even_by_plain_sumo(tmp_path: Path) -> None:
    out = tmp_path / "outside"
    out.mkdir()
    ((signal, (program,)),) = read_programs([load_scenario("junction").net_file]).items()
    phases = "".join(
        f'<phase duration="9" minDur="5" maxDur="20" state="{p.state}"/>' for p in program.phases
    )
    additional = f"""<additional>
        <inductionLoop id="a" lane="{LANE}" pos="5" file="{out}/1.xml"/>
        <laneAreaDetector id="b" lane="{LANE}" pos="5" length="9" file="../outside/2.xml"/>
        <edgeData id="c" file
            = '{out}/3.xml'/>
        <routeProbe id="d" edge="centre-east" period="10" file="{out}/4.xml"/>
        <calibrator id="e" edge="centre-east" pos="5" output="{out}/5.xml"/>
        <tlLogic id="{signal}" programID="f" type="actuated">
            <param key="fil&#101;" value="{out}/6.xml"/>{phases}</tlLogic>
        <timedEvent type="SaveTLSStates" source="{signal}" dest="{out}/7.xml"/>
        <vType id="DEFAULT_VEHTYPE"><param key="has.ssm.device" value="true"/>
            <param key="device.ssm.file" value="{out}/8.xml"/></vType>
    </additional>"""
    copy = uploaded(tmp_path, additional)
    inside = set(copy.config_file.parent.iterdir())
    run_tool("sumo", ["-c", copy.config_file], cwd=out)
    assert list(out.iterdir()) == []
    assert set(copy.config_file.parent.iterdir()) == inside

    run_tool("sumo", ["-c", tmp_path / "city" / "city.sumocfg"], cwd=out)
    assert len(list(out.iterdir())) == 8


@pytest.mark.parametrize(
    "element",
    [
        '<include href="{}"/>',
        '<x:include xmlns:x="urn:x" href="{}"/>',
        '<calibrator id="c" file="{}"/>',
        '<rerouter id="r" file="{}"/>',
        '<variableSpeedSign id="v" file="{}"/>',
        '<edgeData id="e" edgesFile="{}"/>',
        '<laneData id="l" edgesFile="{}"/>',
    ],
)
def test_a_file_that_was_not_sent_cannot_be_named(forgery: Forgery, tmp_path: Path, element: str) -> None:
    (tmp_path / "outside.xml").write_text("<additional/>")
    forgery.add(f"<additional>{element.format(tmp_path / 'outside.xml')}</additional>")
    assert "not in the upload" in forgery.refusal()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE additional SYSTEM "{}">',
        '<!DOCTYPE additional [<!ENTITY e SYSTEM "{}">]>',
        '<!DOCTYPE additional [<!ATTLIST edgeData file CDATA "{}">]>',
    ],
)
def test_a_doctype_is_refused(forgery: Forgery, tmp_path: Path, doctype: str, encoding: str) -> None:
    forgery.add(f"{doctype.format(tmp_path / 'outside.dtd')}<additional/>".encode(encoding))
    assert "DOCTYPE" in forgery.refusal()


@pytest.mark.parametrize(
    ("location", "is_kept"),
    [
        ("http://sumo.dlr.de/xsd/additional_file.xsd", True),
        ("http://sumo.dlr.de/xsd/no_such_file.xsd", False),
        ("../outside.xsd", False),
    ],
)
def test_only_sumos_installed_schemas_stay(tmp_path: Path, location: str, is_kept: bool) -> None:
    text = f'<additional {XSI} xsi:noNamespaceSchemaLocation="{location}" xsi:schemaLocation="urn:x x.xsd"/>'
    root = read_root(uploaded(tmp_path, text).additional_files[0])
    assert root.values() == [location] * is_kept


def test_text_cannot_stand_in_for_xml(forgery: Forgery) -> None:
    unchecked = forgery.add("<additional/>", option=None, kind="text")
    forgery.add('<additional><include href="b"/></additional>', references={"b": unchecked})
    assert "not in the upload" in forgery.refusal()
    forgery.manifest["files"]["route-files"].append(unchecked)
    assert "cannot name these files" in forgery.refusal()


def test_names_in_the_archive_are_no_paths(forgery: Forgery, tmp_path: Path) -> None:
    forgery.manifest["members"][0]["name"] = str(tmp_path / "outside.xml")
    forgery.manifest["members"][1]["name"] = "../outside.xml"
    forgery.file.write_bytes(forgery.packed())
    copy = unpack_scenario(forgery.file, "city")
    assert copy.net_file.resolve().parent == copy.route_files[0].resolve().parent == copy.config_file.parent
    assert not (tmp_path / "outside.xml").exists()

    forgery.add("1,2", "phemlight-path", kind="table", name=str(tmp_path / "outside.csv"))
    assert "by that name" in forgery.refusal()
    forgery.manifest["members"][-1]["name"] = "a/../../outside.csv"
    assert "by that name" in forgery.refusal()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, "outside.xml") for name in ("summary-output", "log", "configuration-file", "output-prefix")),
        *(
            (name, "outside.xml")
            for name in ("net-file", "a", "weight-files", "device.ssm.file", "unheard-of")
        ),
        ("xml-validation", "always"),
        ("num-clients", "2"),
        ("scale-suffix", "${HOME}"),
        ("threads", "65"),
    ],
)
def test_options_outside_the_list_are_refused(forgery: Forgery, name: str, value: str) -> None:
    forgery.manifest["options"][name] = value
    assert name in forgery.refusal()


@pytest.mark.parametrize(
    "element",
    [
        '<vType id="t" emissionClass="PHEMlight/../outside"/>',
        '<vType id="t"><param key="device.fcd-replay.files" value="outside.xml"/></vType>',
        '<vehicle id="v"><param key="carFollowModel.ccvf" value="outside.xml"/></vehicle>',
        '<location projParameter="+init=../outside:1"/>',
        '<location projParameter="+proj=utm +zone=32 +nadgrids=../outside.gsb"/>',
    ],
)
def test_settings_that_hide_a_file_name_are_refused(forgery: Forgery, element: str) -> None:
    forgery.add(f"<additional>{element}</additional>")
    assert "outside the upload" in forgery.refusal()


@pytest.mark.parametrize(
    "attributes",
    [
        {"emissionClass": "HBEFA4/RT_gt7.5-12t_Euro-VI_(CNG)"},
        {"emissionClass": "zero"},
        {"projParameter": "!"},
        {"projParameter": "+proj=utm +zone=32 +south +ellps=WGS84 +datum=WGS84 +units=m +no_defs"},
        {"projParameter": "+proj=tmerc +lat_0=0 +k=1 +x_0=3500000 +towgs84=598.1,73.7,-2.4 +nadgrids=@null"},
    ],
)
def test_ordinary_settings_pass(attributes: dict[str, str]) -> None:
    assert refused_setting("any", attributes) is None


def test_every_option_of_this_sumo_is_decided() -> None:
    """Fails when SUMO gains an option with text or a file, which must then be judged and listed."""
    shaping = {option for option in options_by_name().values() if option.shapes_simulation("1")}
    assert {option.name for option in shaping if option.type == "FILE"} == set(FILE_OPTIONS)
    for option in shaping:
        if option.type != "FILE":
            check_option(option.name, "1")
    assert not [o.name for o in shaping if re.search(r"\bport\b|host|server|client|address|output", o.name)]


def test_every_file_attribute_in_sumos_schemas_is_decided() -> None:
    schemas = sumo_home() / "data" / "xsd"
    inputs = ("additional_file", "net_file", "routes_file", "state_file", "meandata_file", "fcd_file")
    files = [*(schemas / f"{name}.xsd" for name in inputs), *(schemas / "types").glob("*.xsd")]
    names = {item.get("name", "") for file in files for item in etree.parse(file).iter("{*}attribute")}
    suspects = {name for name in names if re.search(r"(?i)(?<!pro)file|output|^dest$|href|path$|url", name)}
    assert suspects >= {"file", "output", "dest", "href", "edgesFile", "imgFile", "osgFile"}
    assert "any" not in INPUTS
    assert set(harmless_attributes("any", dict.fromkeys(suspects, "outside")).values()) == {"NUL"}


def test_a_sender_cannot_claim_the_hash_of_another_scenario(forgery: Forgery) -> None:
    forgery.manifest["content_hash"] = load_scenario("junction").content_hash
    assert "do not match its content hash" in forgery.refusal()


@pytest.mark.parametrize(
    "damage",
    [
        lambda packed: b"",
        lambda packed: b"PK\x03\x04" + packed,
        lambda packed: packed[: len(packed) // 2],
        lambda packed: packed[:-4],
        lambda packed: packed + gzip.compress(b""),
        lambda packed: gzip.compress(gzip.decompress(packed) + b"more"),
        lambda packed: gzip.compress(gzip.decompress(packed)[:-1]),
        lambda packed: gzip.compress(b"[" * 100_000),
        lambda packed: gzip.compress(b" " * 2**21),
    ],
)
def test_a_damaged_archive_is_refused(forgery: Forgery, damage: Callable[[bytes], bytes]) -> None:
    assert "is damaged" in forgery.refusal(damage(forgery.packed()))


def test_any_value_in_the_manifest_gets_a_clear_error(forgery: Forgery) -> None:
    manifest = forgery.manifest
    for holder in (manifest, manifest["members"][0], manifest["files"], manifest["options"]):
        for key, right in list(holder.items()):
            for wrong in (None, -1, 1.5, [7], {"\ud800": 7}, "\ud800"):
                if (key, wrong) != ("name", "\ud800"):
                    holder[key] = wrong
                    forgery.refusal().encode()
            holder[key] = right


def test_sizes_are_refused_from_the_manifest_alone(forgery: Forgery) -> None:
    forgery.add("", size_bytes=archive.MAX_UNPACKED_BYTES)
    assert "larger than 512 MiB" in forgery.refusal()
    for _ in range(archive.MAX_FILES):
        forgery.add("")
    assert "more than 1,000 files" in forgery.refusal()


def test_an_archive_past_the_limit_is_not_read(forgery: Forgery) -> None:
    with forgery.file.open("wb") as file:
        file.truncate(archive.MAX_ARCHIVE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 128 MiB"):
        unpack_scenario(forgery.file, "city")


def test_a_packed_member_is_refused(forgery: Forgery) -> None:
    forgery.add(gzip.compress(b"0" * 1000), "astar.all-distances", kind="text")
    assert "packed within the upload" in forgery.refusal()


@pytest.mark.parametrize(("copies", "levels", "message"), [(10, 9, "10,000 times"), (1, 17, "16 deep")])
def test_includes_cannot_multiply_or_nest_without_end(
    forgery: Forgery, copies: int, levels: int, message: str
) -> None:
    index = forgery.add("<additional/>")
    for _ in range(levels):
        index = forgery.add("<a>" + '<include href="b"/>' * copies + "</a>", references={"b": index})
    assert message in forgery.refusal()


def test_too_many_elements_are_refused_before_any_is_parsed(forgery: Forgery) -> None:
    forgery.add("not XML" + "<b/>" * (confined_xml.MAX_ELEMENTS + 1000))
    assert "more than 5,000,000 XML elements" in forgery.refusal()


def test_included_elements_count_each_time(forgery: Forgery, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(confined_xml, "MAX_ELEMENTS", 5000)
    part = forgery.add("<a>" + "<b/>" * 1000 + "</a>", option=None)
    forgery.add("<a>" + '<include href="b"/>' * 5 + "</a>", references={"b": part})
    assert "more than 5,000 XML elements" in forgery.refusal()


def test_the_sender_refuses_what_is_too_large(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    scenario = load_scenario("junction")
    for limit in ("MAX_ARCHIVE_BYTES", "MAX_UNPACKED_BYTES"):
        with monkeypatch.context() as patch:
            patch.setattr(archive, limit, 1024)
            with pytest.raises(InputError, match="the limit"):
                pack_scenario(scenario, tmp_path / "upload")
