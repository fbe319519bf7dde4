"""A mapping file for names that could not be placed, with the likeliest roads filled in."""

import difflib
from collections.abc import Iterable, Sequence
from contextlib import suppress

from greensplit.errors import InputError
from greensplit.files.csv_output import csv_bytes
from greensplit.network.counts.edges import counted_edges, edges_named, joining, nearest_names
from greensplit.network.counts.model import CROSSING, GUESS, Counts
from greensplit.network.counts.sites import CountSite, UnknownJunctionError, Way
from greensplit.network.counts.words import mentioned_role
from greensplit.roads import compass
from greensplit.roads.junctions import Arm, NamedJunction
from greensplit.roads.matching import split_leg
from greensplit.roads.names import Names
from greensplit.roads.spelling import listed_streets, name_key
from greensplit.roads.turns import turn_of

_Row = tuple[str, str, str, str]
"""The way in, the way out, the junction and the note."""


class UnknownNamesError(InputError):
    def __init__(self, message: str, mapping: bytes = b"") -> None:
        super().__init__(message)
        self.mapping = mapping
        """A CSV file for the user to correct. It is empty if there was nothing to suggest."""


def suggested_mapping(
    names: Names,
    counts: Counts,
    sites: Iterable[CountSite],
    unplaced: Sequence[tuple[CountSite, Way, InputError]],
) -> bytes:
    """It also has the rows of the user's own mapping file, so that it can replace that."""
    guesser = _Guesser(names, counts, sites)
    for site, way, error in unplaced:
        guesser.add(site, way, error)
    if not any(any(row[:3]) for row in guesser.rows.values()):
        return b""
    rows: dict[str, _Row] = {}
    for alias in counts.aliases:
        way_in, way_out, note = "; ".join(alias.inbound), "; ".join(alias.outbound), alias.note
        rows[alias.name] = ("", "", way_in, note) if alias.is_junction else (way_in, way_out, "", note)
    rows |= guesser.rows
    # `Stream 3` is a whole movement, though the sheet cannot show that.
    are_streams = all(
        count.road == count.to_road or mentioned_role(count.road) == "movement" for count in counts.counts
    )
    if counts.kind != "turning" and not are_streams:
        return csv_bytes(["name", "edge", "junction", "note"], [(n, r[0], *r[2:]) for n, r in rows.items()])
    ends = ("from", "to") if are_streams else ("in", "out")
    return csv_bytes(["name", *ends, "junction", "note"], [(name, *row) for name, row in rows.items()])


class _Guesser:
    def __init__(self, names: Names, counts: Counts, sites: Iterable[CountSite]) -> None:
        self.rows: dict[str, _Row] = {}
        self._names, self._streets, self._kind = names, names.streets, counts.kind
        self._has_several = len({count.junction for count in counts.counts}) > 1
        self._taken: set[NamedJunction | Arm] = {
            site.junction for site in sites if isinstance(site.junction, NamedJunction)
        }

    def add(self, site: CountSite, way: Way, error: InputError) -> None:
        if isinstance(error, UnknownJunctionError) and site.name:
            if site.name not in self.rows:
                self.rows[site.name] = self._junction_row(site)
            return
        road, to_road = way
        ends = [(road, False)]
        if to_road and to_road != CROSSING and not turn_of(to_road):
            ends.append((to_road, True))
        found = []
        for name, leaving in ends:
            with suppress(InputError):
                found.append(site.road(name, leaving=leaving).edges)
                if to_road not in (None, CROSSING):
                    continue
            if self._label(site, name) not in self.rows:
                self.rows[self._label(site, name)] = self._road_row(site, name, leaving)
        if to_road and to_road != CROSSING and len(found) == len(ends):
            self.rows[self._label(site, f"{road} -> {to_road}")] = self._movement_row(found, to_road)

    def _label(self, site: CountSite, name: str) -> str:
        return f"{name} @ {site.name}" if self._has_several and site.name else name

    def _junctions(self, site: CountSite) -> list[NamedJunction]:
        if isinstance(site.junction, NamedJunction):
            return [site.junction]
        ranked = self._names.likeliest(site.name)
        possible = set(() if listed_streets(site.name) else site.possible_junctions)
        return [junction for junction in ranked if junction in possible] or ranked

    def _junction_row(self, site: CountSite) -> _Row:
        ranked = self._junctions(site)
        best = next((junction for junction in ranked if junction not in self._taken), None)
        if best is None:
            return "", "", "", "Give its junction, or 'ignore'."
        self._taken.add(best)
        return "", "", best.name, _note("", [other.name for other in ranked if other is not best])

    def _road_row(self, site: CountSite, name: str, leaving: bool) -> _Row:
        streets, junctions = self._streets, self._junctions(site)
        street, direction = split_leg(name, leaving=leaving)
        near = [name] if edges_named(streets, name) else nearest_names(streets, street) if street else []
        edges = edges_named(streets, near[0]) if near else []
        point = compass.arm_of(direction, leaving=leaving)
        if street and self._kind != "turning":  # `A999 (E)` mostly drives east.
            point = compass.arm_of(f"{direction} bound") or point
        if edges and not point and self._kind != "turning":
            best, *others = counted_edges(streets, edges, entering=self._kind == "daily")
            return best, "", "", _note(streets.direction(best), [streets.describe([it]) for it in others])
        if edges and not point:
            return near[0], near[0], "", _note("", near[1:])
        # Names that tell nothing, such as `Arm A`, get the arms of the likeliest junction clockwise.
        junction = next((it for it in junctions if near and near[0] in it.streets), None)
        if (junction := junction or next(iter(junctions), None)) is None:
            return "", "", "", "Give its edge, or 'ignore'."

        if mentioned_role(name) == "movement":
            ways = [it for it in junction.movements if it.origin != it.exit]
            way = ways[len(self.rows) % len(ways)]
            return way.edges[0], way.edges[-1], "", _note(way.description, [])

        def misfit(arm: Arm) -> tuple[bool, float, float]:
            likeness = difflib.SequenceMatcher(None, name_key(street), name_key(arm.street)).ratio()
            # Of two arms that are equally far off, every name takes the one that lies clockwise.
            off_deg = compass.off_deg(point, arm.bearing_deg - 1) if point else 0
            return arm in self._taken, -likeness if near else 0, off_deg

        arm = min(junction.arms, key=misfit)
        self._taken.add(arm)
        others = [f"{it.name}: {' '.join(it.inbound + it.outbound)}" for it in junction.arms if it != arm]
        return (
            " ".join(arm.inbound),
            " ".join(arm.outbound),
            "",
            _note(f"{arm.name} of {junction.name}", others),
        )

    def _movement_row(self, ends: list[list[str]], to_road: str) -> _Row:
        if len(ends) == 2:
            pairs = joining(self._streets, *ends)
        else:
            side = (turn_of(to_road) or "").split()[-1]
            arms = dict.fromkeys(filter(None, map(self._names.arm_at, ends[0])))
            turns = (it for junction, arm in arms for it in junction.movements if it.origin == arm)
            pairs = [(it.edges[0], it.edges[-1]) for it in turns if it.turn.endswith(side)]
        if not pairs:
            return "", "", "", "The network lacks this movement. Give its two edges, or 'ignore'."
        shown = [" to ".join(self._streets.describe([edge]) for edge in pair) for pair in pairs]
        return *pairs[0], "", _note(shown[0], shown[1:])


def _note(meaning: str, others: Sequence[str]) -> str:
    return f"{GUESS}{f': {meaning}' if meaning else ''}." + (
        f" Or: {'; '.join(others[:5])}." if others else ""
    )
