"""The timing sheet: a CSV row for each stage and for each green of a signal group."""

from collections.abc import Iterator, Sequence

from greensplit.files.csv_output import csv_bytes
from greensplit.optimization.findings import Findings
from greensplit.safety.aspects import Span

_HEADER = ("signal", "cycle_s", "offset_s", "kind", "name", "links", "green_from_s", "green_to_s", "green_s")


def timing_sheet(findings: Findings) -> bytes:
    """A green that runs past the end of the cycle ends in a lower second than it begins."""
    rows = []
    for own in sorted(findings.signals, key=lambda own: own.signal):
        periods = [("stage", str(stage), (), from_s, green_s) for stage, from_s, green_s in own.stages] + [
            ("group", group.name, group.links, from_s, green_s)
            for group in own.groups
            for from_s, green_s in greens(group.spans)
        ]
        for kind, name, links, from_s, green_s in periods:
            to_s = round((from_s + green_s) % own.cycle_s, 3) or own.cycle_s
            rows.append((own.signal, own.cycle_s, own.offset_s, kind, name, links, from_s, to_s, green_s))
    return csv_bytes(_HEADER, rows)


def greens(spans: Sequence[Span]) -> Iterator[tuple[float, float]]:
    """The start and length of each green in a cycle. One that wraps round is one green."""
    found = [(from_s, to_s - from_s) for aspect, from_s, to_s in spans if aspect == "green"]
    if len(found) > 1 and spans[0][0] == spans[-1][0] == "green":
        found = [*found[1:-1], (found[-1][0], found[-1][1] + found[0][1])]
    return ((from_s, round(length_s, 3)) for from_s, length_s in found)
