"""Connections, and the right-of-way tables (`<request>`) that number them junction by junction."""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial

from lxml import etree

from greensplit.errors import GreensplitError
from greensplit.files.scratch import work_folder
from greensplit.files.xmlfiles import write_xml
from greensplit.network.check.findings import ERROR, Fault
from greensplit.network.check.sources import Element, Sources, connection_key, is_readable, parse, remove
from greensplit.pages.numbers import plural
from greensplit.roads.graph import Graph, Link
from greensplit.roads.net_file import graph_of
from greensplit.sumo_install import run_tool

_WITHOUT_TABLE = ("internal", "dead_end", "district", "unregulated", "traffic_light_unregulated")


def dangling_connections(sources: Sources) -> Iterator[Fault]:
    def fix(connection: Element) -> str:
        remove(connection)
        return "Removed the connection."

    for connection in sources.net.iterchildren("connection"):
        if missing := sources.missing_end(connection):
            ends = connection.get("from", ""), connection.get("to", "")
            yield sources.fault(
                "dangling-connection",
                ERROR,
                f"connection from '{ends[0]}' to '{ends[1]}'",
                f"It names {missing}, which the network does not have.",
                "Remove the connection. Delete roads with netedit or netconvert, which do so themselves.",
                element=connection,
                at=sources.edge_position(ends[0]) or sources.edge_position(ends[1]),
                fix=partial(fix, connection),
            )


def request_indices(sources: Sources) -> Iterator[Fault]:
    links = _links_by_junction(sources.graph)
    rebuilt = cache(partial(_rebuilt_network, sources))
    for junction_id, problem in broken_tables(sources).items():
        yield sources.fault(
            "request-index",
            ERROR,
            f"junction '{junction_id}'",
            problem,
            "Have netconvert compute the table again. Its rows count the junction's links and not the "
            "signal's, so do not delete them by signal index.",
            element=sources.junctions[junction_id],
            at=sources.junction_position(junction_id),
            fix=partial(_recompute, sources, sources.junctions[junction_id], links[junction_id], rebuilt),
        )


def broken_tables(sources: Sources) -> dict[str, str]:
    """What is wrong, for each junction whose table does not fit its links."""
    links = _links_by_junction(sources.graph)
    problems = {}
    for junction_id, junction in sources.junctions.items():
        if junction.get("type") in _WITHOUT_TABLE:
            continue
        size = len(links[junction_id])
        requests = junction.findall("request")
        has = f"It has {plural(size, 'link')}"
        if not all(map(is_readable, requests)):
            problems[junction_id] = "A <request> lacks its index, or its foes or response in ones and zeros."
        elif len(requests) != size:
            problems[junction_id] = f"{has}, but {plural(len(requests), '<request> row')}."
        elif absent := set(range(size)) - {int(request.get("index")) for request in requests}:
            problems[junction_id] = f"{has}, but no <request> with index {min(absent)}."
        elif any(len(request.get(row)) != size for request in requests for row in ("foes", "response")):
            problems[junction_id] = f"{has}, but a <request> whose foes or response has another length."
    return problems


def _links_by_junction(graph: Graph) -> dict[str, list[Link]]:
    """In the order of the table's rows."""
    links: dict[str, list[Link]] = defaultdict(list)
    for link in sorted(graph.links, key=lambda link: link.junction_index):
        if link.junction and link.source.function != "crossing":
            links[link.junction].append(link)
    return links


