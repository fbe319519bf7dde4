"""From the names in a count sheet to the places on a network, with what was matched and what was left out."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from greensplit.errors import InputError
from greensplit.network.counts.aliases import Aliases
from greensplit.network.counts.edges import mapped_edges
from greensplit.network.counts.model import CROSSING, Count, Counts, NameMatch, PlacedCount
from greensplit.network.counts.sites import CountSite, SkippedError, Spot, Way
from greensplit.network.counts.suggestions import UnknownNamesError, suggested_mapping
from greensplit.roads.junctions import NoWayError
from greensplit.roads.names import Names

_MAX_PROBLEMS = 8
_HEAD_THEM = "Head the columns 'name,edge' or 'name,in,out'"

_Name = tuple[str, str, str | None]
"""A count's junction, road and `to_road`."""


@dataclass(frozen=True)
class Placement:
    """Iterating over it gives its counts."""

    counts: tuple[PlacedCount, ...]
    matches: tuple[NameMatch, ...]
    skipped: tuple[tuple[str, float], ...]
    """As in `Reconciliation`."""
    notes: tuple[str, ...]

    def __iter__(self) -> Iterator[PlacedCount]:
        return iter(self.counts)


def place_counts(counts: Counts, net_file: Path | str) -> Placement:
    """Each count with its edges. One `UnknownNamesError` lists the unknown and ambiguous names."""
    names = Names(net_file)
    aliases = Aliases(counts.aliases, names.streets)
    by_name: dict[_Name, list[Count]] = defaultdict(list)
    for count in counts.counts:
        by_name[count.junction, count.road, count.to_road].append(count)
    used: dict[str, list[Way]] = {junction: [] for junction, _, _ in by_name}
    for (junction, road, to_road), own in by_name.items():
        if any(count.vehicles for count in own):
            used[junction].append((road, to_road))
    sites = {
        name: CountSite(names, aliases, name, ways, is_alone=len(used) == 1) for name, ways in used.items()
    }

    spots: dict[_Name, list[Spot]] = defaultdict(list)
    skipped: dict[str, float] = defaultdict(float)
    problems: dict[_Name, InputError] = {}
    for name, own in by_name.items():
        junction, road, to_road = name
        try:
            spots[name] = _spots(sites[junction], road, to_road, counts.kind == "daily")
        except SkippedError as reason:
            skipped[str(reason)] += sum(count.vehicles for count in own)
        except InputError as error:
            # Sheets have a column for every turn, also for those that are forbidden and so never counted.
            if (road, to_road) in used[junction] or not (to_road or isinstance(error, NoWayError)):
                problems[name] = error
    _require_headings(aliases, names)
    if problems:
        cells = {str(error): by_name[name][0].cell for name, error in reversed(problems.items())}
        listed = [f"{cells[text]}: {text}" for text in dict.fromkeys(map(str, problems.values()))]
        more = [f"{len(listed) - _MAX_PROBLEMS} more follow."] if len(listed) > _MAX_PROBLEMS else []
        unplaced = [(sites[junction], (road, to), error) for (junction, road, to), error in problems.items()]
        raise UnknownNamesError(
            "\n".join([*listed[:_MAX_PROBLEMS], *more, "Correct the sheet, or give a mapping file."]),
            suggested_mapping(names, counts, sites.values(), unplaced),
        )
    _require_apart(by_name, spots, aliases)
    placed = tuple(
        PlacedCount(replace(count, vehicles=count.vehicles / len(found)), **vars(spot))
        for count in counts.counts
        for found in [spots[count.junction, count.road, count.to_road]]
        for spot in found
    )
    matches = tuple(match for site in sites.values() for match in _matches(site, names))
    reasons = tuple((why, number) for why, number in skipped.items() if number)
    return Placement(placed, matches, reasons, tuple(aliases.notes()))


def _spots(site: CountSite, road: str, to_road: str | None, is_daily: bool) -> list[Spot]:
    if to_road == CROSSING:
        return site.crossing(road)
    return [site.movement(road, to_road)] if to_road else site.link(road, entering=is_daily)


