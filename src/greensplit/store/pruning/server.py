"""Pruning a platform's ClickHouse and artifacts."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, date, datetime, time
from time import time_ns
from typing import NamedTuple

from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.deleting import await_deletions, delete_rows
from greensplit.store.jobs import JobBoard
from greensplit.store.pruning.holdings import Holding, Item, Kind, Referrer, Unused, hashes_in
from greensplit.store.pruning.rule import DAY_S, GRACE_S
from greensplit.store.runs import REQUEST_FILE
from greensplit.store.server_runs import ServerRuns
from greensplit.store.tables import RAW_TABLES, TABLES

_PUBLISHED = (
    "SELECT stored_id, episode_id, attempt, toUInt32(published) FROM published ORDER BY published, attempt"
)
_BYTES_PER_ROW = """
    SELECT table, sum(bytes_on_disk) / greatest(sum(rows), 1) FROM system.parts
    WHERE database = %(database)s AND active GROUP BY table
"""


class _Published(NamedTuple):
    stored_id: str
    episode_id: str
    attempt: str
    published: int


class ServerHoldings:
    """A `Prunable`. The sizes of rows are their share of their table's."""

    def __init__(self, store: ClickHouseStore, artifacts: Artifacts) -> None:
        self.store, self._database, self._artifacts = store, store.database, artifacts
        self._board = JobBoard(store.database, store)

    def referrers(self) -> list[Referrer]:
        # Claims first: a submission makes its claim, and then its record.
        claims = self._database.execute(
            f"SELECT owner, created, names, claimed + {GRACE_S} > now() FROM claims"
        )
        experiments = list(self._experiments())
        started = {it.record.id: it.record.created for it in experiments if it.record}
        runs = {run.id: run for run in ServerRuns(self._database, self._artifacts).all()}
        referrers = [
            Referrer(names, unfinished=True)
            for owner, created, names, recent in claims
            if (not runs[owner].state.final if owner in runs else recent and started.get(owner, "") < created)
        ]
        for run in runs.values():
            names = hashes_in(json.dumps([dict(run.settings), dict(run.summary), dict(run.files)]).encode())
            if (request := run.files.get(REQUEST_FILE)) and self._artifacts.has(request):
                names |= hashes_in(self._artifacts.fetch(request).read_bytes())
            referrers.append(Referrer(names, not run.state.final, None, run.created))
        for id_, text in self._database.execute("SELECT id, record FROM runs"):
            if id_ not in runs:  # It is damaged, and its policy may still be used by its hash.
                referrers.append(Referrer(hashes_in(text.encode()), unfinished=False))
        return experiments + referrers

    def holdings(self, raw_of: Collection[str]) -> list[Holding]:
        """An attempt's rows are counted before it is known to be published, so that it never seems dead."""
        per_row = dict(self._database.execute(_BYTES_PER_ROW, {"database": self._database.name}))
        sizes: dict[str, Counter[bool]] = defaultdict(Counter)
        begun: dict[str, tuple[str, date]] = {}
        for name, table in TABLES.items():
            sql = f"SELECT attempt, episode_id, max(day), count() FROM {name} GROUP BY episode_id, attempt"
            for attempt, episode_id, day, count in self._database.execute(sql):
                sizes[attempt][table.raw] += max(round(count * per_row.get(name, 0)), 1)
                begun[attempt] = episode_id, day
        holdings = []
        for stored_id, (first, *_) in self._published().items():
            size = sizes.pop(first.attempt, Counter())
            written_s = first.published + 1  # The table cuts off the fraction.
            holdings.append(Holding(Item(Kind.EPISODE, stored_id, size.total()), stored_id, written_s))
            if size[True] and stored_id in raw_of:
                holdings.append(Holding(Item(Kind.RAW, stored_id, size[True]), stored_id, written_s))
        for attempt, size in sizes.items():
            episode_id, day = begun[attempt]
            day_end_s = datetime.combine(day, time(), UTC).timestamp() + DAY_S
            holdings.append(Holding(Item(Kind.ATTEMPT, attempt, size.total()), episode_id, day_end_s))
        for file in self._artifacts.listing():
            item = Item(Kind.FILE if file.whole else Kind.LEFTOVER, file.name, file.size_bytes)
            holdings.append(Holding(item, file.name, file.used_unix_s))
        return holdings

    def delete(self, items: Sequence[Item], unused: Unused) -> list[Item]:
        """A submission claims its episodes and then looks for them. This hides them and then reads the
        claims, so one of the two sees the other.
        """
        published, began_ns = self._published(), time_ns()
        hidden = [
            row for id_ in _ids(items, Kind.EPISODE, Kind.LOOSE_EPISODE) for row in published.get(id_, ())
        ]
        going: list[Item] = []
        try:
            self._unpublish([row.attempt for row in hidden])
            going = unused(items)
        finally:
            episodes = _ids(going, Kind.EPISODE, Kind.LOOSE_EPISODE)
            self._database.insert_rows(
                "published", *(it._asdict() for it in hidden if it.stored_id not in episodes)
            )
        self._delete_experiments([it for it in going if it.kind == Kind.EXPERIMENT], began_ns)
        # An attempt may have become whole since it was listed.
        dead = _ids(going, Kind.ATTEMPT) - {first.attempt for first, *_ in self._published().values()}
        attempts = [*dead, *(row.attempt for row in hidden if row.stored_id in episodes)]
        self._delete((*TABLES, "raw_deleted"), attempts)
        self._unpublish(attempts)
        raw = [published[id_][0].attempt for id_ in _ids(going, Kind.RAW) if id_ in published]
        self._database.insert("raw_deleted", {"attempt": raw})
        self._delete(RAW_TABLES, raw)
        return [it for it in going if self._finish(it, dead)]

    def _finish(self, item: Item, dead: Collection[str]) -> bool:
        if item.kind in (Kind.FILE, Kind.LEFTOVER):
            return self._artifacts.delete(item.id, unless_used_within_s=GRACE_S)
        return item.kind != Kind.ATTEMPT or item.id in dead

    def _experiments(self) -> Iterator[Referrer]:
        for record in self.store.experiments():
            jobs = self._board.jobs_of(record)
            names = hashes_in(json.dumps(dict(record.settings)).encode())
            names.update(entry.episode_id for entry in record.entries)
            names.update(name for job in jobs for name in (job.stored_id, *job.sumo_output.values()))
            yield Referrer(names, not all(job.state.final for job in jobs), record)

    def _published(self) -> dict[str, list[_Published]]:
        """The first of each stored id counts."""
        rows = defaultdict(list)
        for row in self._database.execute(_PUBLISHED):
            rows[row[0]].append(_Published(*row))
        return dict(rows)

    def _delete_experiments(self, items: Sequence[Item], before_ns: int) -> None:
        """Their jobs' rows stay until Kafka has no more of those jobs. See `housekeeping.py`."""
        ids, latest = [it.id for it in items], max((it.created or "~" for it in items), default="")
        for table, key in (("experiments", "id"), ("claims", "owner")):
            delete_rows(
                self._database, table, f"{key} IN %(ids)s AND created <= %(latest)s", ids, latest=latest
            )
        self._board.delete_submissions(ids, before_ns)
        await_deletions(self._database, ("experiments", "claims", "submissions"))

    def _unpublish(self, attempts: Sequence[str]) -> None:
        # In this order, or the recorder would publish them again.
        self._delete(["endings"], attempts)
        self._delete(["published"], attempts)

    def _delete(self, tables: Collection[str], attempts: Sequence[str]) -> None:
        if attempts:
            for table in tables:
                delete_rows(self._database, table, "attempt IN %(ids)s", attempts)
            await_deletions(self._database, tables)


def _ids(items: Sequence[Item], *kinds: Kind) -> set[str]:
    return {item.id for item in items if item.kind in kinds}
