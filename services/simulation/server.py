"""`greensplit serve simulation`: one simulator. It answers the API's calls too."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from threading import Event

from greensplit.events.bus import Bus, surviving_outage
from greensplit.events.job_queue import JobQueue
from greensplit.events.settings import Settings
from greensplit.events.topics import Group, Topic
from greensplit.events.upkeep import Upkeep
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
    upkeep = Upkeep(bus)
    upkeep.start(stopping)
    with Pool(task, bus.settings.slots or usable_cores(), TimeLimits.from_environment()) as pool:
        pool.start_workers()
        while not stopping.is_set():
            with surviving_outage(stopping), closing(JobQueue(bus, Topic.JOBS, Group.SIMULATORS)) as queue:
                Supervisor(EpisodeBacklog(bus, queue, store, upkeep), pool, heartbeat).run(stopping)
