"""Each test breaks a sound scenario, sees that reported, repairs it and runs the result in SUMO."""

import copy
import gzip
import json
from collections.abc import Callable
from pathlib import Path

import pytest
from click.testing import CliRunner
from lxml import etree

from greensplit import InputError, check_scenario, repair_scenario
from greensplit.cli import main
from greensplit.network.catalog import open_scenario
from greensplit.network.check import sources
from greensplit.network.scenario_files.copying import copy_scenario
from greensplit.roads.net_file import read_graph
from greensplit.roads.programs import read_programs
from greensplit.sumo_install import run_tool
from small_networks import CROSS_CONNECTIONS, CROSS_EDGES, CROSS_NODES, build, program

# The street from west to east has four edges, so that a route can skip some.
NODES = CROSS_NODES + '<node id="far" x="-400" y="0"/><node id="end" x="400" y="0"/>'
EDGES = CROSS_EDGES + '<edge id="in" from="far" to="w"/><edge id="out" from="e" to="end"/>'
ROUTES = """
    <vType id="car"/><route id="east" edges="in wc ce out"/>
    <vehicle id="a" type="car" depart="0" route="east"/>
    <vehicle id="b" depart="10"><route edges="nc cs"/></vehicle>
    <trip id="c" depart="20" from="in" to="out"/>
    <flow id="d" begin="30" end="60" number="3" from="nc" to="cs"/>"""
VEHICLES = 6
Edit = Callable[[Path], None]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    lights = program("Gr:20 yr:3 rG:20 ry:3")
    folder = tmp_path_factory.mktemp("sound")
    return build(
        folder, NODES, EDGES, CROSS_CONNECTIONS, lights=lights, routes=ROUTES, options='<end value="900"/>'
    )


@pytest.fixture
def folder(original, tmp_path):
    (tmp_path / "in").mkdir()
    return copy_scenario(original, tmp_path / "in").parent


def edit(name: str, path: str, change: Callable[[etree._Element], object]) -> Edit:
    def apply(folder: Path) -> None:
        tree = etree.parse(folder / name)
        found = tree.xpath(path)
        assert found
        for element in found:
            change(element)
        tree.write(folder / name)

    return apply


def drop(name: str, path: str) -> Edit:
    return edit(name, path, lambda element: element.getparent().remove(element))


def assign(name: str, path: str, **values: str) -> Edit:
    return edit(name, path, lambda element: element.attrib.update(values))


def repeat(name: str, path: str, **values: str) -> Edit:
    def add_twin(element: etree._Element) -> None:
        element.addnext(twin := copy.deepcopy(element))
        twin.attrib.update(values)

    return edit(name, path, add_twin)


def append(name: str, xml: str) -> Edit:
    return edit(name, "/*", lambda root: root.append(etree.fromstring(xml)))


def phases(text: str) -> Edit:
    new = etree.fromstring(program(text))
    return edit("net.xml", "//tlLogic", lambda old: old.getparent().replace(old, copy.deepcopy(new)))


def arrivals(config_file: str | Path, scratch: Path) -> int:
    """Of a run in SUMO itself, which must have nothing to warn of."""
    log, statistics = scratch / "sumo.log", scratch / "statistics.xml"
    run_tool("sumo", ["-c", config_file, "--error-log", log, "--statistic-output", statistics])
    assert log.read_text() == ""
    vehicles = etree.parse(statistics).find("vehicles")
    return int(vehicles.get("inserted")) - int(vehicles.get("running"))


def contents(folder: Path) -> dict[str, bytes]:
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def states(folder: Path) -> str:
    [[only]] = read_programs([folder / "net.xml"]).values()
    return " ".join(f"{phase.state}:{phase.duration_s:g}" for phase in only.phases)


def test_a_sound_scenario_has_no_findings_and_is_copied_as_it_is(folder, tmp_path):
    assert check_scenario(folder).findings == ()
    report = repair_scenario(folder, tmp_path / "out")
    assert report.changes == ()
    assert contents(folder).items() <= contents(tmp_path / "out").items()
    assert arrivals(report.config_file, tmp_path) == VEHICLES


