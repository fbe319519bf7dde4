"""Streams that reproduce link counts: SUMO's routeSampler chooses among plausible routes."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from lxml import etree

from greensplit.files.scratch import work_folder
from greensplit.files.xmlfiles import iter_elements, write_xml
from greensplit.network.demand.streams import Stream
from greensplit.network.demand.streets import OpenStreets, Route
from greensplit.network.demand.targets import Target, steady_periods
from greensplit.network.demand.trips import TripEnds
from greensplit.sumo_install import run_script

_ROUTES_PER_EDGE = 12
# The sampler draws whole vehicles, one by one: too few round badly, and too many take long.
_SAMPLED_S = (900, 3600)
_SLOT_S = 100_000


def link_streams(streets: OpenStreets, targets: Sequence[Target], tide: float) -> list[Stream]:
    candidates = _candidates(TripEnds(streets, tide), {target.edges[0] for target in targets})
    periods = list(steady_periods(targets))
    hours = [float(np.clip(end_s - begin_s, *_SAMPLED_S)) / 3600 for begin_s, end_s, _ in periods]
    # The sampler needs no network, so edges go by their positions. It cuts time into equal intervals with
    # no gaps, so periods go by numbered slots.
    routes = etree.Element("routes")
    for number, (route, weight) in enumerate(candidates.items()):
        edges = " ".join(map(str, route))
        etree.SubElement(routes, "route", id=str(number), edges=edges, probability=f"{weight:.9f}")
    data = etree.Element("data")
    for slot, (_, _, flows) in enumerate(periods):
        interval = etree.SubElement(
            data, "interval", begin=str(slot * _SLOT_S), end=str((slot + 1) * _SLOT_S)
        )
        for (edge,), per_h in flows.items():
            etree.SubElement(interval, "edge", id=str(edge), entered=str(round(per_h * hours[slot])))
    with work_folder() as folder:
        write_xml(routes, folder / "routes.xml")
        write_xml(data, folder / "counts.xml")
        arguments = ["-r", "routes.xml", "-d", "counts.xml", "-o", "fitted.xml", "--seed", "0"]
        run_script("routeSampler.py", [*arguments, "--weighted"], cwd=folder)
        chosen = Counter(
            (
                min(int(float(vehicle.get("depart")) // _SLOT_S), len(periods) - 1),
                tuple(map(int, vehicle[0].get("edges").split())),
            )
            for vehicle in iter_elements(folder / "fitted.xml", "vehicle")
        )
    return [
        Stream(streets.vehicle_class, route, *periods[slot][:2], vehicles / hours[slot])
        for (slot, route), vehicles in chosen.items()
    ]


def _candidates(ends: TripEnds, counted: Collection[int]) -> dict[Route, float]:
    """Weighted routes over the counted edges."""
    random = np.random.default_rng(0)
    weights = {route: share for route, share in ends.sample(random).items() if set(route) & set(counted)}
    for edge in sorted(counted):
        before = ends.routes_from(edge, _ROUTES_PER_EDGE, random, upstream=True) or {(edge,): 1.0}
        after = ends.routes_from(edge, _ROUTES_PER_EDGE, random) or {(edge,): 1.0}
        for head in before:
            for tail in random.permutation(len(after))[:4]:
                route = head + list(after)[tail][1:]
                if len(set(route)) == len(route):
                    weights.setdefault(route, 0.01 / len(counted) / len(before))
        # A last resort where counts contradict each other: a trip that passes no other counted edge.
        head, tail_edges = max(before, key=before.__getitem__), max(after, key=after.__getitem__)
        alone = _up_to(head[::-1], counted)[::-1] + _up_to(tail_edges, counted)[1:]
        weights.setdefault(alone, 1e-7)
    return {route: max(weight, 1e-7) for route, weight in weights.items()}


def _up_to(route: Route, counted: Collection[int]) -> Route:
    """As far as the second counted edge, and without it."""
    return route[: next((n for n, edge in enumerate(route) if n and edge in counted), None)]
