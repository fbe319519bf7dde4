"""Programs for SUMO's own gap-out logic, built from the stages and transitions that we use too."""

from itertools import pairwise

import numpy as np
from lxml import etree

from greensplit.control.observation import Floats
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import AS_GREEN, PRIORITY
from greensplit.safety.timing import SignalTiming

_USUAL_MAX_GREEN_S = 50.0
"""What netconvert gives its actuated programs."""


def actuated_program(layout: SignalLayout, timing: SignalTiming, begin_s: float) -> etree._Element:
    # The offset makes it start with its first stage at the begin, and not part way through a green.
    program = etree.Element(
        "tlLogic", id=layout.id, type="actuated", programID="greensplit-actuated", offset=str(begin_s)
    )
    min_greens_s = timing.cycle_min_greens_s()
    max_greens_s = _max_greens_s(layout, timing, min_greens_s)
    for index, stage in enumerate(layout.stages):
        etree.SubElement(
            program,
            "phase",
            state=layout.state(stage.letters),
            duration=str(min_greens_s[index]),
            minDur=str(min_greens_s[index]),
            maxDur=str(max_greens_s[index]),
        )
        steps = timing.transitions[index][(index + 1) % len(layout.stages)].steps
        for (start_s, state), (end_s, _) in pairwise(steps):
            etree.SubElement(program, "phase", state=state, duration=str(round(end_s - start_s, 3)))
    # SUMO lays detectors only for lamps that show green.
    for phase in program:
        phase.set("state", phase.get("state").translate(AS_GREEN))
    return program


def _max_greens_s(layout: SignalLayout, timing: SignalTiming, min_greens_s: Floats) -> Floats:
    usual_s = np.maximum([stage.plan_green_s for stage in layout.stages], _USUAL_MAX_GREEN_S)
    longest_s: Floats = np.maximum(np.minimum(usual_s, timing.max_green_s), min_greens_s)
    if timing.rules is None:
        return longest_s
    spare_s = longest_s - min_greens_s
    stages = np.arange(len(layout.stages))
    vehicles = [not movement.is_crossing for movement in layout.movements]
    ranks = np.array([[PRIORITY[letter] for letter in stage.letters] for stage in layout.stages])[:, vehicles]
    # A stage that only lets others clear must not wait for the same vehicles a second time.
    starts = (ranks > np.roll(ranks, 1, axis=0)).any(axis=1)
    spare_s[~starts if starts.any() else stages > 0] = 0
    changes_s = timing.intergreen_s[np.roll(stages, 1), stages]
    for group in timing.rules.groups:
        red = np.array([group.name not in stage.groups for stage in timing.rules.wishable])
        if group.max_red_s and spare_s[red].any():
            room_s = group.max_red_s - min_greens_s[red].sum() - changes_s[red | np.roll(red, 1)].sum()
            spare_s[red] *= np.clip(room_s / spare_s[red].sum(), 0, 1)
    return np.round(min_greens_s + spare_s // timing.step_s * timing.step_s, 3)