REQUEST = "//junction[@id='c']/request"
CONFIG = "scenario.sumocfg"
BREAKAGES = {
    "short states": (phases("G:20 y:3 r:20"), "state-length", "error", 0),
    "uneven states": (phases("Gr:20 yrr:3 rG:20 ry:3"), "state-length", "error", 0),
    "long states": (phases("Grr:20 yrr:3 rGG:20 ryy:3"), "state-length", "warning", 0),
    "unknown letter": (phases("Gx:20 yr:3 rG:20 ry:3"), "bad-phase", "error", 0),
    "zero duration": (phases("Gr:0 yr:3 rG:20 ry:3"), "bad-phase", "error", 0),
    "request gone": (drop("net.xml", f"{REQUEST}[2]"), "request-index", "error", 0),
    "request beyond": (assign("net.xml", f"{REQUEST}[2]", index="7"), "request-index", "error", 0),
    "request extra": (repeat("net.xml", f"{REQUEST}[2]", index="2"), "request-index", "error", 0),
    "request garbled": (assign("net.xml", f"{REQUEST}[1]", index="x"), "request-index", "error", 0),
    "foes short": (assign("net.xml", f"{REQUEST}[1]", foes="1"), "request-index", "error", 0),
    "edge gone": (drop("net.xml", "//edge[@id='cs']"), "dangling-connection", "error", -4),
    "stray program": (append("add.xml", program("G:9 y:3 r:9", "ghost")), "no-links", "error", 0),
    "stray signal": (repeat("net.xml", "//tlLogic", id="ghost"), "no-links", "warning", 0),
    "program gone": (drop("net.xml", "//tlLogic"), "no-program", "error", 0),
    "one phase": (phases("gg:60"), "one-phase", "warning", 0),
    "never green": (phases("Gr:20 yr:3 rr:20"), "never-green", "error", 0),
    "both green": (phases("GG:20 yy:3 rG:20 ry:3"), "conflicting-greens", "error", 0),
    "both green in a plan": (
        append("add.xml", program("GG:20 yy:3 rr:5", name="plan")),
        "conflicting-greens",
        "error",
        0,
    ),
    "no yellow": (phases("Gr:20 rG:20"), "missing-yellow", "error", 0),
    "blink of yellow": (phases("Gr:20 yr:1 rG:20 ry:3"), "short-yellow", "error", 0),
    "short yellow": (phases("Gr:20 yr:2 rG:20 ry:3"), "short-yellow", "warning", 0),
    "edge twice": (repeat("net.xml", "//edge[@id='nc']"), "duplicate-id", "error", 0),
    "program twice": (repeat("net.xml", "//tlLogic", offset="5"), "duplicate-id", "error", 0),
    "type twice": (repeat("rou.xml", "//vType"), "duplicate-id", "error", 0),
    "vehicle id twice": (assign("rou.xml", "//trip", id="a"), "duplicate-id", "error", 0),
    "file twice": (assign(CONFIG, "//route-files", value="rou.xml,rou.xml"), "duplicate-id", "error", 0),
    "gap in a route": (assign("rou.xml", "//route[@id]", edges="in out"), "unreachable-route", "error", 0),
    "unknown edge": (assign("rou.xml", "//route[@id]", edges="in x out"), "unreachable-route", "error", 0),
    "no way": (assign("rou.xml", "//trip", to="cs"), "unreachable-route", "error", -1),
    "unknown route": (assign("rou.xml", "//vehicle[@route]", route="x"), "unreachable-route", "error", -1),
    "unused route": (append("add.xml", '<route id="r" edges="x"/>'), "unreachable-route", "error", 0),
    "closed lane": (assign("net.xml", "//lane[@id='cs_0']", allow="bus"), "unreachable-route", "error", -4),
    "unsorted": (assign("rou.xml", "//vehicle[@id='a']", depart="50"), "unsorted-routes", "error", 0),
    "end before begin": (assign(CONFIG, "//begin", value="1000"), "outside-window", "error", 0),
    "unknown option": (append(CONFIG, '<step-lenght value="1"/>'), "unknown-option", "error", 0),
    "late begin": (assign(CONFIG, "//begin", value="500"), "outside-window", "error", 0),
}


@pytest.mark.parametrize(("breakage", "kind", "severity", "lost"), BREAKAGES.values(), ids=BREAKAGES)
@pytest.mark.slow
def test_a_fault_is_reported_and_repaired(folder, tmp_path, breakage, kind, severity, lost):
    breakage(folder)
    broken = contents(folder)
    found = check_scenario(folder, probe=False).findings
    assert (kind, severity) in {(finding.kind, finding.severity) for finding in found}

    report = repair_scenario(folder, tmp_path / "out", probe=False)
    assert report.changes
    assert report.remaining.errors == ()
    assert kind not in {finding.kind for finding in report.remaining.findings}
    assert contents(folder) == broken
    assert arrivals(report.config_file, tmp_path) == VEHICLES + lost

    assert repair_scenario(tmp_path / "out", tmp_path / "again", probe=False).changes == ()
    assert contents(tmp_path / "again") == contents(tmp_path / "out")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("Gr:31 rG:17", "Gr:31 yr:3 rG:17 ry:3"),
        ("Gr:31 yr:1 yr:1 rG:17 ry:4", "Gr:31 yr:1 yr:2 rG:17 ry:4"),
        ("G:31 y:3 r:17", "Gr:35 yr:3 rr:2 rG:35 ry:3 rr:2"),
    ],
)
def test_timings_are_kept_where_they_can_be_and_states_are_never_padded(folder, tmp_path, before, after):
    phases(before)(folder)
    repair_scenario(folder, tmp_path / "out", probe=False)
    assert states(tmp_path / "out") == after


