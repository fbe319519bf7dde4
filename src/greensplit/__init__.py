"""Adaptive traffic control on SUMO."""

from importlib import import_module
from typing import TYPE_CHECKING

from greensplit.errors import GreensplitError, InputError
from greensplit.version import VERSION

if TYPE_CHECKING:
    from greensplit.control.base import Controller
    from greensplit.control.observation import Observation
    from greensplit.control.spec import ControllerSpec
    from greensplit.experiments.api import compare
    from greensplit.experiments.comparison import Comparison
    from greensplit.experiments.experiment import Experiment
    from greensplit.experiments.plans.optimizing import optimize
    from greensplit.network.check.api import check_scenario, repair_scenario
    from greensplit.network.counts import read_counts
    from greensplit.network.demand.api import make_demand
    from greensplit.network.layout import SignalLayout
    from greensplit.network.osm.importing import import_map
    from greensplit.planning.settings import Constraints, Objective, Weights
    from greensplit.routing.incidents import Incident
    from greensplit.safety.logic_unit import ADVANCE, KEEP, Mode
    from greensplit.safety.rules import Rules
    from greensplit.safety.timing import SignalTiming
    from greensplit.simulation.spec import SensorSpec

__version__ = VERSION
__all__ = [
    "ADVANCE",
    "KEEP",
    "Comparison",
    "Constraints",
    "Controller",
    "ControllerSpec",
    "Experiment",
    "GreensplitError",
    "Incident",
    "InputError",
    "Mode",
    "Objective",
    "Observation",
    "Rules",
    "SensorSpec",
    "SignalLayout",
    "SignalTiming",
    "Weights",
    "check_scenario",
    "compare",
    "import_map",
    "make_demand",
    "optimize",
    "read_counts",
    "repair_scenario",
]

# Imported on first use, so that `greensplit --help` does not wait for NumPy and Arrow.
_MODULES = {
    "ADVANCE": "safety.logic_unit",
    "KEEP": "safety.logic_unit",
    "Comparison": "experiments.comparison",
    "Controller": "control.base",
    "ControllerSpec": "control.spec",
    "Experiment": "experiments.experiment",
    "Incident": "routing.incidents",
    "Mode": "safety.logic_unit",
    "Observation": "control.observation",
    "Rules": "safety.rules",
    "SensorSpec": "simulation.spec",
    "SignalLayout": "network.layout",
    "SignalTiming": "safety.timing",
    "check_scenario": "network.check.api",
    "compare": "experiments.api",
    "repair_scenario": "network.check.api",
    "make_demand": "network.demand.api",
    "read_counts": "network.counts",
    "import_map": "network.osm.importing",
    "optimize": "experiments.plans.optimizing",
    "Constraints": "planning.settings",
    "Objective": "planning.settings",
    "Weights": "planning.settings",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'greensplit' has no attribute '{name}'")
    return getattr(import_module(f"greensplit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
