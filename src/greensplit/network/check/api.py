"""Checking a scenario, and writing a repaired copy."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from greensplit.errors import InputError
from greensplit.files.output_folder import output_folder
from greensplit.files.xmlfiles import read_root, write_xml
from greensplit.network.catalog import open_scenario
from greensplit.network.check.configuration import open_leniently
from greensplit.network.check.departures import time_window, unsorted_routes
from greensplit.network.check.duplicates import duplicate_ids, repeated_files
from greensplit.network.check.findings import ERROR, Change, CheckReport, Fault, Finding, RepairReport
from greensplit.network.check.junctions import dangling_connections, request_indices
from greensplit.network.check.probe import probe_run
from greensplit.network.check.program_form import program_form
from greensplit.network.check.program_safety import program_safety
from greensplit.network.check.routes import unknown_types, unreachable_routes, unused_broken_routes
from greensplit.network.check.sources import Sources
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.copying import CONFIG_NAME, copy_scenario
from greensplit.network.scenario_files.sumocfg import write_config

# In the order of repair: each relies on those above it.
_CHECKS: dict[str, tuple[Callable[[Sources], Iterator[Fault]], ...]] = {
    "ids": (repeated_files, duplicate_ids),
    "junctions": (dangling_connections, request_indices),
    "signals": (program_form, program_safety),
    "demand": (unknown_types, unreachable_routes, unused_broken_routes, time_window, unsorted_routes),
}
# A fix can bring another fault to light, but only a few times over.
_MAX_ROUNDS = 8


def check_scenario(
    reference: str | Path, *, probe: bool = True, progress: Callable[[str], None] | None = None
) -> CheckReport:
    """Check a configuration, its folder, a known name or a bare network. `probe` adds a short run in SUMO.

    Raises InputError only if a file cannot be read at all.
    """
    scenario, findings = open_leniently(reference)
    return _check(scenario, probe, progress or _quiet, findings)


def repair_scenario(
    reference: str | Path,
    out_dir: str | Path,
    *,
    probe: bool = True,
    progress: Callable[[str], None] | None = None,
) -> RepairReport:
    """Write a self-contained copy to `out_dir` with all that can be repaired, and check that copy."""
    progress = progress or _quiet
    original, settings = open_leniently(reference)
    for finding in settings:
        if not finding.repairable:
            raise InputError(
                f"{original.config_file}, line {finding.line}: {finding.message} {finding.remedy}"
            )
    inputs = [original.config_file, original.net_file, *original.route_files, *original.additional_files]
    with output_folder(out_dir, inputs=inputs) as draft, _blaming(original):
        progress("Copying the scenario")
        config_file = copy_scenario(original, draft)
        sources = Sources(open_scenario(config_file))
        before = sources.digests()
        changes = [Change(found.kind, found.place, f"{found.message} Left it out.") for found in settings]
        for subject, checks in _CHECKS.items():
            progress(f"Repairing {subject}")
            changes += [change for check in checks for change in _repair(sources, check)]
        for document, old, new in zip(sources.documents, before, sources.digests(), strict=True):
            if old != new:
                write_xml(document.root.getroottree(), document.path)
        options = {option.tag: option.get("value") for option in read_root(config_file).iterfind("*/*")}
        write_config(config_file, options | sources.settings)
        del sources  # The check loads the files again, and a city's are large.
        remaining = _check(replace(open_scenario(config_file), name=original.name), probe, progress)
    written = Path(os.path.expanduser(out_dir), CONFIG_NAME)  # noqa: PTH111 (never raises)
    return RepairReport(original.name, str(written.absolute()), tuple(changes), remaining)


@contextmanager
def _blaming(original: Scenario) -> Iterator[None]:
    """An unreadable value is reported in the user's file, since the copy is gone by then."""
    try:
        yield
    except InputError:
        _check(original, False, _quiet)
        raise


def _check(
    scenario: Scenario, probe: bool, progress: Callable[[str], None], known: Iterable[Finding] = ()
) -> CheckReport:
    sources = Sources(scenario)
    faults = [Fault(finding) for finding in known]
    for subject, checks in _CHECKS.items():
        progress(f"Checking {subject}")
        faults += [fault for check in checks for fault in check(sources)]
    summary = "No probe run was asked for."
    if probe:
        progress("Running the probe")
        seen, summary = probe_run(sources, has_errors=any(f.finding.severity == ERROR for f in faults))
        faults += seen
    findings = sorted((fault.finding for fault in faults), key=lambda finding: finding.severity != ERROR)
    return CheckReport(scenario.name, tuple(findings), summary)


def _repair(sources: Sources, check: Callable[[Sources], Iterator[Fault]]) -> Iterator[Change]:
    for _ in range(_MAX_ROUNDS):
        # One fix for each place: its other faults were found in what that fix has changed.
        changed: set[tuple[str, str, int]] = set()
        for fault in list(check(sources)):
            finding = fault.finding
            place = finding.place, finding.file, finding.line
            if fault.fix and place not in changed and (description := fault.fix()):
                changed.add(place)
                yield Change(finding.kind, finding.place, description, finding.x, finding.y)
        if not changed:
            return
        sources.forget()


def _quiet(_message: str) -> None:
    pass
