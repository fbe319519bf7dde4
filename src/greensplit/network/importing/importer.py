"""What an importer is given, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from greensplit.network.importing.box import Box
from greensplit.network.importing.result import ImportResult
from greensplit.roads.geometry import Geometry
from greensplit.roads.graph import Point

NET_NAME, REPORT_NAME = "network.net.xml", "report.html"


@dataclass(frozen=True)
class ImportRequest:
    source: Path
    out_dir: Path
    draft: Path
    """Where to write. It becomes `out_dir` once the import has succeeded."""
    scratch: Path
    box: Box | None
    left_hand: bool | None
    road_users: str
    tell: Callable[[str], None]


@dataclass(frozen=True)
class Imported:
    result: ImportResult
    geometry: Geometry
    dropped: Sequence[Sequence[Point]] = ()
    """The lines of what was left out, for the report's map."""


Importer = Callable[[ImportRequest], Imported]
"""Writes a scenario into the draft, and has `vetting.vet` check it."""
