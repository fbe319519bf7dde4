"""What heartbeats cost as replicas are added: real supervisors, each busy with one job that never ends."""

import argparse
import threading
import time
from contextlib import ExitStack, closing

from capacity import cpu_s, own_servers
from results_page import publish

from greensplit.deploy.clickhouse_server import ClickHouseServer
from greensplit.jobs.supervisor import Supervisor
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.database import Database
from greensplit.store.jobs import JobStatus
from greensplit.store.replicas import Heartbeat, live_replicas

REPLICAS = (25, 50, 100)
LEASE_S = 10
WARM_UP_S = 10


class CountingDatabase(Database):
    rows_read = 0

    def execute(self, sql, params=None):
        rows = super().execute(sql, params)
        self.rows_read += len(rows)
        return rows


class Busy:
    """Both the backlog and the pool of a replica that has no free slot, and one more job waiting."""

    outages, poll_s, free, size = (), 0.25, 0, 1

    def __init__(self, database: Database) -> None:
        self.database = database
        self.fractions = {"load/running": 0.5}

    def unfinished(self):
        return [JobStatus("load", "waiting")]

    def described(self, replica):
        return replica

    def poll(self, timeout_s):
        time.sleep(timeout_s)
        return []

    def _nothing(self, *_):
        return []

    receive = still_wanted = save = share = stop = _nothing


def measure(server: ClickHouseServer, count: int, seconds: float) -> list[object]:
    with closing(ClickHouseStore(server.url(f"of_{count}"))), ExitStack() as stack:
        database = stack.enter_context(closing(CountingDatabase(server.url(f"of_{count}"))))
        stopping = threading.Event()
        for _ in range(count):
            heartbeat, busy = Heartbeat(database, "simulation", LEASE_S), Busy(database)
            stack.enter_context(heartbeat.beating())
            thread = threading.Thread(target=Supervisor(busy, busy, heartbeat).run, args=(stopping,))
            thread.start()
            stack.callback(thread.join)
        stack.callback(stopping.set)
        time.sleep(WARM_UP_S)
        database.rows_read, before = 0, cpu_s([server])
        time.sleep(seconds)
        rows, [used_s] = database.rows_read, cpu_s([server]) - before
        return [count, len(live_replicas(database)), f"{rows / seconds:,.0f}", f"{used_s / seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="of each load")
    seconds = parser.parse_args().seconds
    with own_servers() as (_, _, server):
        rows = [measure(server, count, seconds) for count in REPLICAS]
    publish("heartbeats", ["replicas", "seen alive", "heartbeats read a second", "ClickHouse (cores)"], rows)


if __name__ == "__main__":
    main()
