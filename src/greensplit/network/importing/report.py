"""The import's report: one HTML file with a map, which needs no network."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from greensplit.network.importing.result import ImportResult, signal_name
from greensplit.roads.geometry import Geometry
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
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = (files("greensplit.network.importing") / "report.html.jinja").read_text("utf-8")
    page = environment.from_string(template).render(
        result=result,
        roads={rank: _path(lines[rank]) for rank in ("dropped", "minor", "main", "fast")},
        signals=[(signal, signal_name(signal)) for signal in geometry.signals.values()],
        view=(left - margin, -top - margin, right - left + 2 * margin, top - bottom + 2 * margin),
        style=(files("greensplit") / "report.css").read_text("utf-8"),
    )
    # A file's name may hold bytes that are no text.
    path.write_text(page, encoding="utf-8", errors="replace")


def _path(lines: Iterable[Sequence[Point]]) -> str:
    """SVG's y points down."""
    return "".join("M" + " ".join(f"{x:.1f},{-y:.1f}" for x, y in line) for line in lines)
