"""Whether travellers depart in the order, and within the time, in which SUMO looks for them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from lxml import etree

from greensplit.errors import some
from greensplit.network.check.findings import ERROR, WARNING, Fault
from greensplit.network.check.sources import Element, Sources
from greensplit.network.scenario_files.travellers import TRAVELLER_TAGS, Demand, departures_s, name_of
from greensplit.pages.numbers import plural
from greensplit.roads.sumo_options import format_time, parse_time_s

_TIME_TO_ARRIVE_S = 600


def unsorted_routes(sources: Sources) -> Iterator[Fault]:
    """SUMO reads route files bit by bit, and drops whoever departs before the one above."""
    scenario = sources.scenario
    if (parse_time_s(scenario.options.get("route-steps", "200")) or 0) <= 0:
        return
    for document in sources.documents:
        latest_s, dropped = -math.inf, []
        for traveller in document.root.iter(*TRAVELLER_TAGS) if document.option == "route-files" else ():
            if (times_s := departures_s(traveller, scenario.begin_s)) is None:
                continue
            if times_s[1] < scenario.begin_s:
                continue
            if times_s[0] < latest_s:
                dropped.append(traveller)
            # Public transport may be listed line by line.
            elif not traveller.get("line"):
                latest_s = times_s[0]
        if dropped:
            yield sources.fault(
                "unsorted-routes",
                ERROR,
                f"file '{document.path.name}'",
                f"SUMO will ignore {plural(len(dropped), 'traveller')} listed after a later departure: "
                f"{some(list(map(name_of, dropped)), 3)}.",
                "Sort the file by departure.",
                element=dropped[0],
                fix=partial(_sort, document.root, scenario.begin_s),
            )


def _sort(root: Element, begin_s: float) -> str:
    """Definitions come first. Whoever has no time of departure stays behind the one above."""
    keys: dict[Element, float] = {}
    previous_s = -1.0
    for child in root:
        is_element = child.tag is not etree.Comment
        travellers = list(child.iter(*TRAVELLER_TAGS)) if is_element else []
        times_s = [times[0] for traveller in travellers if (times := departures_s(traveller, begin_s))]
        previous_s = min(times_s, default=previous_s)
        keys[child] = previous_s if travellers or not is_element else -math.inf
    ordered = sorted(keys, key=keys.__getitem__)
    if ordered == list(root):
        return ""
    root[:] = ordered
    return "Sorted the file by departure."


def time_window(sources: Sources) -> Iterator[Fault]:
    scenario = sources.scenario
    travellers = Demand(sources.elements).travellers
    if (
        not travellers
        and "load-state" not in scenario.options
        and not any(True for _ in sources.elements("calibrator"))
    ):
        yield sources.fault(
            "no-demand", WARNING, "configuration", "Nobody travels.", "Run greensplit demand."
        )
    timed = {t: times for t in travellers if (times := departures_s(t, scenario.begin_s))}
    end_s = math.inf if scenario.end_s is None else scenario.end_s
    early = [traveller for traveller, (_, last_s) in timed.items() if last_s < scenario.begin_s]
    late = [traveller for traveller, (first_s, _) in timed.items() if first_s >= end_s]
    if "load-state" in scenario.options:
        early = []
    if not early and not late:
        return
    first_s = max(0.0, min(first_s for first_s, _ in timed.values()))
    last_s = max(time_s for times in timed.values() for time_s in times if time_s < math.inf)

    def fix() -> str:
        new_begin_s = math.floor(first_s)
        new_end_s = None if scenario.end_s is None else math.ceil(max(last_s, first_s)) + _TIME_TO_ARRIVE_S
        sources.scenario = replace(scenario, begin_s=new_begin_s, end_s=new_end_s)
        sources.settings |= {
            "begin": format_time(new_begin_s),
            "end": format_time(new_end_s) if new_end_s else "",
        }
        return f"Set the simulation to run {_span(new_begin_s, new_end_s)}."

    # Simulating an hour out of a day's demand is common, so only an empty run is an error.
    is_empty = len(early) + len(late) == len(travellers) and "load-state" not in scenario.options
    parts = [f"{len(group):,} {when}" for group, when in ((early, "before"), (late, "after")) if group]
    yield sources.fault(
        "outside-window",
        ERROR if is_empty else WARNING,
        "configuration",
        f"The simulation runs {_span(scenario.begin_s, scenario.end_s)}. Of {len(travellers):,} "
        f"travellers and flows, {' and '.join(parts)} that time are left out, "
        f"such as {name_of((early + late)[0])}.",
        f"To simulate them, let begin and end cover the departures, {_span(first_s, round(last_s))}.",
        element=(early + late)[0],
        fix=fix if is_empty and last_s >= 0 else None,
    )


def _span(begin_s: float, end_s: float | None) -> str:
    return f"from {format_time(begin_s)} s" + (" on" if end_s is None else f" to {format_time(end_s)} s")
