"""What the import, the check, the repair and the counts say of one network."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from greensplit.network.check.findings import ERROR, WARNING
from greensplit.network.demand.report import GOOD_GEH, FlowFit, fit_from_json, flow_columns, period_text
from greensplit.network.importing.result import TOPICS, Agreement, as_mapped, side_of_road
from greensplit.pages.numbers import plural

from ..ui import blocks
from ..views.charts import Places, places_figure
from ..views.drawing import Drawing

_MOST_ROWS = 50
_MOST_MARKS = 500
_FINDING = "{place}\n{message}"

Report = Mapping[str, Any]
"""As the commands print it with `--json`."""


def show(drawing: Drawing, reports: Mapping[str, Report]) -> None:
    check = reports.get("check")
    findings = check["findings"] if check else []
    changes = reports.get("repair", {}).get("changes", [])
    imported = reports.get("import", {})
    differences = [it for it in imported.get("notes", ()) if it["kind"] == "unmended"]
    left_out = [it for it in imported.get("notes", ()) if TOPICS[it["kind"]][0] == "left out"]
    demand = reports.get("demand", {})
    fits = sorted(map(fit_from_json, demand.get("fits", ())), key=lambda fit: -fit.geh)
    flows = flow_columns(fits, demand["source"], demand["profile"], demand["scale"]) if fits else {}
    size = f"It has {plural(len(drawing.shapes), 'road')} and {plural(len(drawing.signals), 'signal')}."
    blocks.verdict(_headline(check), [size, *_evidence(reports)], demand.get("notes", ()))

    marks = [_mark(fit, {name: own[row] for name, own in flows.items()}) for row, fit in enumerate(fits)]
    met, missed = ([it for it in marks if (it["geh"] < GOOD_GEH) == wanted] for wanted in (True, False))
    warnings, errors = ([it for it in findings if it["severity"] == wanted] for wanted in (WARNING, ERROR))
    layers = [
        _places("left out", "#999999", "circle", left_out),
        _places("differs from the map", "#D55E00", "triangle-down", differences),
        _places("repaired", "#56B4E9", "square", changes, "{place}\n{description}"),
        _places("count met", "#0072B2", "square", met, "{text}"),
        _places("count missed", "#CC79A7", "diamond", missed, "{text}"),
        _places(WARNING, "#E69F00", "triangle-up", warnings),
        _places(ERROR, "#b8294f", "x", errors),
    ]
    with blocks.card(key="network"):
        blocks.map_chart(places_figure(drawing, layers), "network")

    rows = [[blocks.badge(it["severity"]), it["place"], it["message"], it["remedy"]] for it in findings]
    _table("Findings", ["", "Where", "What", "Remedy"], rows)
    _table(
        "Differences from the map", ["Where", "What"], [[it["place"], it["message"]] for it in differences]
    )
    _table("Left out of the map", ["What"], _left_out(imported, left_out), numbers=["How many"])
    _table("Repairs", ["Where", "What was done"], [[it["place"], it["description"]] for it in changes])
    rows = [
        [it["name"], it["junction"], it["road"], " ".join(it["edges"])] for it in demand.get("matches", ())
    ]
    _table(
        "What the names in the counts were taken to mean", ["In the sheet", "Junction", "Road", "Edges"], rows
    )
    rows = [
        [fit.place, period_text(fit.begin_s, fit.end_s), fit.road_users]
        + [f"{own[row]:,.0f}" for own in flows.values()]
        + [f"{fit.geh:.1f}"]
        for row, fit in enumerate(fits)
    ]
    numbers = [*(f"{name.capitalize()} (per h)" for name in flows), "GEH"]
    _table("Counts against the simulation, the worst first", ["Place", "Period", "Road users"], rows, numbers)


def _left_out(imported: Report, notes: Iterable[Report]) -> list[list[object]]:
    counts = Counter(TOPICS[it["kind"]][1] for it in notes)
    counts.update({f"Ways: {it['name']}": it["count"] for it in imported.get("ways_left_out", ())})
    return [[what, f"{count:,}"] for what, count in counts.items()]


def _mark(fit: FlowFit, flows: Mapping[str, float]) -> Report:
    figures = ", ".join(f"{name} {per_h:.0f}" for name, per_h in flows.items())
    when = period_text(fit.begin_s, fit.end_s)
    return vars(fit) | {"text": f"{fit.place}\n{fit.road_users}, {when}\n{figures} per hour"}


def _headline(check: Report | None) -> str:
    if check is None:
        return "This network has not been checked yet."
    if not check["findings"]:
        return "The check found no fault."
    repairable = sum(finding["repairable"] for finding in check["findings"])
    found = f"The check found {plural(check['errors'], 'error')} and {plural(check['warnings'], 'warning')}."
    return f"{found} A repair can fix {repairable:,}." if repairable else found


def _evidence(reports: Mapping[str, Report]) -> Iterable[str]:
    if imported := reports.get("import"):
        yield (
            f"It was built from {imported['road_km']:,.1f} km of mapped road. Its traffic is made up: "
            "give it counts before you draw conclusions."
        )
        if reason := imported.get("side_reason"):
            yield side_of_road(imported["left_hand"], reason)
            yield imported["turn_on_red"]
            yield as_mapped(Agreement(**it) for it in imported["agreements"])
    if repair := reports.get("repair"):
        yield f"The repair made {plural(len(repair['changes']), 'change')}."
    if demand := reports.get("demand"):
        share = demand["geh_under_5_share"]
        fit = "from a profile"
        if share is not None:
            fit = f"with a GEH under {GOOD_GEH:g} at {share:.0%} of the counts"
        failed = " The simulation does not reproduce the counts." if demand.get("fit_failed") else ""
        yield f"It has about {demand['vehicles']:,.0f} vehicles, {fit}.{failed}"
        if demand.get("reconciliation"):
            yield demand["reconciliation"]
    if check := reports.get("check"):
        yield check["probe"]


def _places(name: str, colour: str, symbol: str, items: Iterable[Report], text: str = _FINDING) -> Places:
    points = [(it["x"], it["y"], text.format_map(it)) for it in items if it["x"] is not None]
    return Places(name, colour, symbol, points[:_MOST_MARKS])


def _table(title: str, texts: list[str], rows: list[list[Any]], numbers: Iterable[str] = ()) -> None:
    """`texts` and `numbers` head the columns of either kind."""
    if rows:
        caption = f"The first {_MOST_ROWS} of {len(rows):,}." if len(rows) > _MOST_ROWS else ""
        with blocks.card(title, caption):
            blocks.table([*texts, *numbers], rows[:_MOST_ROWS], text=range(len(texts)))
