"""What each kind of job does. On a platform it hands the work to the services.

Pages import this module for its names, so each task imports its own part of the library.
"""

import json
import math
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import greensplit
from greensplit.control.registry import PLAN, POLICY
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.network.catalog import load_scenario, open_scenario
from greensplit.store import EmbeddedStore
from greensplit.store.runs import Recording

from ..views.drawing import drawing_of
from .forms import experiment_of, plan_request_of
from .options import Options
from .scenarios import new_folder
from .uploads import take_scenario

EXPERIMENT, OPTIMIZE, TRAIN, NETWORK = "job-experiment", "job-optimize", "job-train", "job-network"
"""The kinds of run under which the workspace keeps them."""
REPORT_FILE = "report.json"
"""Among the files of a `NETWORK` job: the report of each of its steps."""
MAPPING_FILE = "mapping.csv"
"""Among those of one that failed on the names in its counts: the likeliest roads."""
_MAKERS = {"repair": "repair_scenario", "import": "import_map", "demand": "make_demand"}
"""By step, the function that the library and a client both have for it."""


@dataclass(frozen=True)
class JobContext:
    options: Options
    writer: Recording
    folder: Path

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.writer.run.settings

    def say(self, step: str) -> None:
        self.writer.update(summary={"step": step})

    def upload(self, part: str) -> Path | None:
        return next(self.folder.resolve().glob(f"{part}/*"), None)

    def client(self) -> "greensplit.Client":
        assert self.options.server
        # Its form is gone, so it outlasts any outage. Its row names the cause, and can cancel it.
        client = greensplit.Client(self.options.server, patience_s=math.inf)
        client.notify = self.say
        return client

    @contextmanager
    def new_scenario(self, name: str) -> Iterator[Path]:
        """An empty folder among the dashboard's scenarios, which stays only if the block fills it."""
        folder = new_folder(self.options, name)
        try:
            yield folder
        except BaseException:
            shutil.rmtree(folder)
            raise
        self.writer.update(summary={"network": folder.name})


def _experiment(task: JobContext) -> None:
    from greensplit.experiments.execute import execute
    from greensplit.experiments.expand import expand, named_scenarios
    from greensplit.experiments.local import LocalExecutor

    scenarios = list(task.settings["scenarios"])
    if task.upload("scenario"):
        task.say("Reading the upload")
        with task.new_scenario(task.settings["upload_name"]) as folder:
            take_scenario(task.folder / "scenario", folder)
        scenarios.append(str(folder))
    task.say("Checking the scenarios")
    controllers = {label: _controller(task, name) for label, name in task.settings["controllers"].items()}
    experiment = experiment_of(task.settings, scenarios, controllers)
    loaded = named_scenarios(scenarios)
    if task.options.server:
        with task.client() as client:
            status = client.submit(experiment, inference=task.settings["inference"])
        task.writer.update(summary={"experiment": status.experiment_id})
    else:
        store, expansion = EmbeddedStore(task.options.workspace), expand(experiment, scenarios=loaded)
        task.writer.update(summary={"experiment": expansion.record.id, "created": expansion.record.created})
        execute(expansion, store, LocalExecutor(store, task.options.workers), report=task.writer.update)
    for scenario in loaded.values():
        with suppress(InputError):
            drawing_of(scenario)  # So that the first look at the map need not wait.


def _controller(task: JobContext, name: str) -> ControllerSpec:
    """A page names a stored plan or policy by its hash, and the library wants a file."""
    kind, _, sha256 = name.partition(":")
    if not sha256:
        return ControllerSpec(name)
    file = task.folder / (sha256 + {PLAN: ".add.xml", POLICY: ".safetensors"}[kind])
    if task.options.server:
        with task.client() as client:
            client.download(sha256, file)
    else:
        file.write_bytes(task.writer.runs.read_file(sha256))
    return ControllerSpec(f"{kind}:{file}")


def _optimize(task: JobContext) -> None:
    task.say("Checking the scenario")
    reference, request = task.settings["scenario"], plan_request_of(task.settings)
    if task.options.server:
        with task.client() as client:
            client.optimizations.submit(load_scenario(reference), request)
        return
    workers, workspace = task.options.workers, task.options.workspace
    greensplit.optimize(reference, **vars(request), workers=workers, workspace=workspace, progress=False)


def _train(task: JobContext) -> None:
    task.say("Checking the scenarios")
    settings, name = dict(task.settings), task.writer.run.name
    scenarios = settings.pop("scenarios")
    if task.options.server:
        with task.client() as client:
            client.trainings.start(scenarios, name, **settings)
        return
    from greensplit.learning.api import train

    output = task.options.folder("policies") / f"{name}.safetensors"
    train(scenarios, output, workers=task.options.workers, workspace=task.options.workspace, **settings)


def _network(task: JobContext) -> None:
    """Make a scenario from uploads or from another one, unless it is only to be checked. Then check it."""
    from greensplit.network.counts.suggestions import UnknownNamesError

    tools: Any = task.client() if task.options.server else greensplit
    settings, name = dict(task.settings), task.writer.run.name
    step, source = settings.pop("step"), settings.pop("source", None)
    reports: dict[str, Any] = {}
    if step == "check":
        task.writer.update(summary={"network": name})
    else:
        if step == "demand":
            settings |= {"counts": task.upload("counts"), "mapping": task.upload("mapping")}
        with task.new_scenario(name) as folder:
            if step == "upload":
                task.say("Reading the upload")
                take_scenario(task.folder / "scenario", folder)
            else:
                try:
                    made = getattr(tools, _MAKERS[step])(
                        source or task.upload("map"), folder, progress=task.say, **settings
                    )
                except UnknownNamesError as error:
                    task.writer.update(files={MAPPING_FILE: error.mapping} if error.mapping else {})
                    raise
                reports[step] = made.to_json()
        source = folder
    reports["check"] = reports.get("repair") or tools.check_scenario(source, progress=task.say).to_json()
    task.writer.update(files={REPORT_FILE: json.dumps(reports).encode()})
    drawing_of(open_scenario(source))


TASKS: Mapping[str, Callable[[JobContext], None]] = {
    EXPERIMENT: _experiment,
    OPTIMIZE: _optimize,
    TRAIN: _train,
    NETWORK: _network,
}
