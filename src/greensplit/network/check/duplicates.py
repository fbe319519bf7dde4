"""Ids that are defined twice, and files that are listed twice."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from lxml import etree

from greensplit.errors import some
from greensplit.network.check.findings import ERROR, Fault
from greensplit.network.check.sources import Element, Sources, connection_key, remove
from greensplit.pages.numbers import plural

# Tags that share their ids with another.
_NOUNS = {
    "trip": "vehicle",
    "vTypeDistribution": "vType",
    "routeDistribution": "route",
    "e1Detector": "inductionLoop",
    "e2Detector": "laneAreaDetector",
    "e3Detector": "entryExitDetector",
    "trainStop": "busStop",
}
_TAGS = (
    *_NOUNS,
    *_NOUNS.values(),
    *("flow", "person", "personFlow", "container", "containerFlow", "tlLogic", "taz", "parkingArea"),
    *("chargingStation", "containerStop", "rerouter", "calibrator", "variableSpeedSign", "WAUT"),
)
_NETWORK_TAGS = ("edge", "junction", "connection")

_OWNERS = {"route": ("vehicle", "flow", "routeDistribution"), "flow": ("calibrator",)}
"""Within these, an element's id is not global."""
_Key = tuple[str, ...]


def repeated_files(sources: Sources) -> Iterator[Fault]:
    scenario = sources.scenario
    listed = [*scenario.additional_files, *scenario.route_files]

    def fix() -> str:
        additional = tuple(dict.fromkeys(scenario.additional_files))
        routes = tuple(path for path in dict.fromkeys(scenario.route_files) if path not in additional)
        sources.scenario = replace(scenario, additional_files=additional, route_files=routes)
        for option, paths in (("additional-files", additional), ("route-files", routes)):
            sources.settings[option] = ",".join(path.name for path in paths)
        return "Listed each file once."

    if repeated := [path.name for path in dict.fromkeys(listed) if listed.count(path) > 1]:
        message = f"It lists {some(repeated)} more than once, and so all that is defined there."
        yield sources.fault("duplicate-id", ERROR, "configuration", message, "List each file once.", fix=fix)


def duplicate_ids(sources: Sources) -> Iterator[Fault]:
    """One finding for each kind of element in each file, since a pasted block repeats thousands."""
    first: dict[_Key, Element] = {}
    repeats: dict[tuple[str, Element], list[tuple[_Key, Element]]] = defaultdict(list)
    for element in (*sources.net.iterchildren(*_NETWORK_TAGS), *sources.elements(*_TAGS)):
        if (key := _key(element)) and first.setdefault(key, element) is not element:
            repeats[key[0], element.getroottree().getroot()].append((key, element))
    for (noun, _), found in repeats.items():
        key, element = found[0]
        names = [f"'{' '.join(key[1:])}'" for key, _ in found]
        yield sources.fault(
            "duplicate-id",
            ERROR,
            f"{noun} {names[0]}",
            f"{plural(len(found), f'{noun} id')} already in use: {some(names)}.",
            "Remove the second definition, or give it an id of its own.",
            element=element,
            at=sources.edge_position(key[1]) if noun != "junction" else sources.junction_position(key[1]),
            fix=partial(_make_unique, found, first),
        )


def _key(element: Element) -> _Key | None:
    if element.tag == "connection":
        return ("connection", *connection_key(element))
    if element.get("id") is None or element.get("refId"):
        return None
    if element.tag == "tlLogic":
        # Without phases, the element only changes the offset or parameters of a loaded program.
        has_phases = element.find("phase") is not None
        return ("program", element.get("id"), element.get("programID", "")) if has_phases else None
    parent = element.getparent()
    if parent is not None and parent.tag in _OWNERS.get(element.tag, ()):
        return None
    return (_NOUNS.get(element.tag, element.tag), element.get("id"))


def _make_unique(found: list[tuple[_Key, Element]], first: dict[_Key, Element]) -> str:
    removed, renamed = [], []
    for key, element in found:
        if element.tag in _NETWORK_TAGS or _content(element) == _content(first[key]):
            remove(element)
            removed.append(f"'{' '.join(key[1:])}'")
            continue
        name = next(f"{key[-1]}-{n}" for n in count(2) if (*key[:-1], f"{key[-1]}-{n}") not in first)
        first[(*key[:-1], name)] = element
        element.set("programID" if element.tag == "tlLogic" else "id", name)
        renamed.append(f"'{key[-1]}' to '{name}'")
    done = [f"Removed the second {some(removed, 20)}."] if removed else []
    return " ".join(done + ([f"Renamed the second {some(renamed, 20)}."] if renamed else []))


def _content(element: Element) -> list[tuple[str, dict[str, str]]]:
    return [(part.tag, dict(part.attrib)) for part in element.iter(etree.Element)]
