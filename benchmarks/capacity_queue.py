"""What the job queue costs the broker and ClickHouse: real simulators, whose episodes only wait."""

import argparse
import threading
import time
from contextlib import ExitStack, closing
from functools import partial

import waiting_episode
from capacity import cpu_s, own_servers
from data_path import own_bus
from results_page import publish

from greensplit.deploy.process import Process
from greensplit.events.settings import Settings
from greensplit.events.topics import Topic
from greensplit.services.simulation.server import run_simulator
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.replicas import Heartbeat
from greensplit.v1.jobs_pb2 import Job

LAYOUTS = ((0, 1), (8, 1), (1, 8))
"""Replicas, and the slots of each."""
WARM_UP_S = 15


def cores(
    settings: Settings, servers: list[Process], replicas: int, episode_s: float, seconds: float
) -> list[float]:
    with ExitStack() as stack:
        bus = stack.enter_context(own_bus(settings))
        store = stack.enter_context(closing(ClickHouseStore(bus.settings.clickhouse)))
        stored = dict.fromkeys(("stored_id", "episode_id", "attempt"), (waiting_episode.STORED_ID,))
        store.database.insert("published", stored)
        stopping, task = threading.Event(), partial(waiting_episode.run, episode_s)
        for _ in range(replicas):
            heartbeat = Heartbeat(store.database, "simulation", settings.session_timeout_s)
            stack.enter_context(heartbeat.beating())
            thread = threading.Thread(target=run_simulator, args=(bus, store, heartbeat, stopping, task))
            thread.start()
            stack.callback(thread.join)
            stack.callback(stopping.set)
        time.sleep(WARM_UP_S)
        with closing(bus.producer()) as producer:
            for rank in range(int(replicas * settings.slots * (seconds / episode_s + 4))):
                job = Job(submission_id="load", episode_id=f"job{rank}", rank=rank)
                producer.send(bus.topic(Topic.JOBS), job.SerializeToString())
        time.sleep(episode_s)
        before = cpu_s(servers)
        time.sleep(seconds)
        return list((cpu_s(servers) - before) / seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episode", type=float, default=2, help="seconds")
    parser.add_argument("--seconds", type=float, default=20, help="of each load")
    arguments = parser.parse_args()
    rows = []
    with own_servers() as (_, broker, database):
        for replicas, slots in LAYOUTS:
            settings = Settings(broker.bootstrap, database.url(), slots=slots)
            used = cores(settings, [broker, database], replicas, arguments.episode, arguments.seconds)
            rows.append([replicas, replicas * slots, *(f"{own:.2f}" for own in used)])
    publish("capacity-queue", ["replicas", "slots in all", "broker (cores)", "ClickHouse (cores)"], rows)


if __name__ == "__main__":
    main()
