"""What an episode needs in order to study routes: SUMO's extra input, the guidance, and the results."""

from collections.abc import Sequence
from pathlib import Path

from lxml import etree

from greensplit.network.signals import signal_network
from greensplit.routing.knowledge import Knowledge
from greensplit.routing.road_map import road_map
from greensplit.routing.strategies import SUMO
from greensplit.routing.usual_times import Passages
from greensplit.simulation.backend import Sumo
from greensplit.simulation.rerouting import closures
from greensplit.simulation.rerouting.guidance import Guidance
from greensplit.simulation.rerouting.scoring import read_routing_result, road_output
from greensplit.simulation.results import RoutingResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.simulation.trips import Trip


class RouteStudy:
    """Made before SUMO starts. Then `start`, `step` after each tick, and `result`."""

    guidance: Guidance

    def __init__(
        self, spec: EpisodeSpec, knowledge: Knowledge | None, passages: Passages | None = None
    ) -> None:
        self._spec, self._knowledge, self._passages = spec, knowledge, passages
        self._roads = road_map(spec.scenario)
        self._closures = closures.closed_lanes(spec, signal_network(spec.scenario).graph)
        self.teleported_while_closed = False

    def definitions(self, scored: bool) -> list[etree._Element]:
        """For an additional file in the work folder."""
        begin_s = self._spec.scenario.begin_s
        return closures.closure_definitions(self._closures, begin_s) + [road_output(begin_s)] * scored

    def adjusted(self, options: dict[str, str], work_dir: Path) -> dict[str, str]:
        if self._spec.routing == SUMO:
            # The same routes as its default, Dijkstra, finds, and sooner.
            options = {"routing-algorithm": "astar", **options}
        if self._closures:
            roads = {lane.edge for lanes in self._closures.values() for lane in lanes}
            files = list(filter(None, options.get("route-files", "").split(",")))
            freed = closures.with_free_departures(files, roads, work_dir)
            options = options | closures.UNAWARE | {"route-files": ",".join(freed)}
            options |= closures.patience(self._closures, options)
        return options

    def start(self, sumo: Sumo) -> None:
        self._sumo = sumo
        self.guidance = Guidance(
            sumo, self._spec, self._roads, self._closures, self._knowledge, self._passages
        )

    def step(self, time_s: float) -> None:
        self.guidance.step(time_s)
        if self._closures and self._sumo.simulation.getStartingTeleportNumber():
            since_begin_s = time_s - self._spec.scenario.begin_s
            self.teleported_while_closed |= bool(closures.closed_at(self._closures, since_begin_s))

    def result(self, work_dir: Path, trips: Sequence[Trip], simulated_s: float) -> RoutingResult:
        return read_routing_result(work_dir, self._spec, self._roads, self.guidance, trips, simulated_s)
