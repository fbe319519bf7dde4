"""Classes of road user: what a label names, and which labels repeat the vehicles of others."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

from greensplit.network.counts import words
from greensplit.network.counts.mapping import IGNORE

ALL_VEHICLES = "all"
OTHER = "other"
"""Road users of no class that the sheet names."""

_USER_OF = words.word_index(
    {
        "car": "car cars automobile automobiles personenwagen passenger pkw auto autos taxi taxis voiture "
        "voitures vl coche coches light lights lv leichtverkehr",
        "van": "van vans pickup pickups lgv lgvs lcv delivery transporter lieferwagen lfw",
        "truck": "truck trucks lastwagen lorry lorries hgv hgvs hv heavy heavies medium mediums ogv ogv1 "
        "lkw sv schwerverkehr gv guterverkehr pl camion camions camiones",
        "trailer": "trailer trailers semi semis semitrailer articulated artic ogv2 lastzug lastzuge lz "
        "sattelzug sattelzuge",
        "bus": "bus buses minibus minibuses busses busse coach coaches psv autobus",
        "motorcycle": "motorcycle motorcycles motorbike motorbikes moped mopeds mc mcl krad krader kraftrad "
        "motorrad motorrader zweirader zweirad moto motos",
        "bicycle": "bicycle bicycles bike bikes cycle cycles cyclist cyclists pcl fahrrad fahrrader rad "
        "radfahrer velo velos fiets",
        "pedestrian": "pedestrian pedestrians ped peds fussganger fussgaenger fuss fg pieton pietons",
        OTHER: "other others sonstige",
    }
)
# Phrases that mean something else than their words, each with the word that says it.
_PHRASES = {
    r"light (goods|trucks?|commercial)": "van",
    r"motor (cycle|bike)s?|two wheeled|m c": "motorcycle",
    r"p c": "bicycle",
    r"(lkw|trucks?) (mit anhanger|with trailers?|trailers?)|(trucks?|hgvs?)[\w ]*? articulated": "trailer",
    r"(articulated|semi) (trucks?|lorries|hgvs?)": "trailer",
    r"(articulated|passenger) bus(es)?": "bus",
    r"(heavy|medium) (trucks?|lorries)": "truck",
    r"other goods|poids lourds|^(single unit|rigids?)( vehicles?)?$": "truck",
    r"^(goods|commercial)( vehicles?)?$": "heavy",
    r"delivery trucks?": "van",
    r"(cars?|pkw) (with trailers?|mit anhanger)": "car towing",
    r"pkw ahnlich\w*": "leichtverkehr",
    r"lkw ahnlich\w*": "sv",
    r"(heavy|light) traffic": "",
}
_FILLER = words.word_set(
    "and und or with mit ohne on auf goods single unit rigid axle axles more pedal motorisierte which davon "
    "anhanger road strasse crosswalk crosswalks crossing uberweg cw ccw only school work towing"
)
_NOT_CLASSES = words.word_set("rail non not")
_WITHOUT = re.compile(r"\b(?:ohne|without|excl|excluding|except)\b")
_AND = re.compile(r"[+&,/]| - | (?:and|und|or|with|mit|incl|including|inkl)\b", re.IGNORECASE)
_MOTOR = frozenset({"car", "van", "truck", "trailer", "bus", "motorcycle"})
_GOODS = frozenset({"truck", "trailer"})


@dataclass(frozen=True)
class ClassGroup:
    """What a label such as `heavy vehicles` or `total` takes in."""

    users: frozenset[str]
    maybe: frozenset[str] = frozenset()
    """Those that some agencies count in it, and others do not."""
    certain: bool = True
    """False where it may as well stand beside its members, as `lights` does beside `vans`."""

    def readings(self) -> Iterator[frozenset[str]]:
        maybe = sorted(self.maybe | {IGNORE})
        for size in range(len(maybe) + 1):
            yield from (self.users.union(more) for more in combinations(maybe, size))


EVERYTHING = ClassGroup(_MOTOR, frozenset({"bicycle", "pedestrian", OTHER}))
_GROUPS = {
    word: group
    for listed, group in {
        "sv schwerverkehr": ClassGroup(_GOODS | {"bus"}),
        "gv guterverkehr": ClassGroup(_GOODS, frozenset({"van"})),
        "trucks lkw lorries": ClassGroup(_GOODS, frozenset({"van"}), certain=False),
        "zweirader": ClassGroup(frozenset({"motorcycle"}), frozenset({"bicycle"}), certain=False),
        "heavy heavies hv hgv hgvs ogv": ClassGroup(_GOODS, frozenset({"bus"}), certain=False),
        "light lights lv leichtverkehr": ClassGroup(
            frozenset({"car"}), frozenset({"van", "motorcycle"}), certain=False
        ),
    }.items()
    for word in listed.split()
}


def _said(label: str) -> list[str]:
    """Its words, up to one such as `without`."""
    text = _WITHOUT.split(" ".join(words.words(label)))[0]
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b({phrase})\b", word, text)
    return text.split()


@lru_cache(maxsize=4096)
def user_of(label: str) -> str | None:
    """The road user of a label in a column of classes. Of several, it is cars, or else the first."""
    said = _said(label)
    if not _NOT_CLASSES.isdisjoint(said):
        return None
    users = [_USER_OF[word] for word in said if word in _USER_OF]
    users += ["pedestrian"] * ("crosswalk" in said or "crosswalks" in said)
    if any(map(_names_vehicles, (" ".join(said), *_AND.split(label)))):
        return ALL_VEHICLES
    if users:
        return "car" if "car" in users else min(users, key=OTHER.__eq__)
    return ALL_VEHICLES if not label or words.is_amount(label) or words.is_total(label) else None


def _names_vehicles(text: str) -> bool:
    return words.is_amount(text) and not {"vehicles", "kfz", "fahrzeuge"}.isdisjoint(words.words(text))


def is_most_vehicles(label: str) -> bool:
    """`Vehicles and bicycles` or `Kfz ohne Krad`, which name classes but are none."""
    return user_of(label) == ALL_VEHICLES and any(word in _USER_OF for word in words.words(label))


@lru_cache(maxsize=4096)
def is_class(heading: str) -> bool:
    """Whether a heading names a class and nothing else, which `Bus Station Road` does not."""
    said = _said(heading)
    known = (_USER_OF, _FILLER, words.AMOUNTS, words.UNITS, words.TOTALS)
    is_road = len(said) == 2 and said[1] in words.STREET_WORDS
    return (
        user_of(heading) not in (None, ALL_VEHICLES)
        and all(
            any(word in group for group in known) or word.isdigit() or words.is_daily(word) for word in said
        )
        and not is_road
    )


@lru_cache(maxsize=4096)
def group_of(label: str) -> ClassGroup | None:
    """None for a class that takes in no others."""
    if user_of(label) == ALL_VEHICLES:
        excepted = _WITHOUT.split(" ".join(words.words(label)))[1:]
        left_out = {user for text in excepted for user in _members(text)}
        return ClassGroup(_MOTOR - left_out, EVERYTHING.maybe - left_out) if left_out else EVERYTHING
    said = _said(label)
    named = [word for word in said if word in _USER_OF]
    whole = words.is_total(label) or "all" in said or "alle" in said
    is_plain = set(said) - set(named) <= words.AMOUNTS | words.UNITS | words.TOTALS | {
        "davon",
        "which",
        "goods",
    }
    if len(named) == 1 and named[0] in _GROUPS and is_plain and not _WITHOUT.search(label.lower()):
        group = _GROUPS[named[0]]
        return ClassGroup(group.users, group.maybe, group.certain or whole)
    users = frozenset(_USER_OF[word] for word in named)
    if whole or (len(named) > 1 and len(_AND.split(label)) > 1):
        return ClassGroup(
            users, _GOODS if "truck" in users else frozenset(), certain=whole or users <= _MOTOR
        )
    return None


def _members(label: str) -> frozenset[str]:
    """The road users that a class or a group is sure to take in."""
    group = group_of(label)
    return group.users if group else frozenset({user_of(label) or OTHER})


@dataclass(frozen=True)
class Overlap:
    """A label that takes in the vehicles of others."""

    label: str
    parts: tuple[tuple[str, ...], ...]
    """The labels that it takes in, under each reading of it."""
    is_sum: bool
    """If not, it is the only count of the rest, as `total` is of the cars beside `trucks`."""
    is_sure: bool = True
    """If not, only the numbers can show it, as for `heavy` beside `medium` and `buses`."""


@lru_cache(maxsize=4096)
def overlaps(labelled: frozenset[tuple[str, str]]) -> tuple[Overlap, ...]:
    """Among labels with their road users, narrowest first."""
    users = {label: "car" if user == ALL_VEHICLES else user for label, user in labelled}
    known = {
        label: _family(label, users) or group_of(label) for label, user in labelled if user == user_of(label)
    }
    groups = {label: group for label, group in known.items() if group}
    found, single = [], sorted(users.keys() - groups.keys())
    widths = {
        label: (len(g.users), g.certain, "bus" in g.maybe, words.is_total(label))
        for label, g in groups.items()
    }
    for label, group in sorted(groups.items(), key=lambda item: (widths[item[0]], item[0])):
        readings = (tuple(part for part in single if users[part] in members) for members in group.readings())
        parts = tuple(dict.fromkeys(readings))
        is_sum = any(users[part] == users[label] for part in parts[0]) and not _is_next_size(group, parts[0])
        if is_sum or (group.certain and parts[0]):
            found.append(Overlap(label, parts, is_sum))
        elif not group.maybe.isdisjoint(("bus", "bicycle")):
            fewest = 1 if words.is_total(label) else 2
            if possible := tuple(own for own in parts if len(own) >= fewest):
                found.append(Overlap(label, possible, is_sum=True, is_sure=False))
        if not is_sum:
            single.append(label)
    return tuple(found)


def _family(label: str, users: dict[str, str]) -> ClassGroup | None:
    """`Trucks` takes in `2-axle trucks` and `3-axle trucks`."""
    said = set(words.words(label))
    kinds = [user for other, user in users.items() if is_class(label) and said < set(words.words(other))]
    return ClassGroup(frozenset(kinds), certain=False) if len(kinds) > 1 else None


def is_part(label: str) -> bool:
    """Whether it says that another count takes it in, as `of which buses` does."""
    return not {"davon", "which"}.isdisjoint(words.words(label))


def _is_next_size(group: ClassGroup, parts: Iterable[str]) -> bool:
    """In `light, medium, heavy` the heavy vehicles stand beside the medium ones."""
    return not group.certain and all(words.words(part)[0].startswith("medium") for part in parts)


def without_repeats(labelled: frozenset[tuple[str, str]], *, only_sure: bool = True) -> set[tuple[str, str]]:
    """Those labels that together count each road user once."""
    repeats = {
        label
        for overlap in overlaps(labelled)
        if overlap.is_sure or not only_sure
        for label in ((overlap.label,) if overlap.is_sum else overlap.parts[0])
    }
    return {(label, user) for label, user in labelled if label not in repeats}
