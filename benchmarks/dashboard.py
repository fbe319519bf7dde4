"""How long the dashboard's pages take to draw in Chromium, with 1,000 stored episodes and with a city.

Usage: python benchmarks/dashboard.py CITY.sumocfg [--keep DIR]
"""

import argparse
import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from data_path import Kept, running
from playwright.sync_api import sync_playwright
from results_page import publish

from greensplit import ControllerSpec, Experiment
from greensplit.deploy.clickhouse_server import ClickHouseServer
from greensplit.deploy.process import LOOPBACK, Process, accepts_connections, free_port
from greensplit.experiments.expand import expand
from greensplit.simulation.episode import run_episode
from greensplit.simulation.results import Decision, EpisodeResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import EmbeddedStore, ExperimentRecord
from greensplit.store.batching import Attempt, Batch, Batcher
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.ingest import insert_batches, insert_endings, publish_whole

CONTROLLERS = ("plan", "actuated", "webster", "max-pressure", "lookahead")
SEEDS, SEEDS_EACH = 200, 10
VIEWS = {
    "Experiments": "",
    "Compare, 50 episodes": "compare?experiment=part1",
    "Compare over time, 50 episodes": "compare?experiment=part1&show=time",
    "Map, 50 episodes": "map?experiment=part1",
    "Signal, 50 episodes": "signal?experiment=part1",
    "Compare, 1,000 episodes": "compare?experiment=whole",
    "Compare over time, 1,000 episodes": "compare?experiment=whole&show=time",
    "Map, 1,000 episodes": "map?experiment=whole",
    "Signal, 1,000 episodes": "signal?experiment=whole",
    "Map of the city, side by side": "map?experiment=city",
    "Map of the city, difference": "map?experiment=city&show=difference",
    "Signal in the city": "signal?experiment=city",
}
# Goes to a view as the browser's Forward button does, and returns once its last figure has been painted.
DRAW = """async view => {
    const app = document.querySelector('[data-testid=stApp]'), began = performance.now();
    let ran = false;
    new MutationObserver(() => ran = true).observe(app, {attributeFilter: ['data-test-script-state']});
    history.pushState({}, '', '/' + view);
    dispatchEvent(new PopStateEvent('popstate'));
    const unfinished = '[data-stale=true], [data-testid=stSkeleton], '
        + '.stPlotlyChart:not(:has(.main-svg .trace))';
    do await new Promise(done => setTimeout(done, 25));
    while (!ran || app.dataset.testScriptState != 'notRunning' || document.querySelector(unfinished));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    const error = document.querySelector('[role=alert]');
    if (error) throw error.innerText;
    return (performance.now() - began) / 1000;
}"""


class Stored(NamedTuple):
    id: str
    spec: EpisodeSpec
    result: EpisodeResult
    decisions: Sequence[Decision]


def content(city: str) -> tuple[list[ExperimentRecord], list[Stored]]:
    """Each controller is simulated once. The other seeds are copies of it, without its decisions."""
    records, episodes = [], []
    for name, scenario, controllers, seeds, duration_s in (
        ("city", city, ("plan", "max-pressure"), 1, 600),
        ("whole", "district", CONTROLLERS, SEEDS, None),
    ):
        specs = {label: ControllerSpec(label) for label in controllers}
        record, jobs = expand(
            Experiment((scenario,), specs, tuple(range(1, seeds + 1)), duration_s=duration_s)
        )
        records.append(replace(record, id=name))
        for job in jobs:
            decisions = Kept()
            if job.spec.seed == 1:
                result = run_episode(job.spec, decisions=decisions)
            episodes.append(Stored(job.episode_id, job.spec, result, decisions))
    whole = records[-1]
    for part, first in enumerate(range(1, SEEDS, SEEDS_EACH), 1):
        entries = tuple(it for it in whole.entries if first <= it.seed < first + SEEDS_EACH)
        # Newer than the whole, since the dashboard reads the newest experiment ahead.
        records.append(
            replace(whole, id=f"part{part}", created=datetime.now(UTC).isoformat(), entries=entries)
        )
    return records, episodes


