"""`greensplit serve simulation`: one simulator. It answers the API's calls too."""

import logging
from collections.abc import Callable
from contextlib import closing
from functools import partial
from threading import Event

from kafka.errors import KafkaError

from greensplit.events.bus import Bus, Group, Topic
from greensplit.events.job_queue import JobQueue
from greensplit.events.settings import Settings
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.pool import Pool, usable_cores
from greensplit.jobs.progress import Report
from greensplit.jobs.supervisor import Supervisor
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.replicas import Heartbeat

from ..host import Host
from ..simulation_calls import Simulation
from .backlog import EpisodeBacklog
from .episode_task import Simulated, simulate

_log = logging.getLogger(__name__)


def serve(settings: Settings) -> None:
    host = Host("simulation", settings)
    api = Simulation(host, settings)

    def work(stopping: Event) -> None:
        assert host.heartbeat is not None  # The API has required ClickHouse.
        run_simulator(api.bus, api.store, host.heartbeat, stopping, partial(simulate, settings))

    host.run(work, prepare=api.connect)


def run_simulator(
    bus: Bus,
    store: ClickHouseStore,
    heartbeat: Heartbeat,
    stopping: Event,
    task: Callable[[bytes, Report], Simulated],
) -> None:
    """Work until `stopping` is set."""
    with Pool(task, bus.settings.slots or usable_cores(), TimeLimits.from_environment()) as pool:
        pool.start_workers()
        while not stopping.is_set():
            try:
                queue = JobQueue(bus, Topic.JOBS, Group.SIMULATORS)
            except KafkaError as error:
                _log.warning("waiting for Kafka", extra={"cause": str(error)})
                stopping.wait(1)
                continue
            with closing(queue):
                Supervisor(EpisodeBacklog(bus, queue, store), pool, heartbeat).run(stopping)
