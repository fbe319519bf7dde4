"""The one road graph: a SUMO network's edges, lanes and links, and who gives way to whom.

Every episode holds one, so what only maps and names need stays as the file's text until it is asked for.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from greensplit.errors import InputError
from greensplit.roads.compass import bearing_deg

Point = tuple[float, float]

USUAL_LANE_WIDTH_M = 3.2
"""SUMO's, where a lane states none."""


def point_of(text: str) -> Point:
    x, y, *_ = text.split(",")
    return float(x), float(y)


def require(**values: object) -> None:
    """Raise for the first that the file lacks, which the graph holds as an empty text or as NaN."""
    for attribute, value in values.items():
        if value == "" or (isinstance(value, float) and math.isnan(value)):
            raise KeyError(attribute)


def _admits(vehicle_class: str, allowed: frozenset[str], banned: frozenset[str]) -> bool:
    names = {vehicle_class, "all"}
    return not names.isdisjoint(allowed) if allowed else names.isdisjoint(banned)


@dataclass(frozen=True, slots=True)
class Lane:
    id: str
    edge: str
    length_m: float
    speed_mps: float
    function: str
    """SUMO's edge function: empty for a street, else `internal`, `crossing` or `walkingarea`."""
    footway: bool = False
    allowed: frozenset[str] = frozenset()
    banned: frozenset[str] = frozenset()
    crossed_edges: frozenset[str] = frozenset()
    """Those that a crossing leads over."""
    shape: str = field(default="", compare=False, repr=False)
    width: str | None = field(default=None, compare=False, repr=False)
    stop_offset: Mapping[str, str] | None = field(default=None, compare=False, repr=False)
    """The attributes of its own `<stopOffset>`, or else of its edge's."""
    line: int = field(default=0, compare=False, repr=False)

    def admits(self, vehicle_class: str) -> bool:
        return _admits(vehicle_class, self.allowed, self.banned)

    @property
    def for_cars(self) -> bool:
        return self.admits("passenger")

    @property
    def index(self) -> int:
        """On its edge, from the kerb."""
        return int(self.id.rpartition("_")[2])

    @property
    def points(self) -> tuple[Point, ...]:
        require(shape=self.shape.strip())
        return tuple(map(point_of, self.shape.split()))

    @property
    def width_m(self) -> float:
        return USUAL_LANE_WIDTH_M if self.width is None else float(self.width)

    @property
    def heading(self) -> float:
        """At its end, in radians; NaN if its shape does not tell."""
        try:
            (x0, y0), (x1, y1) = map(point_of, self.shape.split()[-2:])
        except ValueError:
            return math.nan
        return math.atan2(y1 - y0, x1 - x0)

    def set_back_m(self, vehicle_class: str) -> float:
        """How far before the lane's end this class stops."""
        offset, names = self.stop_offset or {}, {"all", vehicle_class}
        applies = names & set(offset.get("vClasses", "all").split())
        excepted = names & set(offset.get("exceptions", "").split())
        return float(offset.get("value", 0)) if applies and not excepted else 0.0