def fill(folder: Path, server: ClickHouseServer, city: str) -> None:
    records, episodes = content(city)
    workspace = EmbeddedStore(folder / "workspace")
    batches: list[Batch] = []
    endings = []
    for episode in episodes:
        with workspace.write_episode(episode.id, episode.spec) as writer:
            writer.record(episode.decisions)
            writer.publish(episode.result)
        batcher = Batcher(Attempt.begin(episode.id), batches.append)
        batcher.record(episode.decisions)
        endings.append(batcher.finish(episode.spec, episode.result, episode.id))
    with closing(ClickHouseStore(server.url("greensplit"))) as store:
        insert_batches(store.database, batches)
        insert_endings(store.database, endings)
        publish_whole(store.database)
        for record in records:
            workspace.save_experiment(record)
            store.save_experiment(record)


def cpu_s() -> float:
    """Of all that this process has started: the dashboard, the browser and ClickHouse."""
    stats = {}
    for file in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            stats[int(file.parent.name)] = file.read_text().rpartition(")")[2].split()
    family = {os.getpid()}
    while children := {pid for pid, stat in stats.items() if int(stat[1]) in family} - family:
        family |= children
    return sum(int(stats[pid][11]) + int(stats[pid][12]) for pid in family - {os.getpid()}) / os.sysconf(
        "SC_CLK_TCK"
    )


def measure(
    arguments: Sequence[str], port: int, variables: Mapping[str, str], folder: Path
) -> dict[str, list[str]]:
    """For each view: the first visit of a new dashboard that has not read the city yet, and a second one."""
    shutil.rmtree(folder / "cache" / "drawings", ignore_errors=True)
    command, environment = [sys.executable, "-P", "-m", "greensplit", *arguments], {**os.environ, **variables}
    dashboard = Process(
        "dashboard", command, folder / "log", lambda: accepts_connections(port), environment=environment
    )
    with running(dashboard), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(180_000)
        began_s, used_s = time.monotonic(), cpu_s()
        page.goto(f"http://{LOOPBACK}:{port}/compare?experiment=part2")
        page.wait_for_selector("[data-test-script-state=notRunning] .st-key-difference .main-svg")
        times = {
            "Opening the app, at Compare": [f"{time.monotonic() - began_s:.1f} ({cpu_s() - used_s:.1f})", ""]
        }
        for _ in range(2):
            for name, view in VIEWS.items():
                used_s = cpu_s()
                wall_s = page.evaluate(DRAW, view)
                times.setdefault(name, []).append(f"{wall_s:.1f} ({cpu_s() - used_s:.1f})")
            times.setdefault("The machine's load average meanwhile", []).append(f"{os.getloadavg()[0]:.1f}")
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("city")
    parser.add_argument(
        "--keep", type=Path, help="Keep the filled stores in this folder, and use them again."
    )
    arguments = parser.parse_args()
    for name in [name for name in os.environ if name.startswith("GREENSPLIT_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as scratch, socket.socket() as unused:
        folder = (arguments.keep or Path(scratch)).absolute()
        os.environ["GREENSPLIT_CACHE"] = str(folder / "cache")
        server, port = ClickHouseServer(folder / "clickhouse"), free_port()
        with running(server):
            if not EmbeddedStore(folder / "workspace").experiments():
                fill(folder, server, arguments.city)
            unused.bind((LOOPBACK, 0))  # These pages ask neither Kafka nor the API.
            nowhere = f"{LOOPBACK}:{unused.getsockname()[1]}"
            settings = {
                "GREENSPLIT_LISTEN": f"{LOOPBACK}:{port}",
                "GREENSPLIT_CLICKHOUSE": server.url("greensplit"),
                "GREENSPLIT_ARTIFACTS": str(folder / "artifacts"),
                "GREENSPLIT_KAFKA": nowhere,
                "GREENSPLIT_API": nowhere,
            }
            on_server = measure(["serve", "dashboard"], port, settings, folder)
        workspace = {"GREENSPLIT_WORKSPACE": str(folder / "workspace")}
        embedded = measure(["dashboard", "--port", str(port)], port, workspace, folder)
    header = ["page", "workspace, first", "workspace, again", "ClickHouse, first", "ClickHouse, again"]
    rows = [[name, *embedded[name], *on_server[name]] for name in embedded]
    publish("dashboard", header, rows)


if __name__ == "__main__":
    main()
