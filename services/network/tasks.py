"""The network service's side of each call: artifacts in, one library function, an artifact out."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

import greensplit
from greensplit.errors import GreensplitError
from greensplit.events.mirror import to_message
from greensplit.events.settings import Settings
from greensplit.files.scratch import scratch_folder
from greensplit.rpc.folders import MAX_FOLDER_BYTES, pack_folder
from greensplit.store.artifacts import Artifacts
from greensplit.v1 import network_pb2 as api

# `greensplit` imports each function on first use, so that the service's own process stays small.


def run_import(request: api.ImportRequest, progress: Callable[[str], None]) -> api.ImportUpdate:
    with _job() as job:
        result = greensplit.import_map(
            job.file(request.map), job.output, progress=progress, **_options(request)
        )
        result = replace(
            result, config_file=job.plain(result.config_file), report_file=job.plain(result.report_file)
        )
        return api.ImportUpdate(result=to_message(result, api.ImportResult), folder=job.store_output())


def run_check(request: api.CheckRequest, progress: Callable[[str], None]) -> api.CheckUpdate:
    with _job() as job:
        report = greensplit.check_scenario(
            job.scenario(request.scenario), probe=not request.skip_probe, progress=progress
        )
        result = to_message(report, api.CheckReport)
        job.tidy(result, request.scenario.name)
        return api.CheckUpdate(result=result)


def run_repair(request: api.RepairRequest, progress: Callable[[str], None]) -> api.RepairUpdate:
    with _job() as job:
        scenario = job.scenario(request.scenario)
        report = greensplit.repair_scenario(
            scenario, job.output, probe=not request.skip_probe, progress=progress
        )
        result = to_message(report, api.RepairReport)
        result.scenario, result.config_file = request.scenario.name, job.plain(result.config_file)
        job.tidy(result.remaining, request.scenario.name, uploaded=False)
        return api.RepairUpdate(result=result, folder=job.store_output())


def run_demand(request: api.DemandRequest, progress: Callable[[str], None]) -> api.DemandUpdate:
    with _job() as job:
        scenario, options = job.scenario(request.scenario), _options(request)
        options |= {
            name: job.file(getattr(request, name)) for name in ("counts", "mapping") if request.HasField(name)
        }
        report = greensplit.make_demand(scenario, job.output, progress=progress, **options)
        report = replace(report, scenario=request.scenario.name, config_file=job.plain(report.config_file))
        return api.DemandUpdate(result=to_message(report, api.DemandReport), folder=job.store_output())


def _options(request: Message) -> dict[str, Any]:
    """The plain fields that are set. They have the names of the library's arguments."""
    return {field.name: value for field, value in request.ListFields() if not field.message_type}


class _Job:
    def __init__(self, folder: Path) -> None:
        self.output = folder / "output"
        self._folder = folder
        self._artifacts = Artifacts(Settings.from_environment().artifacts, MAX_FOLDER_BYTES)
        self._own_folders = [self.output]
        self._sent_names: dict[str, str] = {}

    def file(self, upload: api.UploadedFile) -> Path:
        """Under the sender's name, which messages quote, made harmless."""
        name = re.sub(r"[^\w .,()+-]", "_", upload.name[-60:]).lstrip(". -") or "upload"
        folder = self._folder / f"input-{len(self._own_folders)}"
        folder.mkdir()
        self._own_folders.append(folder)
        (folder / name).symlink_to(self._artifacts.fetch(upload.sha256).absolute())
        return folder / name

    def scenario(self, upload: api.ScenarioUpload) -> Path:
        from greensplit.network.packing import unpack_scenario

        scenario = unpack_scenario(self._artifacts.fetch(upload.sha256), upload.name)
        self._own_folders.append(scenario.config_file.parent)
        for file in scenario.config_file.parent.iterdir():
            self._sent_names[file.name] = re.sub(r"^\d+-", "", file.name)
        return scenario.net_file if upload.bare_network else scenario.config_file

    def plain(self, text: str) -> str:
        """The sender has no use for this machine's paths."""
        for folder in self._own_folders:
            text = text.replace(f"{folder}/", "")
        return text

    def as_sent(self, text: str) -> str:
        """With the files of the scenario under the sender's names."""
        return re.sub(r"\d+-[\w.-]*\w", lambda name: self._sent_names.get(name[0], name[0]), self.plain(text))

    def tidy(self, report: api.CheckReport, name: str, *, uploaded: bool = True) -> None:
        report.scenario = name
        rewrite = self.as_sent if uploaded else self.plain
        for finding in report.findings:
            for field in ("place", "message", "remedy", "file"):
                setattr(finding, field, rewrite(getattr(finding, field)))
            if uploaded:
                finding.ClearField("line")  # The server wrote the file anew.

    def store_output(self) -> str:
        pack_folder(self.output, self._folder / "output.zip")
        return self._artifacts.put_file(self._folder / "output.zip")


@contextmanager
def _job() -> Iterator[_Job]:
    with scratch_folder() as folder:
        job = _Job(folder.resolve())
        try:
            yield job
        except GreensplitError as error:
            error.args = (job.as_sent(str(error)),)
            raise
