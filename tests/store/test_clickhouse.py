"""What only the server's store does: migrations, and attempts that arrive in pieces."""

import io
import random
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import pyarrow as pa
import pytest
from clickhouse_driver import defines
from clickhouse_driver.block import ColumnOrientedBlock
from clickhouse_driver.bufferedwriter import BufferedSocketWriter
from clickhouse_driver.streams.native import BlockOutputStream

from greensplit.errors import GreensplitError, InputError
from greensplit.store import TABLES, ExperimentRecord, migrations
from greensplit.store.batching import Attempt
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.database import Database, StoreUnavailableError
from greensplit.store.finding import find_experiment
from greensplit.store.ingest import insert_batches, insert_endings, publish_whole
from greensplit.store.native import ArrowClient
from store.made_up import ROUTING, in_pieces, put

pytestmark = pytest.mark.slow


@pytest.fixture
def store(clickhouse):
    with closing(ClickHouseStore(clickhouse)) as store:
        yield store


def deliver(store, batches=(), endings=()):
    insert_batches(store.database, batches)
    insert_endings(store.database, endings)
    return publish_whole(store.database)


def rows(store, sql, ids=("a",)):
    return [tuple(row.values()) for row in store.query(sql, ids).to_pylist()]


def test_the_migrations_make_exactly_the_declared_tables(store):
    for name, table in TABLES.items():
        columns = {column: kind for column, kind, *_ in store.database.execute(f"DESCRIBE TABLE {name}")}
        bookkeeping = {"attempt": "String", "day": "Date"} | ({} if table.raw else {"row_index": "UInt32"})
        assert columns == {**table.columns, **bookkeeping}, f"{name} needs a migration"


def test_replicas_create_and_migrate_one_database_at_once(clickhouse):
    database = Database(clickhouse)
    database.execute(f"DROP DATABASE {database.name}")
    with ThreadPoolExecutor(3) as pool:
        stores = list(pool.map(ClickHouseStore, [clickhouse] * 3))
    put(stores[0], "a")
    assert stores[2].stored(["a"]) == {"a"}


def test_a_migration_that_was_cut_short_runs_again(store, monkeypatch):
    put(store, "a")
    statement = "ALTER TABLE lamps ADD COLUMN colour String"
    store.database.execute(statement)
    known = migrations.migrations() | {9999: ("colour", [statement])}
    monkeypatch.setattr(migrations, "migrations", lambda: known)
    store.database.execute("DROP TABLE migrations")
    migrations.migrate(store.database)
    assert {number for (number,) in store.database.execute("SELECT number FROM migrations")} == set(known)
    assert rows(store, "SELECT count() FROM $lamps") == [(2,)]


def test_a_database_of_the_first_three_migrations_keeps_every_row(clickhouse, monkeypatch):
    first = {number: own for number, own in migrations.migrations().items() if number <= 3}
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "migrations", lambda: first)
        old = ClickHouseStore(clickhouse)
    with closing(old):
        tables = {name for (name,) in old.database.execute("SHOW TABLES")} & set(TABLES)
        batches, ending = in_pieces(Attempt.begin("a"), decisions=3)
        counts = {name: ending.row_counts[name] for name in tables}
        deliver(old, [it for it in batches if it.table in tables], [replace(ending, row_counts=counts)])
        before = {
            name: old.database.execute(f"SELECT {', '.join(TABLES[name].columns)} FROM {name}")
            for name in tables
        }
    assert "roads" not in tables
    assert all(before.values())
    with closing(ClickHouseStore(clickhouse)) as new:
        put(new, "b", routing=ROUTING)
        for name in TABLES:
            assert rows(new, f"SELECT * FROM ${name}") == before.get(name, [])
        assert rows(new, "SELECT DISTINCT episode_id FROM $roads", ["a", "b"]) == [("b",)]


def test_a_newer_database_is_refused(store, clickhouse):
    store.database.insert("migrations", {"number": [9999], "name": ["future"]})
    with pytest.raises(InputError, match=r"migration 9999.*Upgrade"):
        ClickHouseStore(clickhouse)


