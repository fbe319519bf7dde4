"""The kinds of sensors. Options, forms, verdicts and the episode all follow from `SENSORS`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from lxml import etree

from greensplit.roads.graph import Graph
from greensplit.simulation.backend import Sumo
from greensplit.simulation.sensors.frame import Numbering, Sensors
from greensplit.simulation.sensors.loops import Loops, loop_definitions


@dataclass(frozen=True)
class SensorKind:
    title: str
    saw: str
    """Completes "the controllers ..." in a verdict. It may name `{range_m}`."""
    detail: str
    """How much its observations hold, as one of the names that `Controller.sensors` lists."""
    build: Callable[[Sumo, Graph, Numbering, float], Sensors]
    """The last argument is the range in metres."""
    definitions: Callable[[Numbering], Iterable[etree._Element]] = lambda _: ()
    """The detectors that SUMO must load for it."""


def _area(sumo: Sumo, graph: Graph, numbering: Numbering, range_m: float, *, knows_turns: bool) -> Sensors:
    from greensplit.simulation.sensors.area import AreaSensors  # numba is slow to import

    return AreaSensors(sumo, graph, numbering, range_m, knows_turns=knows_turns)


SENSORS = {
    "connected": SensorKind(
        "connected vehicles",
        "saw every vehicle within {range_m:g} m and knew its turn, as if all were connected",
        detail="connected",
        build=partial(_area, knows_turns=True),
    ),
    "camera": SensorKind(
        "cameras",
        "saw every vehicle within {range_m:g} m, as a faultless camera would, but not its turn",
        detail="camera",
        build=partial(_area, knows_turns=False),
    ),
    "loops": SensorKind(
        "induction loops",
        "saw only a loop detector at each stop line",
        detail="loops",
        build=lambda sumo, graph, numbering, _range_m: Loops(sumo, graph, numbering),
        definitions=loop_definitions,
    ),
}