def _require_headings(aliases: Aliases, names: Names) -> None:
    """A row of unknown headings would pass for a row of names, and the columns be taken by position."""
    if (unused := aliases.unused()) and (row := unused[0]) is aliases.rows[0] and row.unheaded:
        try:
            mapped_edges(names.streets, row, leaving=False)
        except InputError:
            raise InputError(
                f"{row.cell}: this row holds neither known headings nor a road of the network. {_HEAD_THEM}."
            ) from None
    for row in aliases.rows:
        if row.unheaded and row.inbound != row.outbound:
            is_pair = all(len(it) == 1 and it[0] in names.streets.edges for it in (row.inbound, row.outbound))
            arm = names.arm_at(row.inbound[0]) if is_pair else None
            if not arm or arm != names.arm_at(row.outbound[0], leaving=True):
                raise InputError(
                    f"{row.cell}: without headings, two edges must be the ways into and out of one arm. "
                    f"{_HEAD_THEM}, and put several edges into one cell, with spaces between them."
                )


def _require_apart(
    by_name: dict[_Name, list[Count]], spots: dict[_Name, list[Spot]], aliases: Aliases
) -> None:
    """Two names for one place would have its traffic made twice."""
    sharing: dict[object, dict[_Name, Spot]] = defaultdict(dict)
    for name, found in spots.items():
        for spot in found if any(count.vehicles for count in by_name[name]) else ():
            sharing[(spot.junction, spot.movement) if spot.movement else (spot.edge, spot.to_edge)][name] = (
                spot
            )
    for group in sharing.values():
        for pair in itertools.combinations(group, 2):
            # With a mapping row for each, as for the detectors of two lanes, they are meant to add up.
            rows = {
                aliases.road(road, junction, leaving=False)
                if to_road in (None, road)
                else aliases.movement(road, to_road or "", junction)
                for junction, road, to_road in pair
            }
            first, second = (by_name[name] for name in pair)
            spot = group[pair[0]]
            two_junctions = pair[0][0] != pair[1][0]
            if len(rows - {None}) < 2 and (two_junctions or _overlap(first, second)):
                place = f"{spot.junction} {spot.movement}".strip() or " to ".join(
                    filter(None, (spot.edge, spot.to_edge))
                )
                remedy = (
                    "Two junctions cannot land on the same edges: in the mapping file, name each road as "
                    "'road @ junction', or map one junction to 'ignore'."
                    if two_junctions
                    else "Correct one name, or map it to 'ignore'."
                )
                raise InputError(
                    f"{second[0].cell}: '{_label(pair[1])}' and '{_label(pair[0])}' ({first[0].cell}) are "
                    f"both {place}, which would be counted twice. {remedy}"
                )


def _overlap(first: list[Count], second: list[Count]) -> bool:
    return any(
        a.road_user == b.road_user
        and a.vehicles
        and b.vehicles
        and a.begin_s < b.end_s
        and b.begin_s < a.end_s
        for a, b in itertools.product(first, second)
    )


def _label(name: _Name) -> str:
    junction, road, to_road = name
    return " @ ".join(filter(None, (" -> ".join(filter(None, (road, to_road))), junction)))


def _matches(site: CountSite, names: Names) -> Iterator[NameMatch]:
    """An edge id needs none, and an exit none where its name is an approach's too."""
    for (name, leaving), road in site.roads.items():
        if road.edges == [name] or (leaving and (name, False) in site.roads):
            continue
        label, edges = _label((site.name, name, None)), tuple(road.edges)
        ends = edges[:1] if road.description else edges
        arms = {road.at} if road.at else {names.arm_at(edge, leaving=leaving) for edge in ends}
        if len(arms) == 1 and (at := arms.pop()):
            junction, arm = at
            meaning = road.description or (arm.name if leaving or not edges else arm.approach)
            yield NameMatch(label, junction.name, meaning, edges)
        else:
            yield NameMatch(label, "", names.streets.describe(edges), edges)
