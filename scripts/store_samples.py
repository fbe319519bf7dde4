"""Write samples of what this version stores into tests/released/VERSION, for later versions to open."""

import json
import shutil
from importlib.resources import files
from pathlib import Path

import greensplit
from greensplit.control.policy_file import read_policy
from greensplit.events.mirror import to_message
from greensplit.events.row_messages import batch_event, ending_event
from greensplit.network.catalog import load_scenario
from greensplit.services.inference.answering import Answerer
from greensplit.services.simulation.remote_decider import RemoteDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import TABLES, EmbeddedStore
from greensplit.store.batching import Attempt, Batcher
from greensplit.v1 import spec_pb2
from greensplit.v1.events_pb2 import Event, TickRequest
from greensplit.v1.jobs_pb2 import Job

FOLDER = Path(__file__).parents[1] / "tests" / "released" / greensplit.__version__
DURATION_S = 40.0


def store_workspace() -> dict[str, object]:
    """Returns its rows."""
    workspace = FOLDER / "workspace"
    result = greensplit.compare(
        "junction", "max-pressure", seeds=1, duration_s=DURATION_S, workspace=workspace
    )
    (workspace / "publish.lock").unlink(missing_ok=True)
    [record] = workspace.glob("experiments/*.json")
    own_folder = str(load_scenario("junction").config_file.parent)  # It means nothing on other machines.
    record.write_text(record.read_text("utf-8").replace(own_folder, "junction"), "utf-8")
    store, ids = EmbeddedStore(workspace), [episode.episode_id for episode in result.episodes]
    return {table: store.query(f"SELECT * FROM ${table}", ids).to_pylist() for table in TABLES}


def store_messages() -> None:
    """Of the same episode: its job, its first request with the reply's content, its rows and its ending."""
    folder = FOLDER / "kafka"
    folder.mkdir()
    spec = EpisodeSpec(
        load_scenario("junction"), greensplit.ControllerSpec("max-pressure"), 1, duration_s=DURATION_S
    )
    answerer = Answerer()

    def keep(name, message):
        if not (file := folder / f"{name}.binpb").exists():
            file.write_bytes(message.SerializeToString())

    def ask(request, _deadline_s):
        keep("request", Event(request=TickRequest(number=1, decide=request)))
        keep("response", response := answerer.decide(request))
        return response

    batcher = Batcher(Attempt.begin("sample"), lambda batch: keep(f"rows-{batch.table}", batch_event(batch)))
    result = run_episode(spec, decisions=batcher, decider=lambda states: RemoteDecider(states, ask, 60))
    keep("ending", ending_event(batcher.finish(spec, result, "sample")))
    parts = {
        "controller": to_message(spec.controller, spec_pb2.ControllerSpec),
        "rules": to_message(spec.rules, spec_pb2.Rules),
        "sensors": to_message(spec.sensors, spec_pb2.SensorSpec),
    }
    keep("job", Job(episode_id="sample", spec={"seed": 1, "duration_s": DURATION_S, **parts}))


def main() -> None:
    if FOLDER.exists():
        raise SystemExit(f"{FOLDER} exists, and released samples never change. Raise the version first.")
    FOLDER.mkdir(parents=True)
    rows = store_workspace()
    store_messages()
    shutil.copyfile(files("greensplit.control") / "pretrained.safetensors", FOLDER / "policy.safetensors")
    shutil.copyfile(files("greensplit.scenarios") / "multimodal" / "rules.toml", FOLDER / "rules.toml")
    expected = {"policy_digest": read_policy(FOLDER / "policy.safetensors").digest, "rows": rows}
    (FOLDER / "expected.json").write_text(json.dumps(expected) + "\n", "utf-8")


if __name__ == "__main__":
    main()
