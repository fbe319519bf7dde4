"""Asking the store, in the background, what the pages about an experiment will ask first."""

import threading
from contextlib import suppress
from functools import lru_cache
from itertools import islice

from greensplit.errors import GreensplitError
from greensplit.experiments.reporting import details
from greensplit.experiments.summary import summarise
from greensplit.store import ExperimentRecord

from ..views.traffic_map import QUANTITIES, traffic
from .base import Backend, scored_experiments

_MOST_NETWORKS = 8


@lru_cache(maxsize=32)
def read_ahead(backend: Backend, experiment_id: str) -> None:
    """Returns at once, and does nothing when asked again."""
    threading.Thread(target=_read, args=(backend, experiment_id), daemon=True).start()


def _read(backend: Backend, experiment_id: str) -> None:
    store = backend.results
    with suppress(GreensplitError):  # The page that needs it will say what is wrong.
        for record in (it for it in scored_experiments(backend) if it.id == experiment_id):
            ranking = summarise(backend.settled(record), store).rankings[0]
            for standing in ranking.standings:
                if standing is ranking.standings[0] or standing.label == ranking.baseline_label:
                    traffic(standing, store, QUANTITIES["delay"])
            backend.drawing(record, ranking.scenario)
            for standing in ranking.standings:
                details.curve(standing, store)
                details.signal_means(standing, store)
    with suppress(GreensplitError):
        draw_recent_networks(backend)


def draw_recent_networks(backend: Backend) -> None:
    """Into the cache, since a city takes seconds to read."""
    networks: dict[str, tuple[ExperimentRecord, str]] = {}
    for record in scored_experiments(backend):
        for scenario, about in record.settings.get("scenarios", {}).items():
            networks.setdefault(about["content_hash"], (record, scenario))
    for record, scenario in islice(networks.values(), _MOST_NETWORKS):
        with suppress(GreensplitError):
            backend.drawing(record, scenario)
