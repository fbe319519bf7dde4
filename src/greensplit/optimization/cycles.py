"""The programs that SUMO will run, laid out over the seconds of one cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby
from pathlib import Path

from greensplit.network.scenario import Scenario
from greensplit.network.timing.switching import running_programs
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import Program, program_elements, read_programs
from greensplit.roads.sumo_options import parse_time_s
from greensplit.safety.aspects import GroupLinks, Span, group_spans


@dataclass(frozen=True)
class Cycle:
    """Second `t` of it is every simulation time `t + n * length_s`."""

    program: Program
    offset_s: float

    @property
    def length_s(self) -> float:
        return round(sum(phase.duration_s for phase in self.program.phases), 3)

    def spans(self, groups: Sequence[GroupLinks]) -> dict[str, list[Span]]:
        twice = [
            (round(begin_s + shift_s, 3), state)
            for shift_s in (-self.length_s, 0)
            for begin_s, _, state in self._phases()
        ]
        return group_spans(twice, groups, 0, self.length_s)

    def stages(self, layout: SignalLayout) -> list[tuple[int, float, float]]:
        """Each stage of the layout that it shows, the second in which that begins, and its length."""
        numbers = {stage.letters: number for number, stage in enumerate(layout.stages)}

        def stage_of(phase: tuple[float, float, str]) -> int | None:
            return numbers.get("".join(phase[2][movement.link_index] for movement in layout.movements))

        runs = ((stage, list(run)) for stage, run in groupby(self._phases(), stage_of))
        return [
            (stage, round(run[0][0] % self.length_s, 3), round(sum(phase[1] for phase in run), 3))
            for stage, run in runs
            if stage is not None
        ]

    def _phases(self) -> list[tuple[float, float, str]]:
        phases = self.program.phases
        begins_s = accumulate((phase.duration_s for phase in phases), initial=self.offset_s % self.length_s)
        return [(begin_s, it.duration_s, it.state) for begin_s, it in zip(begins_s, phases, strict=False)]


def running_cycles(scenario: Scenario, plan: Path | None = None) -> dict[str, Cycle]:
    """By signal: that of its main program in the scenario, or of the one that `plan` puts in its place."""
    plans, offsets_s = [plan] if plan else [], {}
    for file in (scenario.net_file, *scenario.additional_files, *plans):
        for _, element in program_elements(file):
            if element.tag == "tlLogic" and (offset := element.get("offset")) is not None:
                offset_s = scenario.begin_s if offset == "begin" else parse_time_s(offset.strip())
                offsets_s[element.get("id"), element.get("programID", "")] = offset_s or 0.0
    cycles = (
        Cycle(programs[0], offsets_s.get((signal, programs[0].id), 0.0))
        for signal, programs in (running_programs(scenario) | read_programs(plans)).items()
        if programs
    )
    return {cycle.program.signal: cycle for cycle in cycles if cycle.length_s > 0}
