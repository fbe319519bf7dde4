"""Outages as users meet them, in Chromium and in a terminal: each is named, and ends without a reload."""

import os
import re
import signal
import subprocess
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

import pytest
from playwright.sync_api import expect

from browsing import Visitor, visiting
from compose_stack import SCRIPTS
from greensplit.dashboards.backend.jobs import Jobs
from greensplit.dashboards.backend.options import Options
from greensplit.dashboards.backend.tasks import OPTIMIZE
from greensplit.deploy.process import LOOPBACK, Process, free_port
from greensplit.deploy.stack import Stack
from greensplit.store.database import SILENCE_S, Database
from greensplit.store.runs import Run, RunState
from greensplit.store.server_runs import ServerRuns
from running_platform import PATIENCE_S, eventually, new_experiment

pytestmark = pytest.mark.slow

PAGES = ("Experiments", "Compare", "Map", "Signal", "Plans", "Training", "Routing", "Networks", "Platform")
ALL_WELL = "Every service is running."
CAUSES = {"clickhouse": "ClickHouse at", "kafka": "Kafka at", "api": "The API at"}
NO_REPLICA = {
    "simulation": "No simulator is running.",
    "recorder": "No recorder is running.",
    "inference": "No inference replica is running.",
    "network": "No network replica is running.",
    "optimization": "No optimization replica is running.",
}
HOW_TO_TRAIN = "docker compose --profile training up -d"


@pytest.fixture(scope="module")
def every_service(platform_to_break) -> Iterator[None]:
    """The dashboard gets an API of its own, which comes back on the same port."""
    stack, api = platform_to_break.stack, f"{LOOPBACK}:{free_port()}"
    with ExitStack() as added:
        added.enter_context(stack.temporary("api", GREENSPLIT_LISTEN=api))
        added.enter_context(stack.temporary("dashboard", GREENSPLIT_API=api))
        for service in ("network", "optimization", "training"):
            added.enter_context(stack.temporary(service))
        yield


@pytest.fixture
def stack(every_service, own_platform) -> Iterator[Stack]:
    yield own_platform.stack
    assert "Traceback" not in own_platform.stack.replicas["dashboard"][0].log.read_text()


def address(stack: Stack, path: str = "") -> str:
    return f"http://{LOOPBACK}:{stack.replicas['dashboard'][0].port}/{path}"


