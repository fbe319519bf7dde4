"""What an importer is given, how its scenario is checked, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from greensplit.network.catalog import open_scenario
from greensplit.network.check.api import check_scenario, repair_scenario
from greensplit.network.importing.box import Box
from greensplit.network.importing.result import ImportResult, MapNote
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
"""Writes a scenario into the draft, and has `vet` check it."""


def vet(config_file: Path, scratch: Path) -> tuple[list[MapNote], int]:
    """Repair the network and the routes in place. Returns the notes, and the number of errors that remain."""
    report, notes = check_scenario(config_file, probe=False), []
    if any(finding.repairable for finding in report.findings):
        repair = repair_scenario(config_file, scratch / "repaired", probe=False)
        repaired = open_scenario(repair.config_file)
        for file in (repaired.net_file, *repaired.route_files):
            file.replace(config_file.with_name(file.name))
        notes = [MapNote("repaired", c.place, c.description, c.x, c.y) for c in repair.changes]
        report = repair.remaining
    notes += [MapNote("check", f.place, f"{f.message} {f.remedy}", f.x, f.y) for f in report.findings]
    return notes, len(report.errors)
