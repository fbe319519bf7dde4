"""`make_demand`: a copy of a scenario with new traffic, fitted to counts or synthetic."""

import itertools
import json
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from greensplit.errors import InputError, require_range, some
from greensplit.files.output_folder import output_folder
from greensplit.network.catalog import open_scenario
from greensplit.network.counts import place_counts, read_counts
from greensplit.network.counts.model import Counts, NameMatch, Reconciliation
from greensplit.network.counts.placing import Placement
from greensplit.network.demand import synthetic
from greensplit.network.demand.entries import entry_streams
from greensplit.network.demand.links import link_streams
from greensplit.network.demand.old_traffic import Kept, kept_of, remove_traffic, route_files, write_traffic
from greensplit.network.demand.profiles import profile_named
from greensplit.network.demand.report import GOOD_SHARE, DemandReport, write_fits
from greensplit.network.demand.streams import Stream
from greensplit.network.demand.streets import NumberedNetwork, read_network
from greensplit.network.demand.targets import Target, counted_targets
from greensplit.network.demand.turning import turning_streams
from greensplit.network.demand.validation import Validation, validate, without_timetabled
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.copying import CONFIG_NAME, copy_scenario
from greensplit.network.scenario_files.sumocfg import read_scenario
from greensplit.roads.sumo_options import format_time

# These would add to the new traffic, or thin it.
_DROPPED_OPTIONS = ("load-state", "load-state.offset", "scale", "max-num-vehicles")


