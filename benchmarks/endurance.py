"""Run a platform under steady load, and kill or freeze one of its services each minute.

It fails if an episode is lost, doubled or changed, or if memory or Kafka's disk keeps growing. Linux only.
"""

import argparse
import itertools
import os
import random
import re
import signal
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, suppress
from pathlib import Path

from local_platform import experiment, forget_settings
from results_page import markdown_table

import greensplit
from greensplit import Client, Experiment
from greensplit.deploy.process import LOOPBACK, Process, free_port
from greensplit.deploy.stack import Stack
from greensplit.errors import GreensplitError
from greensplit.store import EmbeddedStore
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.tables import TABLES
from greensplit.v1.jobs_pb2 import JOB_STATE_DONE
from greensplit.v1.simulation_pb2 import EXPERIMENT_STATE_RUNNING, ExperimentStatus

REPLICAS = ("simulation", "simulation", "inference", "inference", "recorder")
DRAIN_S = 300
"""How long the last experiments may take once the faults have ended."""
SAMPLE = 5
"""Experiments that are run again without the platform."""
SHORTEST_JUDGED_MINUTES = 20
"""Kafka's segments last five minutes, so its disk grows for some ten."""
GROWTH, SLACK_MB = 1.15, 16
DISK = "Kafka's disk"

Run = tuple[Experiment, ExperimentStatus]


def family(pid: int) -> Iterator[int]:
    yield pid
    for file in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in file.read_text().split():
                yield from family(int(child))


def memory_mb(process: Process) -> float:
    """Resident memory that no file backs, with its children's."""
    total_kb = 0
    for pid in family(process.pid):
        with suppress(OSError):
            total_kb += sum(
                map(int, re.findall(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()))
            )
    return total_kb / 1024


def disk_mb(folder: Path) -> float:
    """Blocks in use, since index files are sparse."""
    blocks = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                blocks += Path(parent, name).stat().st_blocks
    return blocks * 512 / 2**20


def faults(stack: Stack, chance: random.Random) -> Iterator[tuple[str, Process]]:
    """Each kind of fault strikes each service once, before any comes again."""
    services = [*([server] for server in stack.servers), *filter(None, stack.replicas.values())]
    kinds = list(itertools.product(("killed", "frozen"), services))
    while True:
        for kind, replicas in chance.sample(kinds, len(kinds)):
            yield kind, chance.choice(replicas)


def strike(kind: str, victim: Process, seconds: float) -> None:
    if kind == "killed":
        victim.kill()
        time.sleep(seconds)
        victim.start()
        return
    members = list(family(victim.pid))
    try:
        signal_all(members, signal.SIGSTOP)
        time.sleep(seconds)
    finally:
        signal_all(members, signal.SIGCONT)


def signal_all(pids: list[int], number: int) -> None:
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


class Load:
    """Users who each submit their next experiment as soon as the last has ended."""

    def __init__(self, address: str, scenario: str, duration_s: float) -> None:
        self._address, self._scenario, self._duration_s = address, scenario, duration_s
        self._seeds = itertools.count(1, 2)
        self.runs: list[Run] = []
        self.ending, self.giving_up = threading.Event(), threading.Event()

    def user(self, inference: str) -> None:
        with Client(self._address) as client:
            while not self.ending.is_set():
                seed = next(self._seeds)
                what = experiment(self._scenario, range(seed, seed + 2), self._duration_s)
                self.runs.append((what, self._follow(client, what, inference)))

    def _follow(self, client: Client, what: Experiment, inference: str) -> ExperimentStatus:
        status = ExperimentStatus(state=EXPERIMENT_STATE_RUNNING)
        while status.state == EXPERIMENT_STATE_RUNNING and not self.giving_up.wait(0.5):
            try:
                id_ = status.experiment_id
                status = client.status(id_) if id_ else client.submit(what, inference=inference)
            except GreensplitError as error:
                print(f"A user is told: {error}", flush=True)
        return status


def endure(stack: Stack, load: Load, rounds: int, round_s: float, seed: int) -> list[dict[str, float]]:
    """The megabytes at the end of each round."""
    chance, samples, began_s = random.Random(seed), [], time.monotonic()
    header = ["minute", "fault", "episodes", *(process.name for process in stack.processes), DISK]
    print(markdown_table(header, []), flush=True)
    for number, (kind, victim) in zip(range(1, rounds + 1), faults(stack, chance), strict=False):
        time.sleep(chance.uniform(0.1, 0.3) * round_s)
        seconds = chance.uniform(0.1, 0.5) * round_s
        strike(kind, victim, seconds)
        time.sleep(max(0, began_s + number * round_s - time.monotonic()))
        for process in stack.processes:
            if process.crashed:
                raise SystemExit(f"{process.name} ended by itself:\n{process.log_tail()}")
        sample = {process.name: memory_mb(process) for process in stack.processes}
        samples.append(sample | {DISK: disk_mb(stack.folder / "kafka" / "data")})
        row = [f"{number * round_s / 60:.3g}", f"{victim.name} {kind} for {seconds:.0f} s"]
        row += [
            str(sum(status.done for _, status in load.runs)),
            *(f"{mb:.0f}" for mb in samples[-1].values()),
        ]
        print(f"| {' | '.join(row)} |", flush=True)
    return samples