def test_sumo_drops_exactly_the_vehicles_reported_as_unsorted(folder, tmp_path):
    assign("rou.xml", "//vehicle[@id='a']", depart="25")(folder)
    [finding] = check_scenario(folder, probe=False).findings
    run_tool("sumo", ["-c", folder / CONFIG, "--error-log", tmp_path / "log"])
    assert (tmp_path / "log").read_text().count("ignoring") == 2
    assert "vehicle 'b', trip 'c'." in finding.message


def test_requests_of_a_joined_signal_are_counted_by_junction(tmp_path):
    nodes = CROSS_NODES.replace('"e" x="300" y="0"', '"e" x="60" y="0" type="traffic_light" tl="lights"')
    nodes += '<node id="n2" x="60" y="300"/><node id="far" x="300" y="0"/>'
    edges = CROSS_EDGES + '<edge id="n2e" from="n2" to="e"/><edge id="out" from="e" to="far"/>'
    scenario = build(tmp_path / "in", nodes, edges)
    assert check_scenario(tmp_path / "in", probe=False).errors == ()
    sound = read_graph(scenario.net_file).junctions

    drop("net.xml", "//junction[@id='e']/request[1]")(tmp_path / "in")
    [finding] = check_scenario(tmp_path / "in", probe=False).errors
    assert (finding.place, finding.x, finding.y) == ("junction 'e'", 360, 300)
    repair_scenario(tmp_path / "in", tmp_path / "out", probe=False)
    assert read_graph(tmp_path / "out" / "net.xml").junctions == sound


@pytest.mark.slow
@pytest.mark.parametrize("name", ["junction", "district"])
def test_rebuilt_programs_carry_real_junctions_without_a_collision(tmp_path, name):
    assert check_scenario(name, probe=False).findings == ()
    (tmp_path / "in").mkdir()
    net = open_scenario(copy_scenario(open_scenario(name), tmp_path / "in")).net_file.name
    edit(net, "//phase", lambda phase: phase.set("state", phase.get("state")[:-1]))(tmp_path / "in")
    report = repair_scenario(tmp_path / "in", tmp_path / "out", probe=False)
    assert report.remaining.findings == ()
    end = str(open_scenario(name).begin_s + 400)
    checks = ["--collision.check-junctions", "--statistic-output", tmp_path / "statistics.xml"]
    run_tool("sumo", ["-c", report.config_file, "--end", end, *checks])
    statistics = etree.parse(tmp_path / "statistics.xml")
    assert statistics.find("safety").get("collisions") == "0"
    assert statistics.find("teleports").get("total") == "0"


def test_a_protected_left_turn_against_oncoming_traffic_becomes_permitted(tmp_path):
    edges = CROSS_EDGES.replace('id="wc" from="w"', 'id="sc" from="s"')
    connections = (
        '<connection from="nc" to="cs"/><connection from="nc" to="ce"/><connection from="sc" to="cn"/>'
    )
    build(
        tmp_path / "in", edges=edges + '<edge id="cn" from="c" to="n"/>', connections=connections, routes=""
    )
    phases("GGG:41 yyy:3 rrr:9")(tmp_path / "in")
    assert [f.kind for f in check_scenario(tmp_path / "in", probe=False).errors] == ["conflicting-greens"]
    repair_scenario(tmp_path / "in", tmp_path / "out", probe=False)
    assert states(tmp_path / "out") == "GgG:41 yyy:3 rrr:9"


