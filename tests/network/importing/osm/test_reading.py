import bz2
import gzip
import re

import osmium
import pytest

from greensplit.errors import InputError
from greensplit.network.importing.box import Box, parse_box
from greensplit.network.importing.osm import reading, streets
from greensplit.network.importing.osm.reading import read_streets
from small_maps import Town, crossroads, star, tags, untidy_town


def as_pbf(data: bytes, folder) -> bytes:
    (folder / "source.osm").write_bytes(data)
    with osmium.SimpleWriter(str(folder / "packed.osm.pbf"), overwrite=True) as writer:
        for item in osmium.FileProcessor(str(folder / "source.osm")):
            writer.add(item)
    return (folder / "packed.osm.pbf").read_bytes()


def ways_first(data: bytes) -> bytes:
    head, nodes, ways = re.fullmatch(rb"(.*?)(<node.*?)(<way.*)</osm>\s*", data, re.S).groups()
    return head + ways + nodes + b"</osm>"


PACKINGS = {
    "plain": lambda data, _: data,
    "gzip": lambda data, _: gzip.compress(data),
    "bzip2": lambda data, _: bz2.compress(data),
    "pbf": as_pbf,
}
FORMS = PACKINGS | {
    "byte-order mark": lambda data, _: b"\xef\xbb\xbf" + data,
    "UTF-16": lambda data, _: data.decode().encode("utf-16"),
    "Windows-1252": lambda data, _: data.decode().encode("cp1252"),
    "blank first line": lambda data, _: b"\r\n" + data,
    "ways first": lambda data, _: ways_first(data),
    "ways first in pbf": lambda data, folder: as_pbf(ways_first(data), folder),
}


def read(tmp_path, data: bytes, box=None):
    (tmp_path / "map").write_bytes(data)
    return read_streets(tmp_path / "map", box)


@pytest.mark.parametrize("first_id", [1, -50])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_roads(tmp_path, form, first_id):
    data = crossroads(first_id=first_id).xml()
    plain, other = read(tmp_path, data), read(tmp_path, FORMS[form](data, tmp_path))
    assert [way.tags["name"] for way in other.ways.values()] == ["Hauptstraße", "Mill Lane"]
    assert (other.ways, other.places, other.signals) == (plain.ways, plain.places, plain.signals)


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_truncated_map_is_refused(tmp_path, packing):
    data = PACKINGS[packing](untidy_town().xml(), tmp_path)
    for share in (0.3, 0.6, 0.98):
        with pytest.raises(InputError, match="truncated"):
            read(tmp_path, data[: int(len(data) * share)])


@pytest.mark.parametrize("packing", ["plain", "gzip", "bzip2"])
def test_the_size_limit_counts_unpacked_bytes(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(reading, "MAX_MAP_BYTES", 2**20)
    with pytest.raises(InputError, match=r"more than 1 MiB.*osmium extract"):
        read(tmp_path, PACKINGS[packing](crossroads().xml() + b" " * 2**20, tmp_path))


def test_the_road_limit_counts_roads_in_the_box(tmp_path, monkeypatch):
    monkeypatch.setattr(streets, "MAX_ROADS", 3)
    town = untidy_town()
    with pytest.raises(InputError, match=r"more than 3 roads.*--bbox"):
        read(tmp_path, town.xml())
    assert len(read(tmp_path, town.xml(), Box(*town.degrees(-99, -99), *town.degrees(99, 99))).ways) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: b"<osm version='0.6'/>", "no roads"),
        (lambda data: b"<net></net>", "not an OpenStreetMap file"),
        (lambda data: b"PK\x03\x04", "zip archive"),
        (lambda data: data.replace(b"secondary", b"footway"), "no roads for cars .*footway"),
        (lambda data: data.replace(b"traffic_signals", b"stop"), "no traffic signals"),
        (lambda data: data.replace(b'ref="', b'ref="99'), "not their nodes"),
        (lambda data: data.replace(b'lat="49.0"', b'lat="nan"'), "line 3: this <node>"),
        (lambda data: data.replace(b"</way>", b"</wa>"), r"line \d+: not well-formed"),
        (
            lambda data: data.replace(b"</osm>", b"<remark>runtime error: timed out</remark></osm>"),
            "Overpass",
        ),
    ],
)
def test_an_unusable_map_is_refused_with_the_cause(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, change(crossroads().xml()))


def test_only_public_roads_that_are_not_deleted_count(tmp_path):
    town = crossroads()
    town.way((0, 0), (50, 50)).set("action", "delete")
    town.way((0, 0), (50, -50), access="yes", motor_vehicle="no")
    town.way((0, 0), (-50, -50), access="no", motorcar="yes", name="Open")
    found = read(tmp_path, town.xml())
    assert [way.tags["name"] for way in found.ways.values()] == ["Hauptstraße", "Mill Lane", "Open"]
    assert found.other_ways == {"closed to cars": 1}


def test_a_road_is_cut_at_the_box_and_at_missing_nodes(tmp_path):
    town = Town()
    town.way((0, 0), (0, 500), (50, 500), (50, 0))
    town.way((-500, -50), (500, -50))
    town.way((0, 0), (10, 0), (20, 0), (30, 0), (50, 0))
    town.signals((0, 0))
    del town.nodes[20, 0]
    found = read(tmp_path, town.xml(), Box(*town.degrees(-100, -100), *town.degrees(100, 100)))
    assert [round(found.length_m([way])) for way in found.ways.values()] == [100, 100, 200, 10, 20]
    assert found.incomplete_ways == 1


def test_a_box_with_latitude_first_is_recognised(tmp_path):
    with pytest.raises(InputError, match=r"lie within 8\.39.*longitude before latitude"):
        read(tmp_path, crossroads().xml(), parse_box("48.9,8.3,49.1,8.5"))


@pytest.mark.parametrize(
    "text", ["-1.5,2,3,4", " [-1.5, 2, 3, 4] ", "-1,5;2;3;4", "-1.5 2 3 4", (-1.5, 2, 3, 4)]
)
def test_a_box_as_people_type_it(text):
    assert parse_box(text) == Box(-1.5, 2, 3, 4)


@pytest.mark.parametrize("text", ["", "1,2,3", "3,2,1,4", "1,2,nan,4", "1,2,3,95", "a,b,c,d"])
def test_a_wrong_box_is_refused(text):
    with pytest.raises(InputError, match="WEST,SOUTH,EAST,NORTH"):
        parse_box(text)


def test_a_pbf_file_gives_the_same_bans_and_other_things(tmp_path):
    town = star()
    town.ban(town.ways[0], town.node(0, 0), town.ways[1], **tags("restriction:hgv=no_left_turn"))
    town.tag((0, 200), **tags("red_turn:right=yes"))
    tram = town.way((-200, 0), (0, 0), highway="", railway="tram")
    town.relation(("stop", town.tag((-200, 0), railway="tram_stop")), ("", tram), route="tram")
    plain, packed = read(tmp_path, town.xml()), read(tmp_path, as_pbf(town.xml(), tmp_path))
    assert (len(plain.restrictions), len(plain.red_turns), len(plain.features)) == (1, 1, 3)
    assert (packed.restrictions, packed.red_turns) == (plain.restrictions, plain.red_turns)
    assert set(packed.features) == set(plain.features)
