import gzip

import pytest

from greensplit.errors import InputError
from greensplit.files.xmlfiles import iter_elements, open_binary

NET = """<net>
    <!-- a comment -->
    <edge id="Straße"><lane id="a0"/><lane id="a1"/></edge>
    <junction id="j"/>
    <edge id="b"><lane id="b0"/></edge>
</net>"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "city.xml"


@pytest.mark.parametrize(
    "content",
    [
        NET.encode(),
        NET.encode("utf-8-sig"),
        NET.encode("utf-16"),
        f'<?xml version="1.0" encoding="ISO-8859-1"?>{NET}'.encode("latin-1"),
        NET.replace("<net>", '<net xmlns="urn:example">').encode(),
        gzip.compress(NET.encode(), mtime=0),
    ],
    ids=["plain", "bom", "utf-16", "declared", "namespace", "gzip"],
)
def test_kept_elements_stay_whole(path, content):
    path.write_bytes(content)
    edges = list(iter_elements(path, "edge"))
    assert [(edge.get("id"), len(edge.findall("lane"))) for edge in edges] == [("Straße", 2), ("b", 1)]


def test_finds_nested_tags_before_their_parents(path):
    path.write_bytes(NET.encode())
    assert [e.get("id") for e in iter_elements(path, "edge", "lane")] == ["a0", "a1", "Straße", "b0", "b"]


def test_a_long_file_is_not_held_in_memory(path):
    path.write_text("<routes>" + '<trip id="some-trip"/>' * 30_000 + "</routes>")
    held = [
        len(trip.getparent()) for number, trip in enumerate(iter_elements(path, "trip")) if number % 500 == 0
    ]
    assert len(held) == 60
    assert max(held) < 4000


def test_gzip_is_known_by_content_not_by_name(tmp_path):
    (tmp_path / "plain.xml.gz").write_bytes(b"<a/>")
    (tmp_path / "packed.xml").write_bytes(gzip.compress(b"<a/>"))
    for name in ("plain.xml.gz", "packed.xml"):
        with open_binary(tmp_path / name) as file:
            assert file.read() == b"<a/>"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", " is empty"),
        (b"\r\n", " is empty"),
        (gzip.compress(b"", mtime=0), " is empty"),
        (b"<net>\n<edge/>\n<edge id='a", ", line 3: the XML is truncated"),
        (b"<net>\n<edge>\n</net>", ", line 3: not well-formed"),
        (b"id;count\n1;2\n", ", line 1: "),
        (gzip.compress(NET.encode(), mtime=0)[:-12], " is a truncated or damaged gzip file"),
    ],
)
def test_a_broken_file_is_named_with_its_line(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"city.xml{message}"):
        list(iter_elements(path, "edge"))


def test_a_missing_file_is_named(path):
    with pytest.raises(InputError, match=r"city\.xml does not exist"):
        list(iter_elements(path, "edge"))


def test_internal_entities_are_expanded_and_external_ones_refused(path):
    path.write_text('<!DOCTYPE net [<!ENTITY fast "13.9">]><net><edge speed="&fast;"/></net>')
    assert [edge.get("speed") for edge in iter_elements(path, "edge")] == ["13.9"]

    other = path.with_name("other.txt")
    other.write_text("private")
    path.write_text(f'<!DOCTYPE net [<!ENTITY x SYSTEM "{other.as_uri()}">]><net><edge>&x;</edge></net>')
    with pytest.raises(InputError, match="Entity 'x'"):
        list(iter_elements(path, "edge"))