@pytest.mark.parametrize(
    ("written", "one_lamp", "kind"),
    [
        ("rGG:20 ryy:3 Grr:20 yrr:3", False, "conflicting-greens"),
        ("rG:20 ry:3 Gr:20 yr:3", True, "conflicting-greens"),
        ("Grr:20 yrr:3 rrr:20", False, "never-green"),
    ],
)
def test_two_protected_greens_never_lead_into_one_lane(tmp_path, written, one_lamp, kind):
    edges = CROSS_EDGES.replace('id="wc"', 'id="wc" numLanes="2"')
    lanes = "".join(f'<connection from="wc" to="ce" fromLane="{lane}" toLane="0"/>' for lane in (0, 1))
    build(tmp_path / "in", edges=edges, connections=f'<connection from="nc" to="cs"/>{lanes}')
    if one_lamp:
        assign("net.xml", "//connection[@linkIndex='2']", linkIndex="1")(tmp_path / "in")
    phases(written)(tmp_path / "in")
    assert [f.kind for f in check_scenario(tmp_path / "in", probe=False).errors] == [kind]
    assert repair_scenario(tmp_path / "in", tmp_path / "out", probe=False).remaining.findings == ()
    for folder, is_unsafe in (("in", kind == "conflicting-greens"), ("out", False)):
        run_tool("sumo", ["-n", "net.xml", "--end", "0", "--error-log", tmp_path / "log"], tmp_path / folder)
        assert ("Unsafe green phase" in (tmp_path / "log").read_text()) == is_unsafe


def test_a_rebuilt_program_lets_no_two_turns_wait_for_each_other(tmp_path):
    grid = ["--rand", "--rand.iterations=8", "--seed=1", "-L3", "--random-lanenumber", "-jtraffic_light"]
    run_tool("netgenerate", [*grid, "-o", "net.xml"], tmp_path)
    drop("net.xml", "//tlLogic")(tmp_path)
    repair_scenario(tmp_path / "net.xml", tmp_path / "out", probe=False)
    # SUMO looks for that only in programs from an additional file.
    programs = etree.Element("additional")
    for logic in etree.parse(tmp_path / "out" / "net.xml").findall("tlLogic"):
        logic.set("programID", "again")
        programs.append(logic)
    etree.ElementTree(programs).write(tmp_path / "add.xml")
    run_tool("sumo", ["-n", "out/net.xml", "-a", "add.xml", "--end", "0", "--error-log", "log"], tmp_path)
    assert len(programs) > 3
    assert (tmp_path / "log").read_text() == ""


def test_a_ring_that_locks_is_a_deadlock(tmp_path):
    corners = [(0, 0), (60, 0), (60, 60), (0, 60)]
    nodes = edges = routes = ""
    for n, (x, y) in enumerate(corners):
        nodes += f'<node id="{n}" x="{x}" y="{y}"/><node id="o{n}" x="{5 * x - 120}" y="{5 * y - 120}"/>'
        # Traffic that enters has priority over the ring.
        edges += f'<edge id="r{n}" from="{n}" to="{(n + 1) % 4}" priority="1"/>'
        edges += f'<edge id="i{n}" from="o{n}" to="{n}" priority="9"/>'
        routes += f'<flow id="f{n}" from="i{n}" to="r{(n + 3) % 4}" end="300" period="2"/>'
    build(tmp_path, nodes, edges, "", routes=routes, options='<end value="400"/>')
    deadlocks = [finding for finding in check_scenario(tmp_path).findings if finding.kind == "deadlock"]
    assert "r0, r1, r2, r3" in deadlocks[0].message


def test_a_red_that_strands_traffic_teleports_it_until_repaired(folder, tmp_path):
    phases("Gr:20 yr:3 rr:20")(folder)
    assert [f.place for f in check_scenario(folder).findings if f.kind == "teleport"] == ["edge 'wc'"]
    report = repair_scenario(folder, tmp_path / "out")
    assert report.remaining.findings == ()
    assert arrivals(report.config_file, tmp_path) == VEHICLES


@pytest.mark.slow
def test_a_red_that_locks_a_ring_is_a_deadlock_until_repaired(tmp_path):
    corners = [(0, 0), (60, 0), (60, 60), (0, 60)]
    nodes = '<node id="far" x="-300" y="0"/><node id="side" x="0" y="-300"/>'
    edges = '<edge id="in" from="far" to="0"/><edge id="out" from="0" to="side"/>'
    for n, (x, y) in enumerate(corners):
        signal = ' type="traffic_light" tl="lights"' if n == 0 else ""
        nodes += f'<node id="{n}" x="{x}" y="{y}"{signal}/>'
        edges += f'<edge id="r{n}" from="{n}" to="{(n + 1) % 4}"/>'
    routes = '<flow id="f" end="240" number="40"><route edges="in r0 r1 r2 r3 out"/></flow>'
    scenario = build(tmp_path / "in", nodes, edges, "", routes=routes, options='<end value="900"/>')
    assert check_scenario(tmp_path / "in").findings == ()

    links = etree.parse(scenario.net_file).xpath("//connection[@tl]")
    links.sort(key=lambda link: int(link.get("linkIndex")))
    green = "".join("G" if link.get("from") == "in" else "r" for link in links)
    phases(f"{green}:60 {green.replace('G', 'y')}:3 {'r' * len(green)}:5")(tmp_path / "in")
    [deadlock] = [f for f in check_scenario(tmp_path / "in").findings if f.kind == "deadlock"]
    assert "r0, r1, r2, r3" in deadlock.message

    report = repair_scenario(tmp_path / "in", tmp_path / "out")
    assert report.remaining.findings == ()
    assert arrivals(report.config_file, tmp_path) == 40


