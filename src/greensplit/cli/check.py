"""`greensplit check`."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from greensplit.cli.messages import tell
from greensplit.cli.options import (
    json_option,
    output_option,
    server_option,
)
from greensplit.cli.server import network_tools
from greensplit.errors import InputError
from greensplit.pages.numbers import plural
from greensplit.pages.printable import printable

if TYPE_CHECKING:
    from greensplit.network.check.findings import CheckReport, RepairReport

_SHOWN_OF_A_KIND = 10


@click.command()
@click.argument("scenario")
@click.option("--repair", is_flag=True, help="Write a repaired copy to the folder given by -o.")
@output_option(metavar="DIR", help="A new or empty folder.")
@click.option("--probe/--no-probe", default=True, help="Simulate 15 minutes to find jams (the default).")
@server_option(help="Do the work on this platform.")
@json_option(help="Print one JSON object, with every finding.")
def check(
    scenario: str, repair: bool, output: Path | None, probe: bool, server: str | None, as_json: bool
) -> None:
    """Find faults in a scenario's network, signals and demand, or repair them.

    SCENARIO is a .sumocfg, its folder, a known name or a .net.xml. Its files are never changed.
    The exit code is 1 if there are errors, or if some remain after the repair.
    """
    if repair and output is None:
        raise InputError(
            "--repair writes a copy and never changes the scenario. Name its folder with -o DIR."
        )
    if output is not None and not repair:
        raise InputError("-o names the folder of a repaired copy. Add --repair, or leave -o out.")
    if output is None:
        report = network_tools(server).check_scenario(scenario, probe=probe, progress=tell)
        content, text = report.to_json(), _check_text(report)
    else:
        repaired = network_tools(server).repair_scenario(scenario, output, probe=probe, progress=tell)
        report, content, text = repaired.remaining, repaired.to_json(), _repair_text(repaired)
    click.echo(printable(json.dumps(content, indent=2) if as_json else text))
    raise click.exceptions.Exit(1 if report.errors else 0)


def _check_text(report: "CheckReport") -> str:
    lines = []
    seen: Counter[tuple[str, str]] = Counter()
    for finding in report.findings:
        seen[finding.severity, finding.kind] += 1
        if seen[finding.severity, finding.kind] <= _SHOWN_OF_A_KIND:
            where = [f"{finding.file}, line {finding.line}"] if finding.file else []
            where += [] if finding.x is None else [f"x {finding.x:.0f}, y {finding.y:.0f}"]
            heading = f"{finding.severity} [{finding.kind}] {finding.place}"
            lines += [heading + (f" ({'; '.join(where)})" if where else "")]
            lines += [f"  {finding.message}", f"  Remedy: {finding.remedy}", ""]
    for (severity, kind), number in seen.items():
        if number > _SHOWN_OF_A_KIND:
            lines.append(f"--json lists {plural(number - _SHOWN_OF_A_KIND, f'more {kind} {severity}')}.")
    lines.append(report.probe)
    totals = f"{plural(len(report.errors), 'error')}, {plural(len(report.warnings), 'warning')}"
    repairable = sum(finding.repairable for finding in report.findings)
    hint = f" --repair -o DIR can fix {repairable}." if repairable else ""
    return "\n".join([*lines, f"{report.scenario}: {totals}.{hint}"])


def _repair_text(report: "RepairReport") -> str:
    lines = [f"changed [{change.kind}] {change.place}\n  {change.description}\n" for change in report.changes]
    wrote = f"Wrote {report.config_file} with {plural(len(report.changes), 'change')}."
    return "\n".join([*lines, _check_text(report.remaining), wrote])