def _recompute(
    sources: Sources,
    junction: Element,
    links: list[Link],
    rebuilt: Callable[[], tuple[Element, Graph] | None],
) -> str:
    if junction.getparent() is None or (result := rebuilt()) is None:
        return ""
    net, graph = result
    twins = {
        (link.source.id, link.target.id): link for link in graph.links if link.junction == junction.get("id")
    }
    ordered = [twins[ends] for link in links if (ends := (link.source.id, link.target.id)) in twins]
    if len(ordered) != len(links) or len(junction.get("intLanes", "").split()) not in (0, len(links)):
        _adopt(sources, net)
        return "Rebuilt the network's junctions with netconvert, since links are gone. Programs are kept."

    def row(related: Callable[[Link, Link], bool], link: Link) -> str:
        return "".join("01"[related(link, other)] for other in reversed(ordered))

    for request in junction.findall("request"):
        remove(request)
    for index, (link, twin) in enumerate(zip(links, ordered, strict=True)):
        waits_inside = len(list(sources.graph.lanes_inside(link))) > 1
        request = etree.SubElement(junction, "request", index=str(index), response=row(graph.gives_way, twin))
        request.attrib.update({"foes": row(graph.are_foes, twin), "cont": "01"[waits_inside]})
    etree.indent(junction, "    ", level=1)
    return f"Computed the right of way of its {plural(len(links), 'link')} again, with netconvert."


def _rebuilt_network(sources: Sources) -> tuple[Element, Graph] | None:
    """The network as netconvert writes it anew; None if it cannot."""
    net = copy.deepcopy(sources.net)
    etree.strip_elements(net, "request")
    _replace_unusable_programs(net)
    with work_folder() as scratch:
        write_xml(net, scratch / "in.net.xml")
        arguments = ["-s", "in.net.xml", "-o", "out.net.xml", "--xml-validation.net=never"]
        if not any(lane.function == "internal" for lane in sources.graph.lanes.values()):
            arguments.append("--no-internal-links")
        try:
            run_tool("netconvert", arguments, cwd=scratch)
        except GreensplitError:
            return None
        net = parse(scratch / "out.net.xml")
    return net, graph_of(net.iterchildren("edge", "junction", "connection"), sources.scenario.net_file)


def lamp_counts(net: Element, *attributes: str) -> dict[str, int]:
    """By signal, the letters that its connections need for these link indices."""
    counts: dict[str, int] = {}
    for connection in net.iterfind("connection[@tl]"):
        for index in filter(str.isdecimal, (connection.get(name, "") for name in attributes)):
            counts[connection.get("tl")] = max(counts.get(connection.get("tl"), 0), int(index) + 1)
    return counts


def _replace_unusable_programs(net: Element) -> None:
    """netconvert refuses them, and they can be rebuilt only once the right of way is known."""
    sizes, usable = lamp_counts(net, "linkIndex", "linkIndex2"), set()
    for logic in net.findall("tlLogic"):
        lengths = {len(phase.get("state", "")) for phase in logic.iterchildren("phase")}
        if len(lengths) == 1 and lengths.pop() >= sizes.get(logic.get("id"), 1):
            usable.add(logic.get("id"))
        else:
            remove(logic)
    rail = {junction.get("id") for junction in net.iter("junction") if "rail" in junction.get("type", "")}
    for signal in sorted(sizes.keys() - usable - rail):
        logic = etree.Element("tlLogic", id=signal, type="static", programID="0", offset="0")
        etree.SubElement(logic, "phase", duration="1", state="g" * sizes[signal])
        net.find("junction").addprevious(logic)


def _adopt(sources: Sources, rebuilt: Element) -> None:
    """Take the rebuilt network, but with the programs as they were and each link on its old lamp."""
    old = {connection_key(connection): connection for connection in sources.net.iterfind("connection[@tl]")}
    for connection in rebuilt.iterfind("connection[@tl]"):
        if (before := old.get(connection_key(connection))) is not None:
            connection.attrib.update({name: before.get(name, "-1") for name in ("tl", "linkIndex")})
    etree.strip_elements(rebuilt, "tlLogic")
    for logic in sources.net.findall("tlLogic"):
        rebuilt.find("junction").addprevious(logic)
    sources.net.attrib.update(rebuilt.attrib)
    sources.net[:] = list(rebuilt)
