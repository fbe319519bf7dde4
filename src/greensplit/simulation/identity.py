"""An episode's id: the hash of everything that decides its outcome."""

import hashlib
import json
import sys
from dataclasses import asdict

import numpy as np

from greensplit.code_digest import code_digest
from greensplit.control.policies import PolicyController
from greensplit.control.registry import controller_class, is_run_by_sumo, plan_file, policy_file
from greensplit.control.spec import ControllerSpec
from greensplit.network.uploads.plan_digest import plan_digest
from greensplit.simulation.spec import EpisodeSpec
from greensplit.simulation.users_code import users_code
from greensplit.sumo_install import sumo_version
from greensplit.version import VERSION


def episode_id(spec: EpisodeSpec) -> str:
    description = {
        "scenario": spec.scenario.content_hash,
        "controller": _describe(spec.controller),
        "seed": spec.seed,
        "rules": asdict(spec.rules),
        "sensors": asdict(spec.sensors),
        "duration_s": spec.duration_s,
        "signals": None if spec.signals is None else sorted(set(spec.signals)),
        "routing": spec.routing,
        "equipped_share": spec.equipped_share,
        "incidents": sorted(map(str, spec.incidents)),
        "road_results": spec.studies_routes,
        "versions": [sumo_version(), VERSION, code_digest("simulation")],
        "nonce": spec.nonce,
    }
    # Through floats, so that 3 and 3.0 name the same episode.
    canonical = json.dumps(json.loads(json.dumps(description), parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:32]


def stored_name(name: str) -> str:
    """A controller's name with any file's path replaced by its digest, which is the same on every machine."""
    if file := plan_file(ControllerSpec(name)):
        return f"plan:{plan_digest(file)[:12]}"
    if policy_file(name) and issubclass(kind := controller_class(name), PolicyController):
        return f"policy:{kind.policy.digest[:12]}"
    return name


def _describe(controller: ControllerSpec) -> dict[str, object]:
    """Files count by content, so that an edited plan or controller is simulated again."""
    name, content = controller.name, b""
    if file := plan_file(controller):
        name, content = "plan:", plan_digest(file).encode()
    elif not is_run_by_sumo(controller) and issubclass(kind := controller_class(name), PolicyController):
        name, content = "policy:", kind.policy.digest.encode()
    elif sources := users_code(controller).sources:
        texts = [(module, source.text) for module, source in sources.items()]
        content = repr([texts, sys.version, np.__version__]).encode()
    return {
        "name": name,
        "content": hashlib.sha256(content).hexdigest(),
        "options": dict(controller.options),
        "per_signal": {signal: _describe(other) for signal, other in controller.per_signal.items()},
    }
