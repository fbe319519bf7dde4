"""The sessions of roadsides, kept in ClickHouse so that every replica knows them."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from typing import NamedTuple

from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.records import ExperimentRecord

_LATEST = "SELECT site, id, silence_s FROM field_sessions ORDER BY registered_ms DESC, id LIMIT 1 BY site"
_CONTACTS = "SELECT id, max(seen_ms), max(closed) FROM field_contacts WHERE id IN %(ids)s GROUP BY id"


class OpenSite(NamedTuple):
    site: str
    silence_s: float
    seen_unix_s: float


class FieldSessions:
    def __init__(self, store: ClickHouseStore) -> None:
        self._store = store
        self._database = store.database

    def open(self, record: ExperimentRecord, registration: bytes, silence_s: float, now_s: float) -> None:
        """Its episode is published at once, since a roadside may never end."""
        self._database.insert_rows(
            "published", dict.fromkeys(("stored_id", "episode_id", "attempt"), record.id)
        )
        self._store.save_experiment(record)
        self.note_contacts({record.id: now_s})
        # Last, so that a registration that broke off is done again in full.
        row = {"id": record.id, "site": record.entries[0].scenario, "silence_s": silence_s}
        row |= {"registered_ms": int(now_s * 1000), "registration": b64encode(registration).decode()}
        self._database.insert_rows("field_sessions", row)

    def registration(self, session_id: str) -> bytes | None:
        rows = self._database.execute(
            "SELECT registration FROM field_sessions WHERE id = %(id)s LIMIT 1", {"id": session_id}
        )
        return b64decode(rows[0][0]) if rows else None

    def note_contacts(self, seen_unix_s: Mapping[str, float], *, closed: bool = False) -> None:
        rows = (
            {"id": id_, "closed": int(closed), "seen_ms": int(s * 1000)} for id_, s in seen_unix_s.items()
        )
        self._database.insert_rows("field_contacts", *rows)

    def open_sites(self) -> list[OpenSite]:
        """The sites whose latest session is not closed."""
        latest = {id_: (site, silence_s) for site, id_, silence_s in self._database.execute(_LATEST)}
        contacts = self._database.execute(_CONTACTS, {"ids": tuple(latest)}) if latest else []
        return [OpenSite(*latest[id_], seen_ms / 1000) for id_, seen_ms, closed in contacts if not closed]