def make_demand(
    reference: str | Path,
    out_dir: str | Path,
    *,
    counts: str | Path | None = None,
    mapping: str | Path | None = None,
    profile: str | None = None,
    scale: float = 1.0,
    duration_s: float | None = None,
    day: str | None = None,
    period: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> DemandReport:
    """Write a copy of a scenario, or of a bare network, whose traffic is replaced.

    Its vehicle types and its timetable stay. With `counts`, the copy is simulated and the report holds
    counted against simulated flows. `day` and `period` choose from the counts.
    """
    say = progress or (lambda _: None)
    require_range("The scale", scale, 0.001, 100)
    if duration_s is not None:
        require_range("The duration in seconds", duration_s, 1, synthetic.LONGEST_DURATION_S)
    kind = None if profile is None else profile_named(profile)
    if mapping is not None and counts is None:
        raise InputError("A mapping file names the roads of a count file. Give the counts too.")
    if (day or period) and counts is None:
        raise InputError("A day and a period choose from a count file. Give the counts too.")
    scenario = open_scenario(reference)
    sheets = [Path(os.path.expanduser(file)) for file in (counts, mapping) if file is not None]  # noqa: PTH111
    with output_folder(out_dir, inputs=[scenario.config_file, scenario.net_file, *sheets]) as draft:
        say("Reading the network")
        network = read_network(scenario.net_file, scenario)
        notes: list[str] = []
        targets: list[Target] = []
        streams: list[Stream] = []
        matches: tuple[NameMatch, ...] = ()
        reconciliation = ""
        if counts is None:
            say("Routing synthetic trips")
            source, comment, profile = "synthetic", synthetic.COMMENT, profile or "medium"
            streams = _synthetic(scenario, network, profile, scale, duration_s)
        else:
            say("Reading the counts")
            sheet = read_counts(*sheets, day=day, period=period)
            source, comment = sheet.kind, f"Demand fitted to {sheet.kind} counts."
            placement = place_counts(sheet, scenario.net_file)
            targets = counted_targets(
                network,
                sheet,
                placement.counts,
                profile=kind,
                scale=scale,
                duration_s=duration_s,
                scenario_begin_s=scenario.begin_s,
            )
            matches, reconciliation = placement.matches, str(_reconciled(sheet, placement, targets))
            notes += [*sheet.notes, *placement.notes, *_impassable(targets)]
        spans = [(item.begin_s, item.end_s) for item in targets] or [(s.begin_s, s.end_s) for s in streams]
        begin_s, end_s = min(spans)[0], max(end for _, end in spans)
        kept = kept_of(scenario)
        timetable, timetable_notes = kept.timetable.during(scenario, begin_s, end_s)
        kept = replace(kept, timetable=timetable)
        write_traffic(network, streams, kept, draft, comment)  # A configuration must name files that exist.
        copy = _copy(scenario, draft, kept, begin_s, end_s)
        result, timetabled = Validation(), 0.0
        if targets:
            say(f"Fitting routes to {len({target.edges for target in targets})} counted places")
            remaining, timetabled = without_timetabled(copy, network, targets, kept)
            streams = list(_fitted(network, remaining, source, kind.tide if kind else 0.0))
            write_traffic(network, streams, kept, draft, comment)
            result = validate(copy, network, targets, streams, kept, say)
        classes = {stream.vehicle_class for stream in streams}
        notes += [*_never_green(network, streams), *kept.types.notes(classes), *timetable_notes]
        if timetabled:
            notes.append(
                f"Timetabled buses make up {timetabled:,.0f} of the counted ones, and are not made twice."
            )
        walkers = sum(stream.expected for stream in streams if stream.vehicle_class == "pedestrian")
        report = DemandReport(
            scenario=scenario.name,
            config_file=CONFIG_NAME,
            source=source,
            profile=profile or ("medium" if source == "daily" else ""),
            scale=scale,
            begin_s=begin_s,
            end_s=end_s,
            vehicles=round(sum(stream.expected for stream in streams) - walkers + timetabled, 1),
            pedestrians=round(walkers, 1),
            fits=result.fits,
            seeds=result.seeds,
            teleports=result.teleports,
            notes=tuple(notes),
            matches=matches,
            reconciliation=reconciliation,
        )
        report = replace(report, notes=(*notes, *_misfit(report, result)))
        if targets:
            write_fits(report.fits, draft / "flows.csv")
        (draft / "demand.json").write_text(json.dumps(report.to_json(), indent=2), encoding="utf-8")
    return replace(report, config_file=str(Path(os.path.expanduser(out_dir), CONFIG_NAME).absolute()))  # noqa: PTH111


def _synthetic(
    scenario: Scenario, network: NumberedNetwork, profile: str, scale: float, duration_s: float | None
) -> list[Stream]:
    own_s = 3600 if scenario.end_s is None else scenario.end_s - scenario.begin_s
    streams = synthetic.synthetic_streams(
        network,
        duration_s=duration_s or min(own_s, 86400),
        profile=profile,
        # Walking areas are built only where pedestrians are meant to be simulated.
        road_users="all" if network.has_walking_areas else "cars",
        begin_s=scenario.begin_s,
    )
    return [replace(stream, per_h=stream.per_h * scale) for stream in streams]


def _fitted(
    network: NumberedNetwork, targets: Sequence[Target], source: str, tide: float
) -> Iterator[Stream]:
    by_class = defaultdict(list)
    for target in targets:
        if target.passable:
            by_class[target.vehicle_class].append(target)
    for name, wanted in by_class.items():
        streets = network.streets(name)
        if not any(target.per_h for target in wanted):
            continue
        if name == "pedestrian":
            yield from (Stream(name, t.edges, t.begin_s, t.end_s, t.per_h, t.crossing_at) for t in wanted)
        elif source == "turning":
            yield from turning_streams(streets, wanted)
        elif source == "daily" and not any(streets.before[target.edges[0]] for target in wanted):
            yield from entry_streams(streets, wanted, tide)
        else:  # Also daily totals inside the network, where one trip can pass several.
            yield from link_streams(streets, wanted, tide)


def _copy(scenario: Scenario, draft: Path, kept: Kept, begin_s: float, end_s: float) -> Scenario:
    changed = {"route-files": route_files(kept), "begin": format_time(begin_s), "end": format_time(end_s)}
    config_file = copy_scenario(scenario, draft, changed=dict.fromkeys(_DROPPED_OPTIONS) | changed)
    for file in read_scenario(config_file).additional_files:
        remove_traffic(file)
    return read_scenario(config_file)


def _reconciled(sheet: Counts, placement: Placement, targets: Sequence[Target]) -> Reconciliation:
    """The reader's account, continued: some of what it used finds no place, or lies after the duration."""
    lost = dict(placement.skipped)
    placed = sum(item.count.vehicles for item in placement)
    wanted = sum(target.counted_per_h * target.hours for target in targets)
    if len({(count.begin_s, count.end_s) for count in sheet.counts}) > 1 and placed - wanted >= 0.5:
        lost["after the duration"], placed = placed - wanted, wanted
    if stuck := sum(target.counted_per_h * target.hours for target in targets if not target.passable):
        lost["since the network has no way for their class"] = placed * stuck / wanted
    before = sheet.reconciliation
    days = before.used / sum(count.vehicles for count in sheet.counts)  # The counts may be a mean day's.
    skipped = tuple((why, number * days) for why, number in lost.items())
    return replace(before, used=before.used - sum(lost.values()) * days, skipped=before.skipped + skipped)


def _impassable(targets: Sequence[Target]) -> Iterator[str]:
    places = defaultdict(list)
    for target in targets:
        if target.per_h and not target.passable:
            places[target.vehicle_class].append(" to ".join(filter(None, (target.road, target.to_road))))
    for name, roads in places.items():
        yield f"Left out, since the network has no way for the class {name}: {some(roads)}."


def _never_green(network: NumberedNetwork, streams: Sequence[Stream]) -> Iterator[str]:
    routes = dict.fromkeys((s.vehicle_class, s.route) for s in streams if s.vehicle_class != "pedestrian")
    stuck = [
        network.edges[pair[0]].id
        for name, route in routes
        for pair in itertools.pairwise(route)
        if not network.streets(name).turns[pair].green_share
    ]
    if stuck:
        yield f"Traffic from {some(stuck)} never gets green. Fix that with `greensplit check --repair`."


def _misfit(report: DemandReport, result: Validation) -> Iterator[str]:
    if result.never_inserted or result.teleports:
        yield (
            f"Under the scenario's own signal programs, {result.never_inserted} vehicles found no room to "
            f"enter and {result.teleports} were teleported, in {len(result.seeds)} run(s)."
        )
    if report.fit_failed:
        yield (
            f"The usual standard is a GEH under 5 for {GOOD_SHARE:.0%} of flows. Check the roads' names, "
            "and whether the lanes and green times can carry the counted traffic."
        )
