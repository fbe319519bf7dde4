"""Connections to one ClickHouse database, for any number of threads."""

import logging
import socket
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from clickhouse_driver import Client, errors
from clickhouse_driver.util.helpers import parse_url

from greensplit.errors import GreensplitError, InputError
from greensplit.store.native import ArrowClient

# The driver logs a traceback for each failed connection, beside the error that it raises.
logging.getLogger("clickhouse_driver").setLevel(logging.ERROR)

_SETTINGS = {
    # A query names its episodes, and an experiment can have a hundred thousand.
    "max_query_size": 1 << 27,
    "max_ast_elements": 10**7,
    "max_expanded_ast_elements": 10**7,
}
_TIMEOUTS_S = {"connect_timeout": 5, "send_receive_timeout": 120}
SILENCE_S = 6
"""A server that leaves a mere greeting unanswered for so long is away."""
# A ping, and if that is lost, a new connection.
_PROBE_TIMEOUTS_S = {
    "sync_request_timeout": SILENCE_S / 3,
    "connect_timeout": SILENCE_S * 2 / 3,
    "send_receive_timeout": SILENCE_S * 2 / 3,
}
_CONNECTION_ERRORS = (
    errors.NetworkError,
    errors.SocketTimeoutError,
    errors.UnexpectedPacketFromServerError,
    errors.UnknownPacketFromServerError,
    EOFError,
    OSError,
)


class StoreUnavailableError(GreensplitError, ConnectionError):
    """The server cannot be reached. The same call may work later."""


class QueryError(GreensplitError):
    """The server refused a statement."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class Database:
    """`url` is `clickhouse://[user[:password]@]host[:port][/database]`, or `clickhouses://` for TLS."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            if parts.scheme not in ("clickhouse", "clickhouses") or not parts.hostname:
                raise ValueError
            self._host, options = parse_url(url)
        except ValueError:
            # The URL may hold a password, so it is not repeated.
            raise InputError(
                "GREENSPLIT_CLICKHOUSE must look like clickhouse://user:password@host:9000/database."
            ) from None
        self.name: str = options.get("database") or "default"
        if not (self.name.isascii() and self.name.isidentifier()):
            raise InputError(f"The database name {self.name!r} may hold only letters, digits and _.")
        self.address = f"{parts.netloc.rpartition('@')[2]}/{self.name}"
        self._options = _TIMEOUTS_S | options | {"settings": _SETTINGS | options.get("settings", {})}
        self._idle: list[ArrowClient] = []
        self._busy: set[ArrowClient] = set()
        self._prober: Client | None = None
        self._is_away = False

    def execute(self, sql: str, params: Mapping[str, object] | None = None) -> list[tuple[Any, ...]]:
        """The rows of the answer. `%(name)s` stands for a value of `params`, which is never read as SQL."""
        with self.client() as client:
            rows: list[tuple[Any, ...]] = client.execute(sql, params and dict(params))
        return rows

    def insert(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        if len(next(iter(columns.values()))):
            with self.client() as client:
                statement = f"INSERT INTO {table} ({', '.join(columns)}) VALUES"
                client.execute(statement, [list(column) for column in columns.values()], columnar=True)

    def insert_rows(self, table: str, *rows: Mapping[str, Any]) -> None:
        if rows:
            self.insert(table, {name: [row[name] for row in rows] for name in rows[0]})

    def create(self) -> None:
        """Create the database, unless it is there: its user need not have the right to."""
        try:
            self.execute("SELECT 1")
        except QueryError as error:
            if error.code != errors.ErrorCodes.UNKNOWN_DATABASE:
                raise
            with self._translated(), Client(self._host, **self._options | {"database": ""}) as client:
                client.execute(f"CREATE DATABASE IF NOT EXISTS `{self.name}`")

    @property
    def outage(self) -> str:
        """What the latest probe found, already when it breaks off the first call."""
        return str(self._unavailable()) if self._is_away else ""

    def probe(self) -> str:
        """The outage, if a ping shows one. For one thread, which must go on probing.

        Only this tells a frozen server from a long query. So it breaks off the calls that wait, and new
        ones fail at once until a probe succeeds.
        """
        self._prober = self._prober or Client(
            self._host, **self._options | _PROBE_TIMEOUTS_S | {"database": ""}
        )
        connection = self._prober.connection
        try:
            if not connection.ping():
                connection.connect()
        except errors.ServerException:
            connection.disconnect()  # A refusal is an answer, and the next query will show it.
        except _CONNECTION_ERRORS:
            connection.disconnect()
            self._is_away = True
            for client in self._busy.copy():
                self._break_off(client)
            return self.outage
        self._is_away = False
        return ""

    def close(self) -> None:
        while self._idle:
            self._idle.pop().disconnect()

    @contextmanager
    def client(self) -> Iterator[ArrowClient]:
        """A connection of the caller's own. It reconnects by itself after the server was away."""
        if self._is_away:
            raise self._unavailable()
        try:
            client = self._idle.pop()
        except IndexError:
            client = ArrowClient(self._host, **self._options)
        self._busy.add(client)
        try:
            with self._translated():
                yield client
        except BaseException:
            client.disconnect()
            raise
        finally:
            self._busy.discard(client)
        if client.connection.disable_reconnect:
            client.disconnect()
        else:
            self._idle.append(client)

    @staticmethod
    def _break_off(client: ArrowClient) -> None:
        client.connection.disable_reconnect = True  # Or a broken ping would begin the wait anew.
        if waiting := client.connection.socket:
            with suppress(OSError):
                waiting.shutdown(socket.SHUT_RDWR)

    def _unavailable(self, detail: str = "") -> StoreUnavailableError:
        return StoreUnavailableError(
            f"ClickHouse at {self.address} does not answer{detail}. "
            "Check that it runs, and that GREENSPLIT_CLICKHOUSE names it."
        )

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except errors.ServerException as error:
            cause = error.message.partition("Stack trace:")[0].strip()
            raise QueryError(f"The query failed: {cause}", error.code) from error
        except _CONNECTION_ERRORS as error:
            raise self._unavailable("" if self._is_away else f" ({error})") from error