def unfinished(runs: list[Run]) -> Iterator[str]:
    for what, status in runs:
        clean = [job for job in status.jobs if job.state == JOB_STATE_DONE and not job.degraded]
        if len(clean) != len(what.seeds) * len(what.controllers):
            yield f"Not every episode of the seeds {what.seeds} is done:\n{status}"


def miscounted(store: ClickHouseStore, ids: list[str]) -> Iterator[str]:
    """Against what each simulator said that it had sent."""
    if lost := set(ids) - store.stored(ids):
        yield f"These episodes are not published: {sorted(lost)}"
    endings = store.database.execute("SELECT stored_id, table_names, row_counts FROM endings")
    sent = {id_: dict(zip(names, counts, strict=True)) for id_, names, counts in endings}
    for table in TABLES:
        counts = store.query(f"SELECT episode_id, count() AS n FROM ${table} GROUP BY episode_id", ids)
        stored = {row["episode_id"]: row["n"] for row in counts.to_pylist()}
        for id_ in ids:
            if (found := stored.get(id_, 0)) != (expected := sent.get(id_, {}).get(table, 0)):
                yield f"The episode {id_} has {found} rows of {table}, and not {expected}."


def changed(store: ClickHouseStore, runs: list[Run]) -> Iterator[str]:
    def rows(source: ClickHouseStore | EmbeddedStore, table: str, ids: list[str]) -> Counter[str]:
        return Counter(map(repr, source.query(f"SELECT * FROM ${table}", ids).to_pylist()))  # NaN is NaN.

    for what, status in runs:
        ids = [job.episode_id for job in status.jobs]
        with tempfile.TemporaryDirectory() as workspace:
            greensplit.compare(what, workspace=workspace, workers=1, progress=False)
            for table in TABLES:
                if rows(store, table, ids) != rows(EmbeddedStore(workspace), table, ids):
                    yield f"The {table} of the seeds {what.seeds} differ from an embedded run's."


def growing(samples: list[dict[str, float]]) -> list[str]:
    """By peaks, since a process that was killed starts small."""
    third, table = max(1, len(samples) // 3), []
    parts = samples[: -2 * third], samples[-2 * third : -third], samples[-third:]
    for name in samples[0]:
        peaks = [max((sample[name] for sample in part), default=0) for part in parts]
        level = peaks[-1] <= GROWTH * max(peaks[:-1]) + SLACK_MB
        table.append([name, *(f"{peak:.0f}" for peak in peaks), "yes" if level else "no"])
    print(f"\n{markdown_table(['peak (MB)', 'first third', 'middle', 'last', 'levels off'], table)}\n")
    return [f"{name} keeps growing." for name, *_, level in table if level == "no"]


def wrong_results(stack: Stack, runs: list[Run]) -> list[str]:
    jobs = [job for _, status in runs for job in status.jobs]
    sample = sorted(runs, key=lambda run: -sum(job.attempts for job in run[1].jobs))[:SAMPLE]
    print(
        f"{len(jobs)} episodes were submitted, and {sum(job.attempts > 1 for job in jobs)} started again. "
        f"{sum(status.total for _, status in sample)} are compared with an embedded run."
    )
    with closing(ClickHouseStore(stack.environment["GREENSPLIT_CLICKHOUSE"])) as store:
        ids = [job.episode_id for job in jobs]
        return list(unfinished(runs)) or [*miscounted(store, ids), *changed(store, sample)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--fault-every", type=float, default=60, help="seconds")
    parser.add_argument("--seed", type=int, default=1, help="of the faults")
    parser.add_argument("--scenario", default="arterial")
    parser.add_argument("--duration", type=float, default=900, help="simulated seconds of each episode")
    parser.add_argument("--folder", type=Path, help="a new folder that keeps the logs and data")
    arguments = parser.parse_args()
    if (rounds := round(60 * arguments.minutes / max(arguments.fault_every, 1e-3))) < 3:
        parser.error("The run needs time for three faults.")
    if arguments.folder and arguments.folder.exists():
        parser.error(f"{arguments.folder} exists already.")
    forget_settings()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Stack(arguments.folder or Path(scratch), os.environ | {"GREENSPLIT_SLOTS": "1"}) as stack,
        ThreadPoolExecutor(4) as threads,
    ):
        stack.add("api", GREENSPLIT_LISTEN=f"{LOOPBACK}:{free_port()}")  # The same port after each start.
        for service in REPLICAS:
            stack.add(service)
        stack.start()
        load = Load(stack.address, arguments.scenario, arguments.duration)
        users = [threads.submit(load.user, inference) for inference in 2 * ("remote", "local")]
        try:
            samples = endure(stack, load, rounds, arguments.fault_every, arguments.seed)
            load.ending.set()
            wait(users, DRAIN_S)
        finally:
            load.ending.set()
            load.giving_up.set()
        for user in users:
            user.result()
        failures = growing(samples)
        if arguments.minutes < SHORTEST_JUDGED_MINUTES:
            print(f"Growth fails only a run of {SHORTEST_JUDGED_MINUTES} minutes or more.")
            failures.clear()
        stack.start()
        failures += wrong_results(stack, load.runs)
    if failures:
        raise SystemExit("\n".join(failures))
    print("No episode is lost, doubled or changed.")


if __name__ == "__main__":
    main()
