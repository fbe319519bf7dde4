"""Find controllers by name: ours, installed entry points, and `module:Class`."""

import importlib
import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path

from greensplit.control.base import Controller
from greensplit.control.observation import SENSOR_KINDS
from greensplit.control.policies import policy_class
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError, unknown_name
from greensplit.safety.logic_unit import Mode

ENTRY_POINT_GROUP = "greensplit.controllers"
PLAN, ACTUATED, POLICY = "plan", "actuated", "policy"
PRETRAINED = "pretrained"
PRETRAINED_FILE = Path(__file__).with_name("pretrained.safetensors")

_RUN_BY_SUMO = {
    PLAN: "The scenario's own programs; plan:FILE runs the programs in FILE.",
    ACTUATED: "SUMO's gap-out logic, under the same rules as the others.",
}
_BUILT_IN = {
    "webster": ("webster:Webster", "Cycle and splits by Webster's method, renewed every five minutes."),
    "max-pressure": ("max_pressure:MaxPressure", "The stage with the most pressure, in any order."),
    "max-pressure-cyclic": ("max_pressure:CyclicMaxPressure", "Max-pressure in the plan's order of stages."),
    "lookahead": ("lookahead:Lookahead", "Predicts every queue and picks the best next stages each second."),
    "galop": ("galop:Galop", "Plans the whole network anew every five minutes, with gap-out at each signal."),
    "random": ("random:RandomStages", "Any stage at random."),
}


def controller_descriptions() -> dict[str, str]:
    installed = {point.name: f"From {point.value}." for point in entry_points(group=ENTRY_POINT_GROUP)}
    built_in = _RUN_BY_SUMO | {name: description for name, (_, description) in _BUILT_IN.items()}
    built_in[PRETRAINED] = "A small neural network, trained on generated towns; policy:FILE runs your own."
    return built_in | {name: text for name, text in installed.items() if name not in built_in}


def default_controllers(sensor_detail: str) -> list[str]:
    """What to compare when the user names none."""
    ours = [] if sensor_detail == "loops" else ["max-pressure", "lookahead"]
    return [PLAN, ACTUATED, "webster", *ours]


def plan_file(spec: ControllerSpec) -> Path | None:
    return _named_file(spec.name, PLAN, "programs.add.xml")


def policy_file(name: str) -> Path | None:
    return _named_file(name, POLICY, "city.safetensors")


def _named_file(name: str, kind: str, example: str) -> Path | None:
    prefix, colon, file = name.partition(":")
    if prefix != kind or not colon:
        return None
    if not file.strip():
        raise InputError(f"'{kind}:' needs a file, as in {kind}:{example}.")
    return Path(file.strip()).expanduser().absolute()


def is_run_by_sumo(spec: ControllerSpec) -> bool:
    return spec.name in _RUN_BY_SUMO or plan_file(spec) is not None


def controller_class(name: str) -> type[Controller]:
    """The class behind any name that SUMO does not run itself."""
    if name in _BUILT_IN:
        return _load(f"greensplit.control.{_BUILT_IN[name][0]}")
    if file := PRETRAINED_FILE if name == PRETRAINED else policy_file(name):
        return policy_class(file)
    if ":" in name:
        # A console script's path lacks the current folder, where people keep their controller.
        if "" not in sys.path and str(Path.cwd()) not in sys.path:
            sys.path.append(str(Path.cwd()))
        return _load(name)
    for point in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return _load(point.value)
    raise unknown_name(
        "controller", name, [*controller_descriptions(), "plan:FILE", "policy:FILE", "module:Class"]
    )


def _load(reference: str) -> type[Controller]:
    module_name, _, class_name = reference.partition(":")
    try:
        module = importlib.import_module(module_name.removesuffix(".py"))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The controller '{reference}' cannot be imported ({type(error).__name__}: {error}). "
            "Name it as module:Class, with a working module in the current folder or installed."
        ) from error
    found = getattr(module, class_name, None)
    if not (inspect.isclass(found) and issubclass(found, Controller)) or inspect.isabstract(found):
        raise InputError(
            f"The module '{module_name}' has no controller '{class_name}'. "
            "It must be a subclass of greensplit.Controller with a decide method."
        )
    if found.mode not in list(Mode):
        raise InputError(f"The controller '{reference}' must set mode to a member of greensplit.Mode.")
    if not found.sensors or any(kind not in SENSOR_KINDS for kind in found.sensors):
        raise InputError(f"The controller '{reference}' must set sensors to a tuple out of {SENSOR_KINDS}.")
    return found
