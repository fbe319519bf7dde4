"""A fixed-time plan for a network. Second `t` of the cycle is every simulation time `t + n * cycle_s`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from lxml import etree

from greensplit.roads.programs import Phase
from greensplit.safety.timing import SignalTiming

PROGRAM_ID = "greensplit"


@dataclass(frozen=True)
class SignalPlan:
    signal: str
    stages: tuple[int, ...]
    """Positions in the layout's stages, in running order. A half cycle lists its stages twice."""
    ends_s: tuple[int, ...]
    """When each stage's transition begins. They rise from a second of the cycle, and may pass its end."""
    greens_s: tuple[float, ...]
    """How long each stage stands before its end."""
    offset_s: float
    """The second of the cycle in which the first stage, and so the first phase, begins."""
    phases: tuple[Phase, ...]
    """SUMO's states for one cycle, transitions included."""


@dataclass(frozen=True)
class Plan:
    cycle_s: int
    signals: tuple[SignalPlan, ...]

    def to_xml(self, program_id: str = PROGRAM_ID) -> bytes:
        """An additional file. SUMO runs the program that it loads last, so loading it is enough."""
        root = etree.Element("additional")
        for own in self.signals:
            program = etree.SubElement(
                root,
                "tlLogic",
                id=own.signal,
                type="static",
                programID=program_id,
                offset=f"{own.offset_s:g}",
            )
            for phase in own.phases:
                etree.SubElement(program, "phase", duration=f"{phase.duration_s:g}", state=phase.state)
        return bytes(etree.tostring(root, encoding="utf-8", xml_declaration=True, pretty_print=True))


def signal_plan(
    signal: str, timing: SignalTiming, cycle_s: int, stages: Sequence[int], ends_s: Sequence[int]
) -> SignalPlan:
    """Fill in the lamps between the given stage ends."""
    phases, greens_s = [], []
    for index, stage in enumerate(stages):
        arriving = timing.transitions[stages[index - 1]][stage]
        since_s = ends_s[index - 1] - (0 if index else cycle_s)
        greens_s.append(round(ends_s[index] - since_s - arriving.duration_s, 3))
        phases.append(Phase(arriving.steps[-1][1], greens_s[-1]))
        leaving = timing.transitions[stage][stages[(index + 1) % len(stages)]].steps
        phases += [Phase(state, round(to_s - from_s, 3)) for (from_s, state), (to_s, _) in pairwise(leaving)]
    offset_s = round((ends_s[0] - greens_s[0]) % cycle_s, 3)
    return SignalPlan(signal, tuple(stages), tuple(ends_s), tuple(greens_s), offset_s, tuple(phases))