@dataclass(frozen=True, slots=True, eq=False)
class Edge:
    id: str
    function: str
    """As the file has it: `normal` for a street."""
    start: str
    end: str
    """The junctions."""
    name: str
    kind: str
    """SUMO's edge type, such as `highway.primary`."""
    priority: str
    lanes: tuple[Lane, ...]
    """From the kerb."""
    origins: str
    """The ids of the map's ways that it was made of, with spaces between."""
    line: int

    @property
    def street(self) -> str:
        from xml.sax.saxutils import unescape  # It brings urllib along, which no episode needs.

        # In a network that netconvert made from a map, names are escaped twice.
        return unescape(self.name, {"&apos;": "'", "&quot;": '"'})

    @property
    def is_road(self) -> bool:
        """Cars or buses may use it."""
        return any(lane.for_cars or lane.admits("bus") for lane in self.lanes)

    @property
    def rank(self) -> tuple[int, int]:
        return int(self.priority), len(self.lanes)

    @property
    def length_m(self) -> float:
        return self.lanes[0].length_m

    @property
    def speed_mps(self) -> float:
        """Of its fastest lane, and never zero."""
        return max(0.1, *(lane.speed_mps for lane in self.lanes))

    @property
    def middle_lane(self) -> Lane:
        return self.lanes[len(self.lanes) // 2]

    @property
    def shape(self) -> tuple[Point, ...]:
        """Of its innermost lane: two points at the least."""
        points = self.lanes[-1].points
        return (points[0], *points[1:-1], points[-1])

    @property
    def heading_deg(self) -> float:
        """At its end."""
        return bearing_deg(*self.shape[-2:])


@dataclass(frozen=True, slots=True)
class Link:
    """A connection from one lane to another."""

    source: Lane
    target: Lane
    via: str
    direction: str
    signal: str
    signal_index: int
    state: str = field(compare=False)
    """SUMO's letter for its right of way without a signal."""
    allowed: frozenset[str] = field(compare=False)
    banned: frozenset[str] = field(compare=False)
    junction: str = ""
    junction_index: int = -1
    """Its row in the junction's right-of-way table, which is not its index at the signal."""

    def admits(self, vehicle_class: str) -> bool:
        """By its own rule, whatever its lanes allow."""
        return _admits(vehicle_class, self.allowed, self.banned)

    @property
    def edges(self) -> tuple[str, str]:
        return self.source.edge, self.target.edge

    @property
    def is_driven(self) -> bool:
        """It takes vehicles from one street to another."""
        return not (self.source.function or self.target.function or self.source.footway)

    @property
    def crossing(self) -> Lane | None:
        """The pedestrian crossing that it leads onto or off."""
        return next((lane for lane in (self.target, self.source) if lane.function == "crossing"), None)


@dataclass(frozen=True, slots=True)
class Junction:
    kind: str
    incoming_lanes: tuple[str, ...]
    foes: dict[int, str]
    responses: dict[int, str]
    x: str = field(default="", compare=False)
    y: str = field(default="", compare=False)
    line: int = field(default=0, compare=False)

    @property
    def at(self) -> Point:
        require(x=self.x, y=self.y)
        return float(self.x), float(self.y)


class Graph:
    """`roads.net_file` fills it."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.edges: dict[str, Edge] = {}
        """Also crossings and walking areas, but not the ways of vehicles through junctions."""
        self.lanes: dict[str, Lane] = {}
        self.junctions: dict[str, Junction] = {}
        self.links: list[Link] = []
        self.links_from_lane: dict[str, list[Link]] = defaultdict(list)
        self.links_from_edge: dict[str, list[Link]] = defaultdict(list)
        self.links_into_edge: dict[str, list[Link]] = defaultdict(list)
        self.roundabouts: list[list[str]] = []
        """The junctions of each."""
        self.left_hand = False
        self.location: Mapping[str, str] = {}
        """The attributes of `<location>`, which ties its coordinates to the Earth."""
        self.location_line = 0

    def add_link(self, link: Link) -> None:
        self.links.append(link)
        self.links_from_lane[link.source.id].append(link)
        if link.is_driven:
            self.links_from_edge[link.source.edge].append(link)
            self.links_into_edge[link.target.edge].append(link)

    @contextmanager
    def reading(self, tag: str, line: int) -> Iterator[None]:
        """Whatever is missing or cannot be parsed within the block is blamed on this element of the file."""
        try:
            yield
        except (LookupError, ValueError) as error:
            raise self.wrong_value(tag, line, error) from error

    def wrong_value(self, tag: str, line: int, error: Exception) -> InputError:
        return InputError(
            f"{self.file}, line {line}: this <{tag}> has a missing or wrong value "
            f"({error}). Rebuild the network with netconvert."
        )

    def lacks(self, what: str) -> InputError:
        return InputError(f"{self.file} holds no {what}. Name a network that netconvert built (.net.xml).")

    def junction_points(self) -> dict[str, Point]:
        points = {}
        for name, junction in self.junctions.items():
            with self.reading("junction", junction.line):
                points[name] = junction.at
        return points

    def lamps(self) -> dict[str, dict[int, list[Link]]]:
        """By signal, the links that obey each letter of its states."""
        lamps: dict[str, dict[int, list[Link]]] = defaultdict(dict)
        for link in self.links:
            if link.signal and link.signal_index >= 0:
                lamps[link.signal].setdefault(link.signal_index, []).append(link)
        return lamps

    def lanes_inside(self, link: Link) -> Iterator[Lane]:
        """The lanes on which `link` crosses its junction."""
        via = link.via
        while via in self.lanes:
            yield self.lanes[via]
            via = next((onward.via for onward in self.links_from_lane[via]), "")

    def are_foes(self, a: Link, b: Link) -> bool:
        return self._marked(a, b, responses=False) or self._marked(b, a, responses=False)

    def gives_way(self, link: Link, to: Link) -> bool:
        return self._marked(link, to, responses=True)

    def _marked(self, row: Link, column: Link, *, responses: bool) -> bool:
        if not row.junction or row.junction != column.junction:
            return False
        junction = self.junctions[row.junction]
        bits = (junction.responses if responses else junction.foes).get(row.junction_index, "")
        return column.junction_index < len(bits) and bits[-1 - column.junction_index] == "1"