def test_an_episode_shows_only_with_its_last_piece_and_repeats_add_nothing(store):
    batches, ending = in_pieces(Attempt.begin("a"), decisions=30)
    random.Random(1).shuffle(batches)
    assert deliver(store, endings=[ending]) == []
    for batch in batches[:-1]:
        assert deliver(store, [batch, batch], [ending]) == []
    assert rows(store, "SELECT count() FROM $actions") == [(0,)]
    assert deliver(store, batches[-1:]) == ["a"]
    assert deliver(store, batches, [ending]) == []
    for table in TABLES:
        assert rows(store, f"SELECT count() FROM ${table}") == [(ending.row_counts.get(table, 0),)]


def test_attempts_never_mix(store):
    dead, dead_ending = in_pieces(Attempt.begin("a", "same"), decisions=50, wish=7)
    whole, ending = in_pieces(Attempt.begin("a", "same"), decisions=20, wish=3)
    assert deliver(store, [*dead[1:], *whole[:1]], [dead_ending]) == []
    assert deliver(store, whole[1:], [ending]) == ["a"]
    assert deliver(store, dead) == []
    assert rows(store, "SELECT wish, count() FROM $actions GROUP BY wish") == [(3, 20)]


def test_a_degraded_attempt_is_stored_under_its_own_id_alone(store):
    batches, ending = in_pieces(Attempt.begin("a"), decisions=5)
    deliver(store, batches, [replace(ending, stored_id="a-degraded")])
    assert store.stored(["a", "a-degraded"]) == {"a-degraded"}
    batches, ending = in_pieces(Attempt.begin("a"), decisions=8)
    deliver(store, batches, [ending])
    sql = "SELECT episode_id, count() FROM $actions GROUP BY episode_id ORDER BY episode_id"
    assert rows(store, sql, ["a", "a-degraded"]) == [("a", 8), ("a-degraded", 5)]


@pytest.mark.parametrize("revision", [54412, defines.CLIENT_REVISION])
def test_arrow_blocks_are_byte_for_byte_the_drivers_own_for_old_and_new_servers(revision):
    class Recording(ArrowClient):
        def receive_profile_events(self):
            events.append(len(out.getvalue()))

    for batch in in_pieces(Attempt.begin("a"), decisions=15)[0]:
        rows = batch.rows.append_column("long", pa.repeat("é" * 200, len(batch.rows)))
        sample = ColumnOrientedBlock([*list(TABLES[batch.table].columns.items())[1:], ("long", "String")])
        written = []
        for data in ([rows], list(rows.to_pydict().values())):
            client, out, events = Recording("127.0.0.1"), io.BytesIO(), []
            connection = client.connection
            connection.server_info = connection.context.server_info = SimpleNamespace(used_revision=revision)
            connection.fout = BufferedSocketWriter(SimpleNamespace(sendall=out.write), 1024)
            connection.block_out = BlockOutputStream(connection.fout, connection.context)
            client.send_data(sample, data, columnar=True)
            written.append((out.getvalue(), events))
        assert written[0] == written[1]


def test_a_damaged_record_is_named_and_the_one_before_is_not_taken(store):
    store.save_experiment(ExperimentRecord("older", "study", "2026-01-01", {}, ()))
    row = {"id": "newer", "created": "2026-01-02", "record": '{"id": "ne', "version": 1}
    store.database.insert("experiments", {name: [value] for name, value in row.items()})
    with pytest.raises(GreensplitError, match="newer is damaged"):
        find_experiment(store)
    assert find_experiment(store, "older").id == "older"


def test_a_query_cannot_write(store):
    with pytest.raises(GreensplitError, match="readonly"):
        store.query("DROP TABLE lamps", [])
    put(store, "a")
    assert store.stored(["a"]) == {"a"}


def test_a_server_that_is_away_is_named_without_its_password():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(StoreUnavailableError, match=r"ClickHouse at 127\.0\.0\.1:\d+/db") as caught:
            ClickHouseStore(f"clickhouse://me:secret@127.0.0.1:{unused.getsockname()[1]}/db")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("url", ["localhost:9000", "http://me:secret@localhost", "clickhouse://localhost:x"])
def test_a_bad_url_shows_the_right_form(url):
    with pytest.raises(InputError, match="must look like clickhouse://") as caught:
        Database(url)
    assert "secret" not in str(caught.value)
