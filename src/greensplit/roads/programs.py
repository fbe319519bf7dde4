"""Signal programs (`tlLogic`), as SUMO loads them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from lxml import etree

from greensplit.errors import InputError
from greensplit.roads.references import loaded_elements
from greensplit.roads.sumo_options import parse_time_s

GREEN = "Gg"
YELLOW = "yY"
DARK = "Oo"
OPEN = GREEN + DARK
"""Letters under which traffic may enter without stopping first."""
PROTECTED = "GO"
"""Letters under which traffic gives way to nobody."""
STOP = "rsu"
LETTERS = OPEN + YELLOW + STOP
AS_GREEN = str.maketrans(DARK, GREEN)
PRIORITY = {"r": 0, "s": 1, "g": 2, "o": 2, "G": 3, "O": 3}
"""How freely traffic may go under each letter that a stage can hold."""


def gains(old: str, new: str) -> bool:
    """Whether a lamp opens, or stops giving way."""
    return new in OPEN and PRIORITY[new] > PRIORITY.get(old, 0)


def yellow_by_speed_s(speed_limit_mps: float) -> int:
    """RiLSA's steps: 3 s up to 50 km/h, 4 s up to 60 km/h, 5 s above."""
    speed_kmh = round(speed_limit_mps * 3.6)
    return 3 if speed_kmh <= 50 else 4 if speed_kmh <= 60 else 5


@dataclass(frozen=True)
class Phase:
    state: str
    duration_s: float
    following: tuple[int, ...] = ()
    """The positions of the phases that can come next."""
    min_s: float | None = None
    """Where an actuated program may cut it short."""

    @property
    def shortest_s(self) -> float:
        return self.duration_s if self.min_s is None else self.min_s


@dataclass(frozen=True)
class Program:
    signal: str
    id: str
    kind: str
    phases: tuple[Phase, ...]
    """Those that run, in their order. Those of a NEMA program are what its two rings can show together."""


def program_elements(file: Path) -> Iterator[tuple[Path, etree._Element]]:
    """The programs and program switches in `file` and in what it includes, each with its own file."""
    return loaded_elements(file, file.parent, "tlLogic", "WAUT", "wautJunction")


def read_programs(files: Iterable[Path]) -> dict[str, list[Program]]:
    """Every signal's programs, in the order in which SUMO loads them."""
    return programs_of(found for file in files for found in program_elements(file))


def programs_of(elements: Iterable[tuple[Path, etree._Element]]) -> dict[str, list[Program]]:
    programs: dict[str, list[Program]] = {}
    for file, element in elements:
        if element.tag == "tlLogic":
            phases = _phases(element, f"{file}, line {element.sourceline}")
            program = Program(
                element.get("id", ""), element.get("programID", ""), element.get("type", "static"), phases
            )
            known = programs.setdefault(program.signal, [])
            # Without phases, the element only changes the offset or parameters of a loaded program.
            if phases or program.id == "off":
                known.append(program)
    return programs


def _phases(program: etree._Element, where: str) -> tuple[Phase, ...]:
    elements, kind = list(program.iterchildren("phase")), program.get("type", "static")
    phases = [_phase(element, n, len(elements), kind, where) for n, element in enumerate(elements)]
    if kind == "NEMA":
        return _ring_phases(program, dict(zip((e.get("name", "") for e in elements), phases, strict=True)))
    # `next` can skip phases, and those before the first that comes round again run only once.
    order = _reachable(phases, [0]) if phases else []
    again = (n for n in order if n in _reachable(phases, phases[n].following))
    order = _reachable(phases, [next(again)]) if phases else []
    place = {number: position for position, number in enumerate(order)}
    return tuple(replace(phases[n], following=tuple(place[k] for k in phases[n].following)) for n in order)


def _reachable(phases: list[Phase], first: Iterable[int]) -> list[int]:
    found: dict[int, None] = {}
    waiting = list(first)[::-1]
    while waiting:
        if (number := waiting.pop()) not in found:
            found[number] = None
            waiting += phases[number].following[::-1]
    return list(found)


def _phase(element: etree._Element, number: int, count: int, kind: str, where: str) -> Phase:
    state, duration = element.get("state", ""), element.get("duration", "")
    if not state or set(state) - set(LETTERS):
        raise InputError(f"{where}: the phase state '{state}' must be made of the letters {LETTERS}.")
    duration_s = parse_time_s(duration.strip())
    if duration_s is None or duration_s < 0:
        raise InputError(f"{where}: give the phase duration '{duration}' in seconds.")
    named = [name for name in element.get("next", "").split() if not name.startswith("-")]
    if any(not name.isdecimal() or int(name) >= count for name in named):
        raise InputError(f'{where}: next="{" ".join(named)}" must name phases from 0 to {count - 1}.')
    following = tuple(map(int, named)) or ((number + 1) % count,)
    if kind == "static":
        return Phase(state, duration_s, following[:1])
    min_s = parse_time_s(element.get("minDur", "").strip())
    return Phase(state, duration_s, following, min_s if min_s is not None and min_s >= 0 else None)


def _ring_phases(program: etree._Element, by_name: dict[str, Phase]) -> tuple[Phase, ...]:
    """A phase of one ring runs beside any of the other's that lies on its side of the barriers."""
    params = {param.get("key"): param.get("value", "") for param in program.iterchildren("param")}

    def names(key: str) -> list[str]:
        return [name.strip() for name in params.get(key, "").split(",")]

    barriers = {*names("barrierPhases"), *names("barrier2Phases"), *names("coordinatePhases")}
    rings = []
    for ring in (names("ring1"), names("ring2")):
        sides: list[list[Phase]] = [[], []]
        for position, name in enumerate(ring):
            if name in by_name:
                sides[sum(earlier in barriers for earlier in ring[:position]) % 2].append(by_name[name])
        rings.append(sides)
    phases = [
        _together(a, b)
        for first, second in zip(*rings, strict=True)
        for a, b in product(first or second, second or first)
    ]
    # The controller adds its own yellow and all-red, so no phase is the clearance of another.
    return tuple(replace(phase, following=()) for phase in phases or by_name.values())


def _together(a: Phase, b: Phase) -> Phase:
    letters = (max(pair, key="ruyYsogOG".index) for pair in zip(a.state, b.state, strict=False))
    return Phase("".join(letters), min(a.duration_s, b.duration_s), min_s=min(a.shortest_s, b.shortest_s))
