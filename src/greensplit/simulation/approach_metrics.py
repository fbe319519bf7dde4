"""Each road that leads to a signal, over time, for maps."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from greensplit.files.xmlfiles import iter_elements
from greensplit.roads.layout import SignalLayout
from greensplit.simulation.results import ApproachInterval


def approach_intervals(file: Path, layouts: Mapping[str, SignalLayout]) -> Iterator[ApproachInterval]:
    """From SUMO's edge data, which leaves out the edges that nobody used."""
    for interval in iter_elements(file, "interval") if file.exists() else ():
        begin_s = float(interval.get("begin"))
        length_s = float(interval.get("end")) - begin_s
        measured = {edge.get("id"): edge.attrib for edge in interval}
        for signal, layout in layouts.items() if length_s > 0 else ():
            for road in layout.roads:
                edges = [measured[edge] for edge in road.edges if edge in measured]
                spent_s = [float(edge.get("sampledSeconds", 0)) for edge in edges]
                driven_m = sum(
                    s * float(edge.get("speed", 0)) for s, edge in zip(spent_s, edges, strict=True)
                )
                yield ApproachInterval(
                    signal=signal,
                    road=road.edges[0],
                    time_s=begin_s,
                    vehicles=int(measured.get(road.edges[0], {}).get("left", 0)),
                    time_loss_s=sum(float(edge.get("timeLoss", 0)) for edge in edges),
                    queue=sum(float(edge.get("waitingTime", 0)) for edge in edges) / length_s,
                    spent_s=sum(spent_s),
                    driven_m=driven_m,
                )