def test_what_only_sumo_notices_is_an_error_too(folder):
    assign("rou.xml", "//vType", accel="-1")(folder)
    [finding] = check_scenario(folder).findings
    assert (finding.kind, finding.severity) == ("sumo-error", "error")
    assert "accel" in finding.message


def test_a_red_that_nobody_meets_is_only_a_warning(folder, tmp_path):
    phases("rr:50")(folder)
    report = check_scenario(folder / "net.xml")
    assert {finding.kind for finding in report.warnings} == {"never-green", "one-phase", "no-demand"}
    assert report.errors == ()
    repaired = repair_scenario(folder / "net.xml", tmp_path / "out")
    assert [finding.kind for finding in repaired.remaining.findings] == ["no-demand"]


def test_a_missing_file_does_not_hide_other_faults_and_is_not_repaired_away(folder, tmp_path):
    phases("Gr:20 rG:20")(folder)
    (folder / "add.xml").unlink()
    assert [finding.kind for finding in check_scenario(folder).errors] == ["missing-file", "missing-yellow"]
    with pytest.raises(InputError, match="does not exist"):
        repair_scenario(folder, tmp_path / "out")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("large", "reference"),
    [("rou.xml", ""), ("rou.xml", CONFIG), ("part.xml", ""), ("net.xml", "net.xml"), (CONFIG, CONFIG)],
)
def test_an_oversized_scenario_is_refused_before_it_is_parsed(folder, monkeypatch, large, reference, pack):
    monkeypatch.setattr(sources, "MAX_XML_BYTES", 100_000)
    (folder / "add.xml").write_text('<additional><include href="part.xml"/></additional>')
    (folder / "part.xml").write_text("<additional/>")
    # A parser would stop at the first line.
    (folder / large).write_bytes(pack(b"<net <" + b" " * 100_000))
    with pytest.raises(InputError, match=f"With {large}, .* most that can be checked"):
        check_scenario(folder / reference)


def test_a_repair_names_the_users_file_for_an_unreadable_value(folder, tmp_path):
    assign("net.xml", "//lane[@id='cs_0']", speed="13,89")(folder)
    with pytest.raises(InputError) as refusal:
        repair_scenario(folder, tmp_path / "out")
    assert str(refusal.value).startswith(f"{folder / 'net.xml'}, line ")
    assert not (tmp_path / "out").exists()


def test_the_command_exits_by_what_it_finds(folder, tmp_path):
    def run(*arguments):
        return CliRunner().invoke(main, ["check", str(folder), *map(str, arguments)])

    assert run().exit_code == 0
    phases("Gr:20 rG:20")(folder)
    result = run("--json")
    assert result.exit_code == 1
    assert json.loads(result.stdout)["findings"][0]["kind"] == "missing-yellow"
    assert run("--repair").exit_code == run("-o", tmp_path / "out").exit_code == 2
    assert run("--repair", "-o", folder).exit_code == 2
    result = run("--repair", "-o", tmp_path / "out")
    assert (result.exit_code, "Inserted 2 yellow phases" in result.stdout) == (0, True)

    assign("rou.xml", "//vehicle[@type]", type="lorry")(folder)
    result = run("--repair", "-o", tmp_path / "out")
    assert (result.exit_code, "unknown-type" in result.stdout) == (1, True)

    (folder / "net.xml").write_bytes((folder / "net.xml").read_bytes()[:3000])
    result = run()
    assert (result.exit_code, "truncated" in result.stderr) == (2, True)


@pytest.mark.slow
def test_the_probe_does_not_squeeze_an_open_flow(tmp_path):
    """Squeezed, they would all come within the probe and stand in a jam until they are teleported."""
    routes = '<flow id="a" from="wc" to="ce" begin="0" number="200" departPos="last"/>'
    slow = '<variableSpeedSign id="v" lanes="ce_0"><step time="0" speed="0.15"/></variableSpeedSign>'
    build(tmp_path, additional=slow, routes=routes, options='<end value="360000"/>')
    assert check_scenario(tmp_path).findings == ()
