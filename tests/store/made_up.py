"""Episodes with known values, for tests that need a store's content but no simulation."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from greensplit.control.spec import ControllerSpec
from greensplit.network.scenario import Scenario
from greensplit.routing.results import ForecastResult
from greensplit.safety.monitor import Violation
from greensplit.simulation.results import (
    ApproachInterval,
    Decision,
    Distribution,
    EpisodeResult,
    LampChange,
    Metrics,
    NetworkInterval,
    RoadResult,
    RoutingMetrics,
    RoutingResult,
    SignalInterval,
    SignalMetrics,
)
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import EmbeddedStore, Store
from greensplit.store.batching import Attempt, Batcher
from greensplit.store.ingest import insert_batches, insert_endings, publish_whole
from greensplit.store.records import checked_id

SCENARIO = Scenario("town", Path("/town.sumocfg"), Path("/town.net.xml"), (), (), 0, 120, 1, {}, "abc123")
METRICS = Metrics(
    delay_s=30.0,
    trip_time_s=90.0,
    waiting_time_s=20.0,
    stops=1.5,
    wait_p95_s=60.0,
    wait_max_s=80.0,
    queue=4.0,
    speed_mps=8.0,
    demand=100,
    arrived=95,
    backlog=2,
    teleports=0,
    collisions=0,
    co2_kg=25.0,
    fuel_kg=8.0,
    violations=0,
    gridlocked=False,
    simulated_s=120.0,
)
ROUTING = RoutingResult(
    RoutingMetrics(2850, 12.5, 6, 40, 60, 80, 40, 105, 75, 1),
    (
        RoadResult("-a#0", 200, 90, 2700, 45, 0.25, 4, 50, 900, 1500, 2, ((0, 0), (100, 0.5), (200, 0))),
        RoadResult("b", 100, 10, 300, 5, 0.03, 12.5, 8, 0, 420, 0, ((200, 0), (200, 100))),
    ),
    tuple(
        Distribution(quantity, 1, 4, 9, 20, 70)
        for quantity in ("road_density_per_km", "road_travel_time_s", "trip_time_s")
    ),
    (ForecastResult("knn", 0.7, 500, 2**33), ForecastResult("llp", 0.6, 500, 800)),
)


def spec(seed=1):
    return EpisodeSpec(SCENARIO, ControllerSpec("webster", {"cycle_s": 60}), seed)


def result(signal="J1", notes=(), routing=None, **metrics):
    own = replace(METRICS, **metrics)
    return EpisodeResult(
        metrics=own,
        signals=(SignalMetrics(signal, "webster", 100, own.delay_s / 2, 4.0, own.violations, 1),),
        network_intervals=tuple(NetworkInterval(time_s, 10, own.queue, 2, 40, 8) for time_s in (0.0, 60.0)),
        signal_intervals=(SignalInterval(signal, 0, 100, 1500, 4),),
        lamps=(LampChange(signal, 0, "Gr"), LampChange(signal, 10.5, "yr")),
        violations=tuple(Violation(signal, 11 + n, "yellow", (0, 1)) for n in range(own.violations)),
        notes=notes,
        routing=routing,
        approach_intervals=(ApproachInterval(signal, "in", 0, 100, 1500, 4, 2500, 14000),),
    )


def decision(time_s, movements=2, wish=1):
    values = np.arange(movements, dtype=np.float64)
    return Decision("J1", time_s, 0, 7.5, values + 1, values, values * 10, wish, 1, "granted")


@contextmanager
def write_episode(store: Store, episode_id, episode):
    """Into a workspace as a worker does, or into a server by the recorder's steps."""
    if isinstance(store, EmbeddedStore):
        with store.write_episode(episode_id, episode) as writer:
            yield writer
        return
    batcher = Batcher(Attempt.begin(checked_id(episode_id)), lambda it: insert_batches(store.database, [it]))

    def publish(whole):
        insert_endings(store.database, [batcher.finish(episode, whole, episode_id)])
        publish_whole(store.database)

    yield SimpleNamespace(record=batcher.record, publish=publish)


def put(store: Store, episode_id, seed=1, decisions=(), **values):
    with write_episode(store, episode_id, spec(seed)) as writer:
        writer.record(decisions)
        writer.publish(result(**values))


def in_pieces(attempt, decisions, wish=1):
    """An episode's batches, of at most ten decisions each, and its ending."""
    batches = []
    batcher = Batcher(attempt, batches.append)
    for time_s in range(decisions):
        batcher.record([decision(float(time_s), movements=2 + time_s % 3, wish=wish)])
        if time_s % 10 == 9:
            batcher.flush()
    whole = result(violations=1, notes=("Grüße", ""), routing=ROUTING)
    return batches, batcher.finish(spec(), whole, attempt.episode_id)
