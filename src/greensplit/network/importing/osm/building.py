"""Build the network: convert the map, mend what differs from it, and finish the signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from greensplit.files.xmlfiles import read_root, write_xml
from greensplit.network.importing.osm.audit import Audit, MapCheck
from greensplit.network.importing.osm.bans import Bans
from greensplit.network.importing.osm.conversion import Conversion, convert, revise
from greensplit.network.importing.osm.customs import Customs
from greensplit.network.importing.osm.joins import Join, joins_for
from greensplit.network.importing.osm.mending import connection_patch
from greensplit.network.importing.osm.plans import lengthen_intergreens, let_rings_empty
from greensplit.network.importing.osm.red_turns import giving_way_on_red, show_turns_on_red, turns_on_red
from greensplit.network.importing.osm.road_map import MapGraph
from greensplit.network.importing.osm.tracing import Tracing
from greensplit.roads.geometry import SignalPosition
from greensplit.roads.programs import read_programs
from greensplit.roads.stages import find_stages


@dataclass(frozen=True)
class Built:
    conversion: Conversion
    differences: list[MapCheck]
    """From the map, before they were mended."""
    needless_signals: list[SignalPosition]
    """Removed, since all their traffic can go at once."""
    turns_on_red: int
    has_signalled_ring: bool


def build(roads: MapGraph, bans: Bans, customs: Customs, net_file: Path, scratch: Path) -> Built:
    cyclists = "bicycle" in bans.users

    def converted(joins: Sequence[Join] = ()) -> tuple[Conversion, Audit]:
        made = convert(roads, scratch, cars_only=not cyclists, joins=joins)
        return made, Audit(Tracing(roads, made.net_file, made.clusters), bans)

    conversion, audit = converted()
    if joins := joins_for(audit.banned.spanning, audit.tracing):
        conversion, audit = converted(joins)
    draft, tracing = conversion.net_file, audit.tracing
    differences = [verdict for verdict in audit.verdicts() if verdict.fault]
    if len(patch := connection_patch(audit)):
        revise(draft, patch)
        tracing = Tracing(roads, draft, conversion.clusters)

    signals = tracing.geometry.signals
    needless = [signals[signal] for signal in _one_stage_signals(draft) if signal in signals]
    unsignalled = [junction for signal in needless for junction in signal.junctions]
    turns = turns_on_red(tracing, bans.usable, customs)
    on_red = {turn.edges for turn in turns if turn.source.last.to_junction not in unsignalled}
    if unsignalled or on_red:
        revise(draft, *giving_way_on_red(tracing.graph, on_red), unsignalled=unsignalled)

    # Reading drops netconvert's comment, whose date would make every import differ.
    net = read_root(draft)
    for phase in net.iter("phase"):
        # netconvert gives `s` to every right turn of a junction, also to those that must wait.
        phase.set("state", phase.get("state").replace("s", "r"))
    if entries := _signalled_ring_entries(tracing):
        let_rings_empty(net, entries)
    lengthen_intergreens(net, cyclists=cyclists)
    if on_red:
        show_turns_on_red(net, on_red)
    write_xml(net, net_file)
    return Built(conversion, differences, needless, len(on_red), bool(entries))


def _signalled_ring_entries(tracing: Tracing) -> set[tuple[str, str]]:
    rings = {it for it in tracing.stretches if tracing.is_on_ring(it)}
    entries = (turn for ring in rings for turn in tracing.turns_into[ring] if turn.source not in rings)
    return {turn.edges for turn in entries if tracing.is_signalled(turn.source)}


def _one_stage_signals(net_file: Path) -> list[str]:
    programs = read_programs([net_file])
    return [signal for signal, own in programs.items() if len(find_stages(own[-1].phases, frozenset())) < 2]
