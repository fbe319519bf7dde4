"""What maps and signal pages need of a network. It is cached, since a city takes seconds to read."""

import json
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from greensplit.cache import cache_dir, cached_folder
from greensplit.errors import InputError
from greensplit.experiments.reporting.network_map import Shapes
from greensplit.network.catalog import load_scenario
from greensplit.network.geometry import read_geometry
from greensplit.network.packing import unpack_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.signals import signal_network
from greensplit.roads.geometry import EdgeShape, Geometry
from greensplit.roads.graph import Point
from greensplit.roads.layout import SignalLayout
from greensplit.store import ExperimentRecord
from greensplit.store.records import checked_id

_FORMAT = 3
_FILE = "drawing.json"
_UPLOAD = "upload "
_SIDES = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_TURNS = {"s": "straight", "l": "left", "L": "left", "r": "right", "R": "right", "t": "U-turn", "T": "U-turn"}
_DETAIL_M = 1.0
_HALF_LANE_M, _WIDEST_M = 1.6, 9.0
_READING = threading.Lock()  # `signal_network` keeps its latest result for one thread.


class Approach(NamedTuple):
    name: str
    """As `from north (High Street)`, and unique at its signal."""
    edges: Sequence[str]
    """From the stop line backwards."""


class DrawnTurn(NamedTuple):
    """The movements of one approach in one direction, or one crossing."""

    name: str
    approach: str
    movements: Sequence[int]
    links: Sequence[int]


class DrawnSignal(NamedTuple):
    x: float
    y: float
    streets: Sequence[str]
    approaches: Sequence[Approach]
    turns: Sequence[DrawnTurn]


@dataclass(frozen=True)
class Drawing:
    shapes: Shapes
    signals: Mapping[str, DrawnSignal]

    def title(self, signal: str) -> str:
        """Its streets, where the network names them, and its id."""
        streets = self.signals[signal].streets if signal in self.signals else ()
        return f"{' / '.join(streets[:2])} ({signal})" if streets else signal


def drawing_of(scenario: Scenario) -> Drawing:
    def fill(folder: Path) -> None:
        (folder / _FILE).write_text(json.dumps(vars(_draw(scenario)), separators=(",", ":")), "utf-8")

    with _READING:
        return _read(cached_folder(_key(scenario.content_hash), fill))


def stored_drawing(
    record: ExperimentRecord, scenario: str, fetch: Callable[[str], Path] | None = None
) -> Drawing:
    """The network of an experiment's scenario. On a platform, `fetch` gives an artifact by its hash."""
    about = record.settings.get("scenarios", {}).get(scenario)
    if about is None:
        raise InputError(f"The experiment does not say which network {scenario} has.")
    if (folder := cache_dir() / _key(about["content_hash"])).is_dir():
        return _read(folder)
    source: str = about.get("config_file", scenario)
    if fetch and source.startswith(_UPLOAD):
        return drawing_of(unpack_scenario(fetch(source.removeprefix(_UPLOAD)), scenario))
    for reference in (source, scenario):  # A known name is built again if its files have left the cache.
        with suppress(InputError):
            if (found := load_scenario(reference)).content_hash == about["content_hash"]:
                return drawing_of(found)
    raise InputError(
        f"The network cannot be drawn, since {source} has moved or changed after the experiment. "
        "Put it back, or run the experiment again."
    )


def _key(content_hash: str) -> str:
    return f"drawings/{_FORMAT}-{checked_id(content_hash)}"


@lru_cache(maxsize=8)
def _read(folder: Path) -> Drawing:
    content = json.loads((folder / _FILE).read_bytes())
    signals = {
        signal: DrawnSignal(x, y, streets, [Approach(*it) for it in roads], [DrawnTurn(*it) for it in turns])
        for signal, (x, y, streets, roads, turns) in content["signals"].items()
    }
    return Drawing(content["shapes"], signals)


def _draw(scenario: Scenario) -> Drawing:
    geometry = read_geometry(scenario.net_file)
    layouts: Mapping[str, SignalLayout] = {}
    with suppress(InputError):  # Faulty programs must not keep the check from showing where they are.
        layouts = signal_network(scenario).layouts
    signals = {}
    for signal, place in geometry.signals.items():
        approaches = _approaches(layouts[signal], geometry) if signal in layouts else []
        turns = _turns(layouts[signal], approaches) if signal in layouts else []
        signals[signal] = DrawnSignal(place.x, place.y, place.streets, approaches, turns)
    return Drawing({edge.id: _line(edge, geometry) for edge in geometry.edges.values()}, signals)


def _line(edge: EdgeShape, geometry: Geometry) -> list[Point]:
    """Simplified, and drawn on to the middles of its junctions, since lanes end at their rims."""
    points = list(edge.points)
    for end, junction in ((0, edge.from_junction), (-1, edge.to_junction)):
        (x, y), (x_in, y_in) = points[end], points[-2 if end else 1]
        x_middle, y_middle = geometry.junctions.get(junction, (x, y))
        length_m = math.hypot(x - x_in, y - y_in) or 1
        east, north = (x - x_in) / length_m, (y - y_in) / length_m
        ahead_m = max((x_middle - x) * east + (y_middle - y) * north, 0)
        aside_m = (y_middle - y) * east - (x_middle - x) * north
        # Towards the innermost lane, or a road would jump aside wherever it gains one.
        left_m = (
            math.copysign(abs(aside_m) - _HALF_LANE_M, aside_m)
            if _HALF_LANE_M < abs(aside_m) < _WIDEST_M
            else 0
        )
        points[end] = x + ahead_m * east - left_m * north, y + ahead_m * north + left_m * east
    return [(round(x, 1), round(y, 1)) for x, y in _simplified(points)]


def _simplified(points: list[Point]) -> list[Point]:
    """Douglas and Peucker's method."""
    if len(points) < 3:
        return points
    (x0, y0), (x1, y1) = points[0], points[-1]
    areas = [abs((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) for x, y in points[1:-1]]
    if max(areas) < _DETAIL_M * math.hypot(x1 - x0, y1 - y0):
        return [points[0], points[-1]]
    farthest = 1 + areas.index(max(areas))
    return _simplified(points[: farthest + 1])[:-1] + _simplified(points[farthest:])


def _approaches(layout: SignalLayout, geometry: Geometry) -> list[Approach]:
    names: list[str] = []
    for road in layout.roads:
        edge = geometry.edges[road.edges[0]]
        (x0, y0), (x1, y1) = edge.points[-2:]
        side = _SIDES[round(math.atan2(y0 - y1, x0 - x1) / (math.pi / 4)) % len(_SIDES)]
        name = f"from {side} ({edge.name})" if edge.name else f"from {side}"
        names.append(next(it for it in (name, *(f"{name} {n}" for n in range(2, 999))) if it not in names))
    return [Approach(name, road.edges) for name, road in zip(names, layout.roads, strict=True)]


def _turns(layout: SignalLayout, approaches: Sequence[Approach]) -> list[DrawnTurn]:
    members: dict[tuple[str, str], list[int]] = {}
    for index, movement in enumerate(layout.movements):
        road = layout.lanes[movement.lanes[0]].road
        if road is None:
            key = f"{'crossing' if movement.is_crossing else 'link'} {movement.link_index}", "on foot"
        else:
            approach = approaches[road].name
            key = f"{approach}, {_TURNS.get(movement.direction, 'straight')}", approach
        members.setdefault(key, []).append(index)
    return [
        DrawnTurn(name, approach, indices, [layout.movements[index].link_index for index in indices])
        for (name, approach), indices in members.items()
    ]