@contextmanager
def frozen(process: Process) -> Iterator[None]:
    os.killpg(process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.killpg(process.pid, signal.SIGCONT)


@contextmanager
def killed(*processes: Process) -> Iterator[None]:
    for process in processes:
        process.kill()
    try:
        yield
    finally:
        for process in processes:
            process.start()


def terminal(stack: Stack, *words: object) -> subprocess.CompletedProcess[str]:
    """With a time limit below a client's patience, so that a command that waits an outage out fails."""
    command = [SCRIPTS / "greensplit", *map(str, words), "--server", stack.address]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def status_names(stack: Stack, cause: str) -> re.Match:
    """The API has a watcher of its own, which may find a frozen server a moment after the dashboard's."""
    return eventually("status names the cause", lambda: re.search(cause, terminal(stack, "status").stderr))


def is_told(visitor: Visitor, *causes: str) -> None:
    """At the head of the page: these, and no other."""
    expect(visitor.page.locator(".st-key-outages .notice")).to_have_text([re.compile(it) for it in causes])


def tours(visitor: Visitor, *causes: str) -> None:
    for title in PAGES:
        visitor.opens(title)
        is_told(visitor, *causes)
    expect(visitor.page.get_by_text(ALL_WELL)).to_have_count(0)


@pytest.mark.parametrize(
    ("server", "outage"),
    [("clickhouse", frozen), ("clickhouse", killed), ("kafka", frozen), ("kafka", killed), ("api", killed)],
)
def test_a_server_is_away(stack, tmp_path, server, outage):
    process = stack.replicas["api"][-1] if server == "api" else getattr(stack, server)
    cause, name = f"{CAUSES[server]} .* does not answer", f"{server} {outage.__name__}"
    (upload := tmp_path / "notes.txt").write_text("Not a scenario.")
    with visiting(address(stack, "?new=1")) as typist, ThreadPoolExecutor() as beside:
        typist.at("Experiments")
        is_told(typist)
        typist.types("Name", name)
        typist.uploads("Or upload one", upload)
        with outage(process):
            # Before anybody knows, so that its script runs into the outage.
            newcomer = typist.in_new_tab(address(stack, "platform"))
            is_told(newcomer, cause)
            is_told(typist, cause)
            status = beside.submit(status_names, stack, cause) if server != "api" else None
            typist.clicks("Run the experiment")
            typist.sees(re.compile(f"Nothing was started.* {cause}"))
            tours(newcomer, cause)
            newcomer.sees(re.compile(f"There is no answer from (the )?{server}", re.IGNORECASE))
            assert status is None or status.result()
        newcomer.sees(ALL_WELL)
        newcomer.sees("Queue lag")
        is_told(typist)
        typist.clicks("Run the experiment")
        typist.sees(f"{name}: The upload holds no .sumocfg")


def test_the_dashboard_starts_while_clickhouse_is_frozen(stack):
    [dashboard] = stack.replicas["dashboard"]
    dashboard.kill()
    with ExitStack() as outage:
        outage.enter_context(frozen(stack.clickhouse))
        dashboard.start()
        dashboard.wait_until_ready()
        with visiting(address(stack, "training")) as visitor:
            visitor.at("Training")
            is_told(visitor, "ClickHouse at .* does not answer")
            outage.close()
            visitor.sees("Comes with greensplit")
            is_told(visitor)


def test_services_have_no_replica(stack, own_platform, tmp_path):
    runs = ServerRuns(own_platform.store.database, None)
    with visiting(address(stack, "platform")) as visitor, ExitStack() as outages:
        visitor.sees(ALL_WELL)
        outages.enter_context(killed(*stack.replicas["training"]))
        visitor.sees("All services but training are running.")
        visitor.sees(HOW_TO_TRAIN)
        is_told(visitor)
        visitor = visitor.in_new_tab(address(stack, "training?new=1"))
        visitor.at("Training")
        visitor.types("Name of the policy", "mine")
        visitor.clicks("Train")
        visitor.sees(re.compile(f"Nothing was started.*{HOW_TO_TRAIN}"))
        refused = terminal(stack, "train", "junction", "-o", tmp_path / "mine.safetensors")
        assert (refused.returncode, HOW_TO_TRAIN in refused.stderr) == (1, True)

        outages.enter_context(killed(*(it for service in NO_REPLICA for it in stack.replicas[service])))
        is_told(visitor, *NO_REPLICA.values())
        expect(visitor.page.get_by_label("Name of the policy")).to_have_value("mine")
        lacking = (
            ("Plans", "optimization", NO_REPLICA["optimization"]),
            ("Training", "training", HOW_TO_TRAIN),
        )
        for title, kind, cause in lacking:
            runs.save(run := Run(kind, "left", state=RunState.RUNNING))
            visitor.opens(title)
            visitor.sees(re.compile(f"waiting .*{cause}"))
            runs.cancel(run.id)
        experiment_id = own_platform.submit(new_experiment(1, 60))
        visitor.opens("Experiments")
        expect(visitor.page.locator(f".st-key-card-row-{experiment_id}")).to_contain_text("No simulator")
        tours(visitor, *NO_REPLICA.values())
        told = terminal(stack, "status").stderr
        assert all(cause in told for cause in (*NO_REPLICA.values(), HOW_TO_TRAIN))

        outages.close()
        visitor.sees(ALL_WELL)
        is_told(visitor)


def test_a_job_that_ran_into_an_outage_waits_and_its_run_says_what_it_lacks(stack):
    """It was started in the seconds before the dashboard knew."""
    api = stack.replicas["api"][-1]
    workspace = f"{stack.launch('dashboard')[1]['GREENSPLIT_ARTIFACTS']}/dashboard"
    jobs = Jobs(Options(workspace, f"{LOOPBACK}:{api.port}"))
    form = {"scenario": "junction", "objective": "delay", "seconds": 1, "cycles": "", "rules": "default"}
    form |= {"duration_s": 60, "liberties": [], "keep_stages": False}
    with killed(*stack.replicas["simulation"]), ExitStack() as outage:
        outage.enter_context(killed(api))
        job = jobs.start(OPTIMIZE, "junction", form)
        with visiting(address(stack, "plans")) as visitor:
            try:
                visitor.sees("Waiting for the platform: The API at")
                outage.close()
                visitor.sees(re.compile("waiting The run's validation has to wait. No simulator is running"))
            finally:
                jobs.cancel(job.id)
            visitor.clicks("Cancel")
            visitor.sees("It was cancelled.")


def test_a_long_query_is_no_outage(clickhouse):
    sleeps = ", ".join(f"sleep({2 + number / 100})" for number in range(SILENCE_S // 2 + 1))
    with closing(Database(clickhouse)) as database, ThreadPoolExecutor() as beside:
        answer, found = beside.submit(database.execute, f"SELECT {sleeps}"), set()
        eventually("it ends", lambda: found.add(database.probe()) or answer.done())
    assert (found, len(answer.result())) == ({""}, 1)
