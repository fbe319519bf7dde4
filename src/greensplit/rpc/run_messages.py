"""Long runs as messages, and back."""

import json
from dataclasses import asdict, fields
from typing import Any

from greensplit.store.runs import Point, Run, RunState
from greensplit.v1 import runs_pb2

_AS_JSON = ("settings", "summary")
_STATE = "RUN_STATE_"


def run_message(run: Run) -> runs_pb2.Run:
    values = asdict(run)
    values |= {name: json.dumps(values[name]) for name in _AS_JSON}
    values["state"] = _STATE + run.state.name
    return runs_pb2.Run(**values)


def read_run(message: runs_pb2.Run) -> Run:
    values: dict[str, Any] = {field.name: getattr(message, field.name) for field in fields(Run)}
    values |= {name: json.loads(values[name]) for name in _AS_JSON}
    state = RunState[runs_pb2.RunState.Name(message.state).removeprefix(_STATE)]
    values |= {"state": state, "files": dict(message.files)}
    return Run(**values)


def read_points(update: runs_pb2.RunUpdate) -> list[Point]:
    return [Point(it.curve, it.step, it.seconds, it.value) for it in update.points]
