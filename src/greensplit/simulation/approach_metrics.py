"""The roads that lead to each signal, over time, from SUMO's edge data."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from greensplit.files.xmlfiles import iter_elements
from greensplit.roads.layout import SignalLayout
from greensplit.simulation.results import ApproachInterval, SignalInterval


class EdgeData(NamedTuple):
    """One interval of it."""

    begin_s: float
    length_s: float
    edges: Mapping[str, Mapping[str, str]]
    """Without those that nobody used."""

    def values(self, attribute: str, edges: Iterable[str]) -> list[float]:
        return [float(self.edges[edge].get(attribute, 0)) for edge in edges if edge in self.edges]

    def losses(self, stop_lines: Iterable[str], edges: Collection[str]) -> tuple[int, float, float]:
        """The vehicles that left `stop_lines`, and the time loss and the mean queue on `edges`."""
        queue = sum(self.values("waitingTime", edges)) / self.length_s
        return int(sum(self.values("left", stop_lines))), sum(self.values("timeLoss", edges)), queue


def read_edge_data(file: Path) -> Iterator[EdgeData]:
    for interval in iter_elements(file, "interval") if file.exists() else ():
        begin_s = float(interval.get("begin"))
        if (length_s := float(interval.get("end")) - begin_s) > 0:
            yield EdgeData(begin_s, length_s, {edge.get("id"): dict(edge.attrib) for edge in interval})


def signal_interval(data: EdgeData, layout: SignalLayout) -> SignalInterval:
    edges = dict.fromkeys(edge for road in layout.roads for edge in road.edges)
    return SignalInterval(layout.id, data.begin_s, *data.losses((r.edges[0] for r in layout.roads), edges))


def approach_intervals(data: EdgeData, layouts: Iterable[SignalLayout]) -> Iterator[ApproachInterval]:
    for layout in layouts:
        for road in layout.roads:
            spent_s, speeds_mps = data.values("sampledSeconds", road.edges), data.values("speed", road.edges)
            driven_m = sum(s * speed_mps for s, speed_mps in zip(spent_s, speeds_mps, strict=True))
            losses = data.losses(road.edges[:1], road.edges)
            yield ApproachInterval(layout.id, road.edges[0], data.begin_s, *losses, sum(spent_s), driven_m)
