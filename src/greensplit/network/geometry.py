"""The shapes of a network's roads, junctions and signals, from its file."""

from pathlib import Path

from greensplit.roads.geometry import Geometry, geometry_of
from greensplit.roads.net_file import read_graph


def read_geometry(net_file: Path) -> Geometry:
    return geometry_of(read_graph(net_file, needs=()))
