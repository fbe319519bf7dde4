"""Platforms started from docker-compose.yml: one on the shared servers, one for tests that stop things."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

import pytest

from compose_stack import ComposeStack
from greensplit.deploy.process import MissingToolError
from running_platform import PLATFORMS, Platform
from servers import drop_merged_parts_soon, fresh_database

REPLICAS = ("api", "simulation", "simulation", "inference", "inference", "recorder")
# Quick to notice a dead replica, and patient with a broker that restarts on a busy machine.
TUNING = {
    "GREENSPLIT_SESSION_TIMEOUT_S": "4",
    "GREENSPLIT_DECISION_DEADLINE_S": "150",
    "GREENSPLIT_PARTITIONS": "4",
}


@contextmanager
def _running(stack: ComposeStack, *further: str) -> Iterator[Platform]:
    try:
        for service in (*REPLICAS, *further):
            stack.add(service)
        stack.start()
        with closing(Platform(stack)) as platform:
            yield platform
    finally:
        stack.kill()


@pytest.fixture(scope="session")
def shared_platform(tmp_path_factory, kafka, clickhouse_server) -> Iterator[Platform]:
    with fresh_database(clickhouse_server) as database:
        servers = {"GREENSPLIT_KAFKA": kafka, "GREENSPLIT_CLICKHOUSE": database}
        tuning = TUNING | {"GREENSPLIT_TOPIC_PREFIX": f"{database[-12:]}."}
        stack = ComposeStack(tmp_path_factory.mktemp("platform"), servers, tuning)
        with _running(stack, "network", "training") as platform:
            yield platform


@pytest.fixture(scope="session")
def platform_to_break(tmp_path_factory, shared_cache) -> Iterator[Platform]:
    try:
        stack = ComposeStack(tmp_path_factory.mktemp("platform"), {}, TUNING)
    except MissingToolError as error:
        pytest.skip(str(error))
    drop_merged_parts_soon(stack.clickhouse)
    stack.environment["GREENSPLIT_CLICKHOUSE"] += "?log_queries=1"
    with _running(stack) as platform:
        yield platform


def _all_up(platform: Platform) -> Iterator[Platform]:
    """A process that ends by itself fails the test."""
    platform.stack.start()
    yield platform
    crashed = [process for process in platform.stack.processes if process.crashed]
    assert not crashed, "\n".join(f"{process.name}:\n{process.log_tail()}" for process in crashed)


@pytest.fixture
def platform(shared_platform: Platform) -> Iterator[Platform]:
    yield from _all_up(shared_platform)


@pytest.fixture
def own_platform(platform_to_break: Platform) -> Iterator[Platform]:
    """With a Kafka and a ClickHouse of its own, which the test may stop."""
    yield from _all_up(platform_to_break)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item: pytest.Function, nextitem: pytest.Function | None):
    """An idle platform would take a share of the cores for the rest of the run."""
    following = nextitem.fixturenames if nextitem else ()
    done = [item.funcargs[name] for name in PLATFORMS if name in item.funcargs and name not in following]
    try:
        return (yield)
    finally:
        for platform in done:
            platform.stack.kill()
