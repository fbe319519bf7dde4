"""Tell a program's stages from its transitions."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from greensplit.roads.layout import Stage
from greensplit.roads.programs import GREEN, OPEN, PRIORITY, PROTECTED, YELLOW, Phase, gains

_AS_RED = str.maketrans("yYu", "rrr")
SHORTEST_STAGE_S = 5.0


def find_stages(phases: Sequence[Phase], gives_way: frozenset[tuple[int, int]]) -> tuple[Stage, ...]:
    """The stages in the program's order. `phases` hold one letter per movement."""
    green_s: dict[str, float] = {}
    for phase in phases:
        letters = phase.state.translate(_AS_RED)
        green_s[letters] = green_s.get(letters, 0.0) + (phase.duration_s if letters == phase.state else 0.0)
    steady = {phase.state for phase in phases if not set(phase.state) & set(YELLOW + "u")}
    chosen = {letters for letters in steady if set(letters) & set(GREEN)}

    # A movement can have its only turn beside an unrelated yellow, or under a dark lamp.
    for phase in sorted(phases, key=lambda phase: (phase.state not in steady, -phase.duration_s)):
        letters = phase.state.translate(_AS_RED)
        if any(a in OPEN and all(s[m] not in OPEN for s in chosen) for m, a in enumerate(letters)):
            chosen.add(letters)
            green_s[letters] += 0.0 if letters == phase.state else phase.duration_s

    kept = [letters for letters in green_s if letters in chosen]
    for letters in list(kept):
        wider = [other for other in kept if other != letters and _covers(other, letters)]
        # A narrower stage earns its place by freeing a movement from giving way, for long enough to use.
        if green_s[letters] >= SHORTEST_STAGE_S:
            wider = [other for other in wider if not _frees_somebody(letters, other, gives_way)]
        if wider:
            kept.remove(letters)
            green_s[wider[0]] += green_s[letters]
    return tuple(Stage(letters, green_s[letters]) for letters in kept)


def stages_of_all(programs: Sequence[Sequence[Phase]], gives_way: frozenset[tuple[int, int]]) -> list[Stage]:
    """The first program's, and those of the others that open or protect a movement which it does not."""
    stages = list(find_stages(programs[0], gives_way))
    for own in (find_stages(phases, gives_way) for phases in programs[1:]):
        for stage in own if len(own) > 1 else ():
            letters = enumerate(stage.letters)
            if any(all(gains(known.letters[m], letter) for known in stages) for m, letter in letters):
                stages.append(stage)
    return stages


def red_stages(phases: Sequence[Phase]) -> list[Stage]:
    """Red for everybody, if the program has it. At a ramp meter that is a choice, and no transition."""
    red = "r" * len(phases[0].state)
    red_s = sum(phase.duration_s for phase in phases if phase.state == red)
    return [Stage(red, red_s)] if red_s else []


def with_give_way(stage: Stage, filtering: Collection[tuple[int, int]]) -> Stage:
    """Of each pair, the first gives way where the stage had both protected."""
    letters = list(stage.letters)
    for turn, through in filtering:
        if letters[turn] in PROTECTED and letters[through] in PROTECTED:
            letters[turn] = letters[turn].lower()
    return replace(stage, letters="".join(letters))


def showing(state: str, letters: str) -> frozenset[int]:
    return frozenset(movement for movement, letter in enumerate(state) if letter in letters)


def _covers(wide: str, narrow: str) -> bool:
    return all(PRIORITY[a] >= PRIORITY[b] for a, b in zip(wide, narrow, strict=True))


def _frees_somebody(narrow: str, wide: str, gives_way: frozenset[tuple[int, int]]) -> bool:
    hindered = {a for a, b in gives_way if narrow[a] == wide[a] in "go" and wide[b] in OPEN}
    return bool(hindered - {a for a, b in gives_way if narrow[b] in OPEN})
