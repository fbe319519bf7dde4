"""Network preparation on a platform, with the arguments and results of the local functions."""

import hashlib
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from greensplit.errors import InputError
from greensplit.events.mirror import from_message
from greensplit.files.output_folder import output_folder
from greensplit.files.scratch import scratch_folder
from greensplit.files.text import open_input
from greensplit.network.catalog import open_scenario
from greensplit.network.check.findings import CheckReport, RepairReport
from greensplit.network.counts import place_counts, read_counts
from greensplit.network.demand.report import DemandReport
from greensplit.network.importing.box import parse_box
from greensplit.network.importing.result import ImportResult
from greensplit.network.scenario import Scenario
from greensplit.pages.printable import sendable
from greensplit.rpc.connection import Connection
from greensplit.rpc.folders import unpack_folder
from greensplit.store.artifacts import MAX_ARTIFACT_BYTES
from greensplit.v1 import network_pb2 as api
from greensplit.v1.network_pb2_grpc import NetworkStub

_Tell = Callable[[str], None] | None


class NetworkCalls(Connection):
    """Uploads the inputs, and writes the output folder here. An interrupt ends the server's work."""

    @cached_property
    def _network(self) -> NetworkStub:
        return NetworkStub(self.channel)

    def import_map(
        self,
        map_file: Path | str,
        out_dir: Path | str,
        *,
        bbox: str | Sequence[float] | None = None,
        left_hand: bool | None = None,
        road_users: str = "cars",
        progress: _Tell = None,
    ) -> ImportResult:
        if bbox is not None:
            parse_box(bbox)  # A mistake shows before the upload.
            bbox = bbox if isinstance(bbox, str) else ",".join(map(str, bbox))
        with output_folder(out_dir, inputs=[Path(map_file)]) as draft:
            request = api.ImportRequest(
                map=self._file(map_file), bbox=bbox or "", left_hand=left_hand, road_users=road_users
            )
            result = from_message(self._fill(draft, self._network.Import, request, progress), ImportResult)
        config_file, report_file = (str(Path(out_dir, it)) for it in (result.config_file, result.report_file))
        return replace(result, config_file=config_file, report_file=report_file)

    def check_scenario(
        self, reference: Path | str, *, probe: bool = True, progress: _Tell = None
    ) -> CheckReport:
        request = api.CheckRequest(scenario=self._scenario(_open_for_check(reference)), skip_probe=not probe)
        return from_message(self.run_task(self._network.Check, request, progress).result, CheckReport)

    def repair_scenario(
        self, reference: Path | str, out_dir: Path | str, *, probe: bool = True, progress: _Tell = None
    ) -> RepairReport:
        scenario = _open_for_check(reference)
        with output_folder(out_dir, inputs=[scenario.config_file, scenario.net_file]) as draft:
            request = api.RepairRequest(scenario=self._scenario(scenario), skip_probe=not probe)
            report = from_message(self._fill(draft, self._network.Repair, request, progress), RepairReport)
        return replace(report, config_file=str(Path(out_dir, report.config_file)))

    def make_demand(
        self,
        reference: Path | str,
        out_dir: Path | str,
        *,
        counts: Path | str | None = None,
        mapping: Path | str | None = None,
        profile: str | None = None,
        scale: float = 1.0,
        duration_s: float | None = None,
        day: str | None = None,
        period: str | None = None,
        progress: _Tell = None,
    ) -> DemandReport:
        scenario = open_scenario(reference)
        sheets = [Path(file).expanduser() for file in (counts, mapping) if file is not None]
        with output_folder(out_dir, inputs=[scenario.config_file, scenario.net_file, *sheets]) as draft:
            if counts is not None:  # Unknown names show before the upload, with a mapping file for them.
                place_counts(read_counts(*sheets, day=day, period=period), scenario.net_file)
            request = api.DemandRequest(
                counts=None if counts is None else self._file(counts),
                mapping=None if mapping is None else self._file(mapping),
                scenario=self._scenario(scenario),
                profile=profile,
                scale=scale,
                duration_s=duration_s,
                day=day or "",
                period=period or "",
            )
            report = from_message(
                self._fill(draft, self._network.MakeDemand, request, progress), DemandReport
            )
        return replace(report, config_file=str(Path(out_dir, report.config_file)))

    def _scenario(self, scenario: Scenario) -> api.ScenarioUpload:
        sha256 = self.upload_scenario(scenario)
        is_bare = scenario.config_file == scenario.net_file
        return api.ScenarioUpload(sha256=sha256, name=sendable(scenario.name), bare_network=is_bare)

    def _file(self, file: Path | str) -> api.UploadedFile:
        path = Path(file).expanduser()

        def copy(target: Path) -> str:
            with open_input(path) as source:
                if not path.is_file() or path.stat().st_size > MAX_ARTIFACT_BYTES:
                    raise InputError(
                        f"{path} is no file of up to {MAX_ARTIFACT_BYTES // 2**20} MiB, the limit for an "
                        "upload. Cut it down, or run the command without --server."
                    )
                with target.open("w+b") as written:
                    shutil.copyfileobj(source, written)
                    written.seek(0)
                    return hashlib.file_digest(written, "sha256").hexdigest()

        return api.UploadedFile(sha256=self.upload(copy), name=sendable(path.name))

    def _fill(self, draft: Path, method: Any, request: object, progress: _Tell) -> Any:
        """Make the call, unpack its output folder into `draft`, and return its result."""
        done = self.run_task(method, request, progress)
        with scratch_folder() as folder:
            self.download(done.folder, folder / "output.zip")
            unpack_folder(folder / "output.zip", draft)
        return done.result


def _open_for_check(reference: Path | str) -> Scenario:
    try:
        return open_scenario(reference)
    except InputError as error:
        raise InputError(f"{error} Only a scenario that loads can be sent: try without --server.") from None
