from .client.platform import Client as Client
from .control.base import Controller as Controller
from .control.observation import Observation as Observation
from .control.spec import ControllerSpec as ControllerSpec
from .errors import GreensplitError as GreensplitError
from .errors import InputError as InputError
from .experiments.api import compare as compare
from .experiments.comparison import Comparison as Comparison
from .experiments.experiment import Experiment as Experiment
from .network.check.api import check_scenario as check_scenario
from .network.check.api import repair_scenario as repair_scenario
from .network.counts import read_counts as read_counts
from .network.demand.api import make_demand as make_demand
from .network.importing.osm.api import import_map as import_map
from .optimization.optimizing import optimize as optimize
from .planning.settings import Constraints as Constraints
from .planning.settings import Objective as Objective
from .planning.settings import Weights as Weights
from .roads.layout import SignalLayout as SignalLayout
from .routing.incidents import Incident as Incident
from .safety.logic_unit import ADVANCE as ADVANCE
from .safety.logic_unit import KEEP as KEEP
from .safety.logic_unit import Mode as Mode
from .safety.rules import Rules as Rules
from .safety.timing import SignalTiming as SignalTiming
from .simulation.spec import SensorSpec as SensorSpec

__version__: str
