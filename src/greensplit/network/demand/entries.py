"""Streams from totals on the roads that enter a network."""

from collections.abc import Sequence

import numpy as np

from greensplit.network.demand.streams import Stream
from greensplit.network.demand.streets import OpenStreets
from greensplit.network.demand.targets import Target, steady_periods
from greensplit.network.demand.trips import TripEnds

_ROUTES_PER_ENTRY = 30


def entry_streams(streets: OpenStreets, targets: Sequence[Target], tide: float) -> list[Stream]:
    """An outbound tide adds the trips home: from inner streets, which no entry's total holds."""
    ends, random = TripEnds(streets, tide), np.random.default_rng(0)
    entries = sorted({target.edges for target in targets})
    routes = {
        entry: ends.routes_from(entry[0], _ROUTES_PER_ENTRY, random) or {entry: 1.0} for entry in entries
    }
    homeward = ends.sample(random, ends.origins * (ends.inner_m > 0)) if tide < 0 else {}
    streams = []
    for begin_s, end_s, flows in steady_periods(targets):
        groups = [(routes[entry], per_h) for entry, per_h in flows.items()]
        groups.append((homeward, sum(flows.values()) * ends.inner_share))
        streams += [
            Stream(streets.vehicle_class, route, begin_s, end_s, per_h * share)
            for shares, per_h in groups
            for route, share in shares.items()
        ]
    return streams
