"""One real Kafka broker and one real ClickHouse server for the whole test run."""

import fcntl
import json
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import pytest
from filelock import FileLock

from greensplit.deploy.clickhouse_server import ClickHouseServer
from greensplit.deploy.kafka_server import KafkaServer
from greensplit.deploy.process import MissingToolError, Process

Server = TypeVar("Server", bound=Process)


def server_or_skip(make: Callable[[Path], Server], folder: Path) -> Server:
    try:
        return make(folder)
    except MissingToolError as error:
        pytest.skip(str(error))


def drop_merged_parts_soon(server: ClickHouseServer) -> ClickHouseServer:
    """By default they stay for 8 minutes, and a run would leave tens of thousands of files to delete."""
    overrides = server.log.parent / "config.d"
    overrides.mkdir()
    setting = "<merge_tree><old_parts_lifetime>2</old_parts_lifetime></merge_tree>"
    (overrides / "tests.xml").write_text(f"<yandex>{setting}</yandex>")
    return server


def _start(folder: Path, cleanup: ExitStack) -> dict[str, dict[str, str]]:
    """Each server's address, or why it cannot run here."""
    found, started = {}, []
    for name, kind in (("KAFKA", KafkaServer), ("CLICKHOUSE", ClickHouseServer)):
        if given := os.environ.get(f"GREENSPLIT_TEST_{name}"):
            found[name] = {"address": given}
            continue
        try:
            server = kind(folder / name.lower())
        except MissingToolError as error:
            found[name] = {"lack": str(error)}
            continue
        address = server.bootstrap if kind is KafkaServer else drop_merged_parts_soon(server).url()
        found[name] = {"address": address}
        cleanup.callback(server.kill)
        server.start()
        started.append(server)
    for server in started:
        server.wait_until_ready()
    return found


@pytest.fixture(scope="session")
def shared_servers(run_folder: Path, tmp_path_factory: pytest.TempPathFactory, shared_cache: None):
    """The first worker that needs them starts them, and stops them once all others have let go."""
    addresses, starting = run_folder / "servers.json", FileLock(run_folder / "servers.lock")
    with (run_folder / "servers.users").open("a") as users, ExitStack() as own:
        fcntl.flock(users, fcntl.LOCK_SH)
        with starting:
            if is_owner := not addresses.exists():
                addresses.write_text(json.dumps(_start(tmp_path_factory.mktemp("servers"), own)))
            found = json.loads(addresses.read_text())
        yield found
        if is_owner:
            fcntl.flock(users, fcntl.LOCK_EX)
            addresses.unlink()


def _address(server: dict[str, str]) -> str:
    if "lack" in server:
        pytest.skip(server["lack"])
    return server["address"]


@pytest.fixture(scope="session")
def kafka(shared_servers) -> str:
    """The bootstrap address of the broker that tests share. Each keeps to a topic prefix of its own."""
    return _address(shared_servers["KAFKA"])


@pytest.fixture(scope="session")
def clickhouse_server(shared_servers) -> str:
    """The URL of the server that tests share, for `fresh_database`."""
    return _address(shared_servers["CLICKHOUSE"])


@contextmanager
def fresh_database(server_url: str) -> Iterator[str]:
    from clickhouse_driver import Client

    def execute(statement: str) -> None:
        with Client.from_url(server_url) as client:
            client.execute(statement)

    name = f"test_{uuid.uuid4().hex}"
    execute(f"CREATE DATABASE {name}")
    try:
        yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
    finally:
        execute(f"DROP DATABASE IF EXISTS {name}")


@pytest.fixture
def clickhouse(clickhouse_server: str) -> Iterator[str]:
    """The URL of an empty database."""
    with fresh_database(clickhouse_server) as url:
        yield url
