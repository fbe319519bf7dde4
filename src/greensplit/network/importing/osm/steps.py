"""The steps of a map's import, in order."""

from greensplit.errors import InputError
from greensplit.network.geometry import read_geometry
from greensplit.network.importing.importer import NET_NAME, REPORT_NAME, Imported, ImportRequest, vet
from greensplit.network.importing.osm.audit import Audit, agreements
from greensplit.network.importing.osm.bans import read_bans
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
from greensplit.network.importing.osm.road_map import MapGraph
from greensplit.network.importing.osm.short_ways import with_lanes_carried
from greensplit.network.importing.osm.streets import without_fragments
from greensplit.network.importing.osm.tracing import Tracing
from greensplit.network.importing.result import ImportResult, Tally
from greensplit.network.scenario_files.copying import CONFIG_NAME
from greensplit.network.scenario_files.sumocfg import write_config

_ROUTES_NAME = "synthetic.rou.xml"


def import_osm(request: ImportRequest) -> Imported:
    map_file, road_users, tell = request.source, request.road_users, request.tell
    net_file, routes_file = request.draft / NET_NAME, request.draft / _ROUTES_NAME
    config_file = request.draft / CONFIG_NAME
    found = read_streets(map_file, request.box)
    streets, fragments = without_fragments(found)

    tell(f"Building a network of {len(streets.ways):,} roads")
    customs = customs_of(streets, request.left_hand)
    road_map = MapGraph(with_lanes_carried(streets, customs.left_hand), customs.left_hand)
    bans = read_bans(road_map, cyclists=road_users == "all")
    built = build(road_map, bans, customs, net_file, request.scratch)
    geometry = read_geometry(net_file)
    if not geometry.signals:
        raise InputError(
            f"{map_file} has no traffic signals at a junction where traffic crosses, so there is nothing "
            "to control. Take a larger area, or tag the junctions highway=traffic_signals."
        )

    per_h = write_first_demand(net_file, routes_file, road_users, has_signalled_ring=built.has_signalled_ring)
    write_config(config_file, {"net-file": NET_NAME, "route-files": _ROUTES_NAME, "end": str(DURATION_S)})
    tell("Checking the network")
    findings, errors = vet(config_file, request.scratch)
    tracing = Tracing(road_map, net_file, built.conversion.clusters)
    verdicts = list(Audit(tracing, bans).verdicts())
    locator = Locator(found, geometry)
    notes = [
        *conversion_notes(locator, streets, fragments, built),
        *audit_notes(locator, built.differences, verdicts),
        *rule_notes(locator, tracing, bans, customs),
        *left_out_notes(locator),
    ]
    mark_generated(net_file)
    trials = lower_until_carried(net_file, routes_file, road_users, per_h, tell)

    roads = found.ways.values()
    result = ImportResult(
        map_name=map_file.name,
        config_file=str(request.out_dir / CONFIG_NAME),
        report_file=str(request.out_dir / REPORT_NAME),
        bbox=str(request.box or ""),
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
    return Imported(result, geometry, dropped)
