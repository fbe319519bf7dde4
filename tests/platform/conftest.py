"""One platform for all tests here, started from docker-compose.yml."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing

import pytest

from compose_stack import ComposeStack
from greensplit.deploy.process import MissingToolError
from running_platform import Platform
from servers import drop_merged_parts_soon, fresh_database

REPLICAS = ("api", "simulation", "simulation", "inference", "inference", "recorder", "network", "training")
# Quick to notice a dead replica, and patient with a broker that restarts on a busy machine.
TUNING = {"GREENSPLIT_SESSION_TIMEOUT_S": "4", "GREENSPLIT_DECISION_DEADLINE_S": "150"}


@pytest.fixture(scope="session")
def shared_platform(tmp_path_factory: pytest.TempPathFactory, shared_cache: None) -> Iterator[Platform]:
    folder = tmp_path_factory.mktemp("platform")
    with ExitStack() as cleanup:
        try:
            # Servers of its own where it can have them, since some tests stop them.
            stack = ComposeStack(folder, {}, TUNING)
            drop_merged_parts_soon(stack.clickhouse)
            stack.environment["GREENSPLIT_CLICKHOUSE"] += "?log_queries=1"
        except MissingToolError as error:
            kafka, clickhouse = (
                os.environ.get(f"GREENSPLIT_TEST_{name}") for name in ("KAFKA", "CLICKHOUSE")
            )
            if not (kafka and clickhouse):
                pytest.skip(str(error))
            database = cleanup.enter_context(fresh_database(clickhouse))
            servers = {"GREENSPLIT_KAFKA": kafka, "GREENSPLIT_CLICKHOUSE": database}
            stack = ComposeStack(folder, servers, TUNING | {"GREENSPLIT_TOPIC_PREFIX": f"{database[-12:]}."})
        cleanup.callback(stack.kill)
        for service in REPLICAS:
            stack.add(service)
        stack.start()
        yield cleanup.enter_context(closing(Platform(stack)))


@pytest.fixture
def platform(shared_platform: Platform) -> Iterator[Platform]:
    """With every process up. A process that ends by itself fails the test."""
    stack = shared_platform.stack
    stack.start()
    yield shared_platform
    crashed = [process for process in stack.processes if process.crashed]
    assert not crashed, "\n".join(f"{process.name}:\n{process.log_tail()}" for process in crashed)
