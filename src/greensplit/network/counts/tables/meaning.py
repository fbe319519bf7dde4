"""What a cell counts, from the labels of its row, the headings of its column and the captions together."""

from greensplit.errors import InputError
from greensplit.network.counts import classes, dates, movements, times, words
from greensplit.network.counts.intervals import When
from greensplit.network.counts.labels import Labels
from greensplit.network.counts.movements import Place, place_of
from greensplit.network.counts.tables.finding import CountTable
from greensplit.network.counts.tables.headings import Column
from greensplit.network.counts.tables.roles import PLACE_ROLES
from greensplit.network.counts.tables.rows import Row
from greensplit.roads.compass import heading_of, point_of

Said = dict[str, str]
"""Labels by role."""
_ROAD_ROLES = ("road", "from", "movement", "direction", "detector")


class Meaning:
    def __init__(self, table: CountTable, labels: Labels) -> None:
        self._table, self._labels = table, labels
        self._places: dict[object, Place] = {}
        keys = table.header.keys
        columns = [column for column in table.header.columns if not column.total]
        self._is_timed = "begin" in keys or "end" in keys or any(column.time for column in columns)
        self._names_roads = not keys.keys().isdisjoint(_ROAD_ROLES)
        self._has_turns = any(column.is_turn for column in columns)
        self._names_roads |= any(c.places and not movements.needs_an_origin(c.places[0]) for c in columns)
        self._serial_roles = [
            role
            for role in ("begin", "end")
            if any(dates.is_serial_time(row.own.get(role, "")) for row in table.rows)
        ]
        self._half = times.half_of(table.header.heading(table.sheet, "begin"))
        turns = {row.own.get("movement", "") for row in table.rows} | {
            c.places[-1] for c in columns if c.places
        }
        points = {point_of(turn) for turn in turns} - {None}
        # Among turns, and with no other point of the compass beside it, `S` is straight on.
        self._s_is_straight = points == {"S"} and ("movement" in keys or any(map(words.turn_of, turns)))

    def of_row(self, row: Row) -> Said:
        """With what the captions add where the table itself is silent."""
        facts = row.facts
        # The hours of a whole survey are not those of its peak.
        is_timed = self._is_timed or ("peak" in facts and not times.find_range(facts["peak"]))
        silent = ["site", "length", "half", "unit", *(() if is_timed else ("begin",))]
        silent += () if self._names_roads else ("road", "from", "direction")
        said = {"date": facts.get("date") or facts.get("weekday", ""), "group": facts.get("class", "")}
        said |= {role: facts[role] for role in silent if role in facts} | row.said
        said |= {role: dates.from_serial(said[role]) for role in self._serial_roles}
        said["half"] = times.half_of(said.get("half", "")) or self._half
        if "site" not in row.said:
            said["caption"] = said.get("site", "")
        if "cross" in said:
            said["site"] = " & ".join(filter(None, (said.get("site"), said["cross"])))
        if "minute" in said and said.get("begin", "").isdecimal():
            said["begin"] += f":{said['minute']:0>2}"
        if "year" in row.said and len(row.said.get("date", "")) <= 2:
            said["date"] = "-".join(row.said[role] for role in ("year", "month", "date") if role in row.said)
        if words.is_amount(said.get("movement", "")):  # `Volume (vph)` below `Movement, EBL, EBT`.
            said["unit"] = said.pop("movement")
        return said

    def place(self, row: Row, said: Said, column: Column) -> Place:
        key = (column.index, said["group"], *map(said.get, PLACE_ROLES))
        if key not in self._places:
            self._places[key] = self._place(row, said, column)
        return self._places[key]

    def _place(self, row: Row, said: Said, column: Column) -> Place:
        labels = self._labels
        headings = column.places[:-1] if _walking_way(said, column) else column.places
        if self._has_turns and not headings and not any(map(said.get, _ROAD_ROLES)):
            return Place(said.get("site", ""), "", None)  # Of the whole junction.
        movement = said.get("movement", "")
        said = said | {"movement": "" if classes.is_class(movement) else self._turn(movement)}
        headings = (*headings[:-1], *map(self._turn, headings[-1:]))
        place = place_of(said, headings, labels)
        way = row.said.get("direction", "")
        if not (place.to_road and point_of(way)) or labels.is_road(way) or labels.is_road(place.road):
            return place
        sheet, header = self._table.sheet, self._table.header
        if "travel" not in words.words(header.heading(sheet, "direction")):
            raise InputError(
                f"{sheet.cell(row.index, header.keys['direction'])}: '{way}' could be where traffic heads or "
                "comes from. Head the column 'direction of travel' or 'from'."
            )
        return place_of(said | {"direction": f"{point_of(way)}B"}, headings, labels)

    def _turn(self, label: str) -> str:
        is_straight = self._s_is_straight and label.upper() == "S" and not self._labels.is_road(label)
        return "straight" if is_straight else label


def when_of(said: Said, column: Column, place: Place) -> When:
    return When(
        column.time or said.get("begin", ""),
        said.get("end", ""),
        column.date or said["date"],
        said.get("duration", ""),
        said.get("length", ""),
        said["half"] == "pm",
        place.junction or place.road,
    )


def class_and_part(said: Said, column: Column) -> tuple[str, str]:
    """A column of pedestrians stands on the sheet, or in the rows, of each class."""
    part = said.get("lane", "") or column.lane or _walking_way(said, column)
    movement = said.get("movement", "")
    own = column.class_label or (movement if classes.is_class(movement) else "")
    wider = said.get("class", "") or said["group"]
    if own and wider and classes.user_of(own) == "pedestrian":
        return wider, f"{part} {own}"
    return own or wider, part


def _walking_way(said: Said, column: Column) -> str:
    """`EB` below `North leg`, where people cross that arm in both directions."""
    if len(column.places) < 2 or classes.user_of(column.class_label or said["group"]) != "pedestrian":
        return ""
    arm, way = column.places[-2:]
    return way if heading_of(arm) and movements.is_direction(way) else ""
