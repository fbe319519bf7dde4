import math
import subprocess
import sys

import pytest

from greensplit.errors import InputError
from greensplit.network.geometry import read_geometry
from greensplit.roads.names import Names
from greensplit.roads.net_file import read_graph, read_graph_and_programs

NET = """<net>
<location netOffset="-500000,0" projParameter="+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m"/>
<edge id="in" from="a" to="b"><lane id="in_0" length="90" speed="14" shape="0,0 90,0"/></edge>
<edge id="out" from="b" to="c"><lane id="out_0" length="90" speed="14" shape="100,0 190,0"/></edge>
<tlLogic id="b" programID="0"><phase duration="30" state="G"/></tlLogic>
<junction id="b" type="traffic_light" x="95" y="0" incLanes="in_0"/>
<connection from="in" to="out" fromLane="0" toLane="0" tl="b" linkIndex="0"/>
</net>"""


def written(tmp_path, old="", new=""):
    file = tmp_path / "town.net.xml"
    file.write_text(NET.replace(old, new))
    return file


def test_one_pass_gives_the_graph_and_the_programs(tmp_path):
    graph, programs = read_graph_and_programs(written(tmp_path), [])
    (link,) = graph.links
    assert (link.source.id, link.target.id, link.junction, link.junction_index) == ("in_0", "out_0", "b", 0)
    assert [phase.state for phase in programs["b"][0].phases] == ["G"]


@pytest.mark.parametrize(
    ("missing", "where"),
    [(' shape="0,0 90,0"', "line 3: this <edge>"), (' x="95"', "line 6: this <junction>")],
)
def test_only_maps_and_names_need_shapes(tmp_path, missing, where):
    file = written(tmp_path, missing)
    assert len(read_graph(file).links) == 1
    for read in (read_geometry, Names):
        with pytest.raises(InputError, match=where):
            read(file)


@pytest.mark.parametrize(("old", "new"), [('toLane="0"', 'toLane="7"'), (' speed="14"', "")])
def test_a_network_that_cannot_be_driven_on_can_be_drawn_and_named(tmp_path, old, new):
    file = written(tmp_path, old, new)
    with pytest.raises(InputError, match="missing or wrong value"):
        read_graph(file)
    assert read_geometry(file).signals["b"].x == 95
    assert Names(file).streets.turns["in"] == {"out": "straight"}


def test_a_place_on_the_central_meridian_lies_as_far_north_as_utm_says(tmp_path):
    assert math.dist(read_geometry(written(tmp_path)).locate(9, 45), (0, 4_982_950.40)) < 0.01


def test_sumo_and_pyproj_share_a_process_in_silence(tmp_path):
    script = f"""
import sys
from greensplit.network.geometry import read_geometry
from greensplit.sumo_install import import_libsumo
geometry = read_geometry({str(written(tmp_path))!r})
assert "pyproj" not in sys.modules
import_libsumo()
geometry.locate(9, 45)
"""
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
