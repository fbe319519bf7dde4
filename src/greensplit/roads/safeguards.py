"""How a signal's own programs protect turning drivers and pedestrians, beyond their clearances.

Each function takes programs whose phases hold one letter per movement.
"""

from collections.abc import Collection, Iterator, Sequence

from greensplit.roads.programs import OPEN, PROTECTED, YELLOW, Phase

Programs = Sequence[Sequence[Phase]]
_LONGEST_CHANGE_S = 15.0


def stops_before_yielding(programs: Programs, m: int) -> bool:
    """Whether the turn's protected green always ends with a yellow before it goes on giving way."""
    stops = []
    for state, later in _changes(programs):
        if state[m] in PROTECTED and later[0][1][m] not in PROTECTED:
            reopened = next((letters[m] for _, letters in later if letters[m] in OPEN), "r")
            stops += [later[0][1][m] in YELLOW] * (reopened in "go")
    return bool(stops) and all(stops)


def head_start_s(programs: Programs, crossing: int, foes: Collection[int]) -> float:
    """How long people have the crossing to themselves before traffic that turns over it may start."""
    found_s = []
    for state, later in _changes(programs):
        first = later[0][1]
        if state[crossing] not in OPEN and first[crossing] in OPEN:
            shared = (
                time_s
                for time_s, letters in later
                if letters[crossing] in OPEN and any(letters[foe] in OPEN for foe in foes)
            )
            found_s.append(next(shared, 0.0))
    return min(found_s, default=0.0)


def has_yellow_trap(programs: Programs, turn: int, oncoming: int) -> bool:
    """Whether the turn's green ends while the stream that it gives way to goes on."""
    states = (phase.state for phases in programs for phase in phases)
    return any(state[turn] in YELLOW and state[oncoming] in OPEN for state in states)


def _changes(programs: Programs) -> Iterator[tuple[str, list[tuple[float, str]]]]:
    """Each state, and those that soon follow it, with the seconds since it ended."""
    for phases in programs:
        for state, number in ((phase.state, number) for phase in phases for number in phase.following):
            later: list[tuple[float, str]] = []
            time_s = 0.0
            while time_s <= _LONGEST_CHANGE_S and len(later) < len(phases):
                later.append((time_s, phases[number].state))
                time_s, number = round(time_s + phases[number].shortest_s, 3), phases[number].following[0]
            yield state, later
