"""Check what netconvert built, and repair it if it has errors."""

from pathlib import Path

from greensplit.network.check.api import check_scenario, repair_scenario
from greensplit.network.importing.result import MapNote
from greensplit.network.scenario_files.copying import open_scenario


def vet(config_file: Path, scratch: Path) -> tuple[list[MapNote], int]:
    """Repair the network and the routes in place. Returns the notes, and the number of errors that remain."""
    report, notes = check_scenario(config_file, probe=False), []
    if any(finding.repairable for finding in report.findings):
        repair = repair_scenario(config_file, scratch / "repaired", probe=False)
        repaired = open_scenario(repair.config_file)
        for file in (repaired.net_file, *repaired.route_files):
            file.replace(config_file.with_name(file.name))
        notes = [MapNote("repaired", c.place, c.description, c.x, c.y) for c in repair.changes]
        report = repair.remaining
    notes += [MapNote("check", f.place, f"{f.message} {f.remedy}", f.x, f.y) for f in report.findings]
    return notes, len(report.errors)
