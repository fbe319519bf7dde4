"""`python -m greensplit.deploy.precompile`: fill numba's cache, by doing a little of all that uses it."""

import os
import tempfile
from pathlib import Path

import greensplit
from greensplit.control.policy_file import read_policy
from greensplit.control.registry import PRETRAINED_FILE
from greensplit.learning.exploring import explore
from greensplit.network.catalog import load_scenario
from greensplit.simulation.spec import EpisodeSpec


def precompile(scratch: Path) -> None:
    os.environ.update(GREENSPLIT_CACHE=str(scratch / "cache"), GREENSPLIT_WORKSPACE=str(scratch / "results"))
    for controllers, sensors, routing in (
        (["lookahead", "pretrained", "galop"], "connected", "none"),
        (["lookahead", "pretrained"], "camera", "none"),
        (["plan"], "connected", "central"),
    ):
        comparison = greensplit.compare(
            "arterial", controllers, seeds=1, sensors=sensors, routing=routing, duration_s=400, progress=False
        )
        if comparison.failures:
            raise SystemExit(f"An episode failed: {comparison.failures[0]}")
    greensplit.optimize("arterial", generations=2, duration_s=120, validation_seeds=1001, progress=False)
    spec = EpisodeSpec(load_scenario("arterial"), greensplit.ControllerSpec("pretrained"), 1, duration_s=60)
    explore(spec, read_policy(PRETRAINED_FILE).arrays, scratch)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        precompile(Path(folder))
