"""What programs show: a green for everybody, never for two foes at once, and yellow before red."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from lxml import etree

from greensplit.errors import some
from greensplit.network.check.findings import ERROR, WARNING, Fault, Fix
from greensplit.network.check.lamps import Lamps, signal_lamps
from greensplit.network.check.program_form import (
    REBUILD,
    duration_s,
    load_problem,
    place_of,
    signals_without_right_of_way,
)
from greensplit.network.check.rebuilding import rebuild
from greensplit.network.check.sources import Element, Sources
from greensplit.network.scenario_files.travellers import Demand
from greensplit.pages.numbers import plural
from greensplit.roads.programs import GREEN, OPEN, PROTECTED, STOP, YELLOW
from greensplit.roads.sumo_options import format_time, is_true

_USELESS_YELLOW_S = 2.0


def program_safety(sources: Sources) -> Iterator[Fault]:
    signals = signal_lamps(sources)
    blind = signals_without_right_of_way(sources)
    demand = Demand(sources.elements)
    logics = [
        logic
        for logic in sources.elements("tlLogic")
        if logic.find("phase") is not None or logic.get("programID") == "off"
    ]
    last = {logic.get("id"): logic for logic in logics}
    switched = {element.get("junctionID") for element in sources.elements("wautJunction")}
    all_off = is_true(sources.scenario.options.get("tls.all-off", ""))
    for logic in logics:
        lamps = signals.get(logic.get("id"))
        if lamps and logic.find("phase") is not None and not load_problem(logic, lamps):
            runs = not all_off and (logic is last[lamps.signal] or lamps.signal in switched)
            yield from _Program(sources, logic, lamps, runs, lamps.signal not in blind).faults(demand)


@dataclass(frozen=True)
class _Program:
    sources: Sources
    logic: Element
    lamps: Lamps
    runs: bool
    knows_foes: bool

    @cached_property
    def phases(self) -> list[Element]:
        return list(self.logic.iterchildren("phase"))

    @cached_property
    def states(self) -> list[str]:
        return [phase.get("state") for phase in self.phases]

    @cached_property
    def successors(self) -> list[list[int]]:
        return [
            [int(name) for name in phase.get("next", "").split() if name != "-1"]
            or [(n + 1) % len(self.phases)]
            for n, phase in enumerate(self.phases)
        ]

    @property
    def rebuilding(self) -> Fix | None:
        return partial(rebuild, self.logic, self.lamps) if self.knows_foes else None

    def faults(self, demand: Demand) -> Iterator[Fault]:
        yield from self._never_green(demand)
        if self.knows_foes:
            yield from self._conflicts()
        # A NEMA controller adds the yellow itself.
        if self.logic.get("type") != "NEMA":
            yield from self._one_phase()
            yield from self._yellows()

    def _fault(self, kind: str, is_severe: bool, message: str, remedy: str, fix: Fix | None) -> Fault:
        severity = ERROR if is_severe and self.runs else WARNING
        message += "" if self.runs else " This program is loaded, but does not run."
        return self.sources.fault(
            kind,
            severity,
            place_of(self.logic),
            message,
            remedy,
            element=self.logic,
            at=self.lamps.position,
            fix=fix,
        )

    def _listed(self, lamps: list[int]) -> str:
        return f"{'link' if len(lamps) == 1 else 'links'} {some(list(map(self.lamps.describe, lamps)), 3)}"

    def _one_phase(self) -> Iterator[Fault]:
        if len(set(self.states)) == 1 and not set(self.states[0]) <= set("oO"):
            # A steady green that hinders nobody would only get worse.
            fix = self.rebuilding if self.lamps.foes else None
            message = f"It always shows '{self.states[0]}', so there is nothing to control."
            yield self._fault("one-phase", False, message, "Give it stages, or remove the signal.", fix)

    def _never_green(self, demand: Demand) -> Iterator[Fault]:
        starved = [lamp for lamp in self.lamps.links if all(s[lamp] not in OPEN + "s" for s in self.states)]
        if starved:
            is_used = any(demand.may_use(link) for lamp in starved for link in self.lamps.links[lamp])
            effect = "Traffic there waits for ever." if is_used else "None of the demand goes that way."
            message = f"There is never a green for {self._listed(starved)}. {effect}"
            yield self._fault("never-green", is_used, message, REBUILD, self.rebuilding)

    def _conflicts(self) -> Iterator[Fault]:
        found = [
            (number, a, b)
            for number, state in enumerate(self.states)
            for a, b in sorted(self.lamps.foes)
            if a <= b
            and state[a] in PROTECTED
            and state[b] in PROTECTED
            and (a < b or self.lamps.merge(a, a))
        ]
        if not found:
            return
        severe = [(number, a, b) for number, a, b in found if self.lamps.is_severe(a, b)]
        number, a, b = (severe or found)[0]
        others = len({conflict[1:] for conflict in found}) - 1
        also = f" The program does so with {plural(others, 'other pair')}." if others else ""
        meeting = "lead into one lane" if self.lamps.merge(a, b) else "are foes"
        message = (
            f"In phase {number}, links {self.lamps.describe(a)} and {self.lamps.describe(b)} {meeting} "
            f"and both have a protected green (G).{also}"
        )
        yielding = {(n, a, b): self._who_yields(a, b) for n, a, b in found}
        demoted = sorted({(key[0], lamp) for key, lamp in yielding.items() if lamp is not None})
        fix: Fix | None = partial(self._demote, demoted) if demoted else None
        if any(yielding[conflict] is None for conflict in severe):
            fix = self.rebuilding
        remedy = "Give the turn that yields a permitted green (g), or put the two in different stages."
        yield self._fault("conflicting-greens", bool(severe), message, remedy, fix)

    def _who_yields(self, a: int, b: int) -> int | None:
        return a if a == b or self.lamps.may_filter(a, b) else b if self.lamps.may_filter(b, a) else None

    def _demote(self, demoted: list[tuple[int, int]]) -> str:
        for number, lamp in demoted:
            state = self.phases[number].get("state")
            self.phases[number].set("state", f"{state[:lamp]}g{state[lamp + 1 :]}")
        return f"Changed G to g for {some([f'link {lamp} in phase {n}' for n, lamp in demoted], 20)}."

    def _yellows(self) -> Iterator[Fault]:
        missing: dict[tuple[int, int], list[int]] = {}
        short: dict[tuple[int, int], float] = {}
        for lamp in self.lamps.links:
            if self.lamps.is_crossing(lamp):
                continue
            for number, state in enumerate(self.states):
                for following in self.successors[number] if state[lamp] in GREEN else ():
                    if self.states[following][lamp] in STOP:
                        missing.setdefault((number, following), []).append(lamp)
                    elif (run := self._yellow_run(lamp, following)) and run[1] < self.lamps.yellow_s(lamp):
                        short[lamp, run[0]] = run[1]
        if missing:
            (_, following), lamps = next(iter(missing.items()))
            message = f"Phase {following} turns green to red at once for {self._listed(lamps)}."
            is_severe = any(
                self.lamps.is_for_motor_traffic(lamp) for group in missing.values() for lamp in group
            )
            has_jumps = any(phase.get("next") for phase in self.phases)
            fix = self.rebuilding if has_jumps else partial(self._insert_yellows, missing)
            yield self._fault("missing-yellow", is_severe, message, "Put a yellow phase between them.", fix)
        if short:
            (lamp, number), shown_s = min(short.items(), key=lambda item: item[1])
            message = (
                f"The yellow of {self._listed([lamp])} ends with phase {number} after {shown_s:g} s, "
                f"but its speed limit calls for {self.lamps.yellow_s(lamp):g} s."
            )
            is_severe = shown_s < _USELESS_YELLOW_S and self.lamps.is_for_motor_traffic(lamp)
            yield self._fault(
                "short-yellow", is_severe, message, "Lengthen it.", partial(self._lengthen, short)
            )

    def _yellow_run(self, lamp: int, first: int) -> tuple[int, float] | None:
        """The last phase and the length of the yellow that starts with phase `first`, if red follows it."""
        run: list[int] = []
        number = first
        while self.states[number][lamp] in YELLOW and number not in run:
            run.append(number)
            number = self.successors[number][0]
        if not run or self.states[number][lamp] not in STOP:
            return None
        return run[-1], round(sum(self._shortest_s(self.phases[n]) for n in run), 3)

    def _shortest_s(self, phase: Element) -> float:
        varies = self.logic.get("type", "static") != "static" and duration_s(phase, "minDur") > 0
        return duration_s(phase, "minDur" if varies else "duration")

    def _insert_yellows(self, missing: dict[tuple[int, int], list[int]]) -> str:
        done = []
        for (number, following), lamps in sorted(missing.items()):
            pairs = enumerate(zip(self.states[number], self.states[following], strict=True))
            # Walkers, whose green ends without yellow, gain the time to clear.
            state = "".join(
                "y" if lamp in lamps else "r" if now in GREEN and then in STOP else now
                for lamp, (now, then) in pairs
            )
            yellow_s = max(map(self.lamps.yellow_s, lamps))
            phase = etree.Element("phase", duration=format_time(yellow_s), state=state)
            phase.tail = self.phases[number].tail
            self.phases[number].addnext(phase)
            done.append(f"{yellow_s:g} s after phase {number}")
        return f"Inserted {plural(len(done), 'yellow phase')}: {', '.join(done)}."

    def _lengthen(self, short: dict[tuple[int, int], float]) -> str:
        extra_s: dict[int, float] = {}
        for (lamp, number), shown_s in short.items():
            extra_s[number] = max(extra_s.get(number, 0.0), self.lamps.yellow_s(lamp) - shown_s)
        for number, seconds in extra_s.items():
            phase = self.phases[number]
            for name in ("duration", "minDur", "maxDur"):
                if duration_s(phase, name) > 0:
                    phase.set(name, format_time(duration_s(phase, name) + seconds))
        return f"Lengthened {', '.join(f'phase {n} by {s:g} s' for n, s in sorted(extra_s.items()))}."
