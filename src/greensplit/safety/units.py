"""The right logic unit for a signal."""

from greensplit.roads.layout import SignalLayout
from greensplit.safety.logic_unit import LogicUnit, Mode
from greensplit.safety.matrix_unit import MatrixUnit
from greensplit.safety.timing import SignalTiming


def logic_unit(
    layout: SignalLayout, timing: SignalTiming, mode: Mode, start_s: float, clearance_s: float = 0.0
) -> LogicUnit:
    """A matrix already says how long the junction takes to clear, so it overrules `clearance_s`."""
    if timing.rules is None:
        return LogicUnit(layout, timing, mode, start_s, clearance_s)
    return MatrixUnit(layout, timing, mode, start_s)
