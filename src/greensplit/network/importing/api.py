"""The steps that every import takes, whatever its format."""

import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from greensplit.errors import InputError, require_known
from greensplit.files.output_folder import output_folder
from greensplit.files.text import empty_file, open_input
from greensplit.network.importing.box import parse_box
from greensplit.network.importing.importer import REPORT_NAME, Importer, ImportRequest
from greensplit.network.importing.osm.steps import import_osm
from greensplit.network.importing.report import write_report
from greensplit.network.importing.result import ImportResult

ROAD_USERS = ("cars", "all")

_IMPORTERS: dict[bytes, Importer] = {rb"<osm|OSMHeader": import_osm}
"""Each by a pattern that the head of its files holds."""
_HEAD_BYTES = 4096


def import_map(
    map_file: Path | str,
    out_dir: Path | str,
    *,
    bbox: str | Sequence[float] | None = None,
    left_hand: bool | None = None,
    road_users: str = "cars",
    progress: Callable[[str], None] | None = None,
) -> ImportResult:
    """Write a scenario with synthetic demand, and a report, into `out_dir`.

    `bbox` is west, south, east and north, in degrees. `road_users="all"` adds pedestrians and bicycles.
    Without `left_hand`, the side of the road comes from the map's tags, or from where it lies.
    """
    tell = progress or (lambda _: None)
    require_known("road users", [road_users], ROAD_USERS)
    box = None if bbox is None else parse_box(bbox)
    source = Path(map_file)
    with output_folder(out_dir, inputs=[source]) as draft, tempfile.TemporaryDirectory(dir=draft) as scratch:
        tell(f"Reading {source.name}")
        request = ImportRequest(source, Path(out_dir), draft, Path(scratch), box, left_hand, road_users, tell)
        imported = _importer_of(source)(request)
        write_report(imported.result, imported.geometry, imported.dropped, draft / REPORT_NAME)
    return imported.result


def _importer_of(source: Path) -> Importer:
    with open_input(source) as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise empty_file(source)
    if not source.is_file():
        raise InputError(f"{source} is a pipe or a device. Save the map as a file first.")
    # Any other file is taken for a packed map, whose reader says what is wrong if it is none.
    return next((it for pattern, it in _IMPORTERS.items() if re.search(pattern, head)), import_osm)
