"""What `lookahead` knows in advance about each change of stage."""

import numpy as np
from numpy.typing import NDArray

from greensplit.control.lookahead_tuning import Tuning
from greensplit.control.observation import Floats
from greensplit.roads.layout import SignalLayout
from greensplit.roads.programs import OPEN
from greensplit.safety.timing import SignalTiming

CHANGE = np.dtype(
    [
        ("intergreen_s", "f8"),
        ("lasting_s", "f8"),  # the part of it that also holds with another stage in between
        ("min_green_s", "f8"),  # of the new stage
        ("cost", "f8"),  # in switch costs
    ]
)
_SHORTEST_CHANGE_S = 0.5
"""Even a change that stops nobody costs something, or the lamps would flicker."""


def stage_changes(timing: SignalTiming, tuning: Tuning) -> NDArray[np.void]:
    """One CHANGE by old and new stage."""
    changes = np.zeros(timing.intergreen_s.shape, CHANGE)
    changes["intergreen_s"], changes["min_green_s"], changes["cost"] = (
        timing.intergreen_s,
        timing.min_greens_s,
        1.0,
    )
    if timing.rules is None:
        return changes
    changes["lasting_s"] = timing.intergreen_s
    changes["cost"] = np.maximum(timing.intergreen_s, _SHORTEST_CHANGE_S) / tuning.switch_intergreen_s
    # A group that stays green through a change has served its minimum already.
    sequencer, names = timing.sequencer, [stage.name for stage in timing.rules.wishable]
    for old, new in np.argwhere(~np.eye(len(names), dtype=bool)).tolist():
        after = sequencer.change(sequencer.history(names[old]), names[new], 0.0).after
        ready_s = max(sequencer.ready_s(after, other) for other in names if other != names[new])
        changes["min_green_s"][old, new] = max(ready_s - timing.intergreen_s[old, new], timing.tick_s)
    return changes


def head_starts_s(layout: SignalLayout, timing: SignalTiming) -> Floats:
    """By old stage, new stage and movement: how long before the end of the change its green begins."""
    starts_s = np.zeros((*timing.intergreen_s.shape, len(layout.movements)))
    for old, row in enumerate(timing.transitions if timing.rules else ()):
        for new, transition in enumerate(row):
            for m, movement in enumerate(layout.movements):
                letter = transition.steps[-1][1][movement.link_index]
                for time_s, state in reversed(transition.steps):
                    if state[movement.link_index] != letter or letter not in OPEN:
                        break
                    starts_s[old, new, m] = transition.duration_s - time_s
    return starts_s


def stages_without_crossings(layout: SignalLayout, timing: SignalTiming) -> NDArray[np.int64]:
    """For each stage, one in direct reach with the same vehicle greens and no crossing; else itself."""
    crossings = np.array([movement.is_crossing for movement in layout.movements])
    masks = layout.stage_masks
    twins = np.arange(len(masks))
    for twin in np.flatnonzero(~masks[:, crossings].any(axis=1) & masks.any(axis=1)):
        alike = (masks[:, ~crossings] == masks[twin, ~crossings]).all(axis=1)
        twins[alike & masks[:, crossings].any(axis=1) & (timing.toward[:, twin] == twin)] = twin
    return twins
