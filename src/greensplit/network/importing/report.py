"""The import's report: one HTML file with a map, which needs no network."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from greensplit.network.importing.result import ImportResult
from greensplit.pages.page import render_page
from greensplit.roads.geometry import Geometry, signal_name
from greensplit.roads.graph import Point

_RANKS = {"motorway": "fast", "trunk": "fast", "primary": "main", "secondary": "main", "tertiary": "main"}
_MARGIN = 0.04


def write_report(
    result: ImportResult, geometry: Geometry, dropped: Sequence[Sequence[Point]], path: Path
) -> None:
    lines = defaultdict(list, dropped=list(dropped))
    for edge in geometry.edges.values():
        rank = _RANKS.get(edge.kind.partition("|")[0].removeprefix("highway.").removesuffix("_link"), "minor")
        # Through the junctions' middles, since lanes end at their rims.
        ends = geometry.junctions[edge.from_junction], geometry.junctions[edge.to_junction]
        lines[rank].append((ends[0], *edge.points, ends[1]))
    left, bottom, right, top = geometry.bounds
    margin = _MARGIN * max(right - left, top - bottom)
    page = render_page(
        "network/importing/report.html.jinja",
        result=result,
        roads={rank: _path(lines[rank]) for rank in ("dropped", "minor", "main", "fast")},
        signals=[(signal, signal_name(signal)) for signal in geometry.signals.values()],
        view=(left - margin, -top - margin, right - left + 2 * margin, top - bottom + 2 * margin),
    )
    path.write_bytes(page)


def _path(lines: Iterable[Sequence[Point]]) -> str:
    """SVG's y points down."""
    return "".join("M" + " ".join(f"{x:.1f},{-y:.1f}" for x, y in line) for line in lines)
