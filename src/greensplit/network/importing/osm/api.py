"""The steps of an import, in order."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from greensplit.errors import InputError, unknown_name
from greensplit.files.output_folder import output_folder
from greensplit.network.geometry import read_geometry
from greensplit.network.importing.osm.audit import Audit, agreements
from greensplit.network.importing.osm.bans import read_bans
from greensplit.network.importing.osm.box import parse_box
from greensplit.network.importing.osm.building import build
from greensplit.network.importing.osm.customs import customs_of
from greensplit.network.importing.osm.level import DURATION_S, lower_until_carried, write_first_demand
from greensplit.network.importing.osm.notes import (
    Locator,
    audit_notes,
    conversion_notes,
    left_out_notes,
    rule_notes,
)
from greensplit.network.importing.osm.plans import mark_generated
from greensplit.network.importing.osm.reading import read_streets
from greensplit.network.importing.osm.road_map import RoadMap
from greensplit.network.importing.osm.short_ways import with_lanes_carried
from greensplit.network.importing.osm.streets import without_fragments
from greensplit.network.importing.osm.tracing import Tracing
from greensplit.network.importing.report import write_report
from greensplit.network.importing.result import ImportResult, Tally
from greensplit.network.importing.vetting import vet
from greensplit.network.scenario_files.copying import write_config

ROAD_USERS = ("cars", "all")
_CONFIG, _NET, _ROUTES, _REPORT = "scenario.sumocfg", "network.net.xml", "synthetic.rou.xml", "report.html"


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
    if road_users not in ROAD_USERS:
        raise unknown_name("road users", road_users, ROAD_USERS)
    box = None if bbox is None else parse_box(bbox)
    map_file = Path(map_file)
    with output_folder(out_dir, inputs=[map_file]) as draft, tempfile.TemporaryDirectory(dir=draft) as folder:
        scratch = Path(folder)
        tell(f"Reading {map_file.name}")
        found = read_streets(map_file, box)
        streets, fragments = without_fragments(found)

        tell(f"Building a network of {len(streets.ways):,} roads")
        customs = customs_of(streets, left_hand)
        road_map = RoadMap(with_lanes_carried(streets, customs.left_hand), customs.left_hand)
        bans = read_bans(road_map, cyclists=road_users == "all")
        built = build(road_map, bans, customs, draft / _NET, scratch)
        geometry = read_geometry(draft / _NET)
        if not geometry.signals:
            raise InputError(
                f"{map_file} has no traffic signals at a junction where traffic crosses, so there is nothing "
                "to control. Take a larger area, or tag the junctions highway=traffic_signals."
            )

        per_h = write_first_demand(
            draft / _NET, draft / _ROUTES, road_users, has_signalled_ring=built.has_signalled_ring
        )
        write_config(draft / _CONFIG, {"net-file": _NET, "route-files": _ROUTES, "end": str(DURATION_S)})
        tell("Checking the network")
        findings, errors = vet(draft / _CONFIG, scratch)
        tracing = Tracing(road_map, draft / _NET, built.conversion.clusters)
        verdicts = list(Audit(tracing, bans).verdicts())
        locator = Locator(found, geometry)
        notes = [
            *conversion_notes(locator, streets, fragments, built),
            *audit_notes(locator, built.differences, verdicts),
            *rule_notes(locator, tracing, bans, customs),
            *left_out_notes(locator),
        ]
        mark_generated(draft / _NET)
        trials = lower_until_carried(draft / _NET, draft / _ROUTES, road_users, per_h, tell)

        roads = found.ways.values()
        target = Path(out_dir)
        result = ImportResult(
            map_name=map_file.name,
            config_file=str(target / _CONFIG),
            report_file=str(target / _REPORT),
            bbox=str(box or ""),
            left_hand=customs.left_hand,
            road_users=road_users,
            roads=len(roads),
            road_km=round(found.length_m(roads) / 1000, 2),
            mapped_signals=len(found.signals_on(roads)),
            roads_without_speed=sum(not any("maxspeed" in key for key in way.tags) for way in roads),
            roads_without_lanes=sum(not any("lanes" in key for key in way.tags) for way in roads),
            incomplete_roads=found.incomplete_ways,
            ways_left_out=tuple(Tally(*entry) for entry in found.other_ways.most_common()),
            edges=len(geometry.edges),
            junctions=len(geometry.junctions),
            signals=len(geometry.signals),
            duration_s=DURATION_S,
            trials=trials,
            errors=errors,
            notes=(*notes, *findings),
            side_reason=customs.side_reason,
            turn_on_red=customs.on_red(built.turns_on_red),
            agreements=agreements(verdicts),
        )
        lines = [[found.places[node] for node in way.nodes] for part in fragments for way in part]
        lines += [list(it.places) for it in found.features if len(it.places) > 1]
        dropped = [[geometry.locate(*place) for place in line] for line in lines]
        write_report(result, geometry, dropped, draft / _REPORT)
    return result
