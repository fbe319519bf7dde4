"""Long runs on a ClickHouse server, with their files among the artifacts."""

import json
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict, replace

from greensplit.store.artifacts import Artifacts
from greensplit.store.database import Database
from greensplit.store.records import checked_id
from greensplit.store.runs import Point, Run, RunState, read_run, unknown_run


class ServerRuns:
    """`Runs` in a migrated database, such as `ClickHouseStore.database`.

    Writers need no lock. An end counts before anything else, then the latest attempt, and of two replicas
    that began the same attempt, the one whose name sorts last.
    """

    def __init__(self, database: Database, artifacts: Artifacts) -> None:
        self.database, self.artifacts = database, artifacts

    def all(self, kind: str | None = None) -> list[Run]:
        return self._where("1" if kind is None else "kind = %(kind)s", kind=kind)

    def unfinished(self, kind: str) -> list[Run]:
        return self._where("kind = %(kind)s AND id NOT IN (SELECT id FROM runs WHERE ended)", kind=kind)

    def get(self, run_id: str) -> Run:
        if not (found := self._where("id = %(id)s", id=run_id)):
            raise unknown_run(run_id)
        return found[0]

    def curves(self, run_id: str) -> list[Point]:
        sql = (
            "SELECT curve, step, seconds, value FROM curves FINAL WHERE run_id = %(id)s ORDER BY curve, step"
        )
        return [Point(*row) for row in self.database.execute(sql, {"id": run_id})]

    def cancel(self, run_id: str) -> Run:
        if not (run := self.get(run_id)).state.final:
            self.save(replace(run, state=RunState.CANCELLED))
            # The jobs that a run sends to the simulators have its id as their submission's.
            self.database.insert("cancellations", {"submission_id": [run.id]})
        return self.get(run_id)

    def read_file(self, sha256: str) -> bytes:
        return self.artifacts.fetch(sha256).read_bytes()

    def save(self, run: Run) -> None:
        row = {name: getattr(run, name) for name in ("kind", "name", "attempts", "replica")}
        row |= {"id": checked_id(run.id), "state": run.state.value, "ended": run.state.final}
        row |= {"record": json.dumps(asdict(run)), "version": time.time_ns()}
        self.database.insert_rows("runs", row)

    def add_points(self, run_id: str, points: Sequence[Point]) -> None:
        shared = {"run_id": run_id, "version": time.time_ns()}
        self.database.insert_rows("curves", *(point._asdict() | shared for point in points))

    def put_file(self, content: bytes) -> str:
        return self.artifacts.put([content])

    def holding(self, run_id: str) -> AbstractContextManager[object]:
        return nullcontext()  # The heartbeat of the run's replica says so.

    def _where(self, condition: str, **params: object) -> list[Run]:
        rows = self.database.execute(
            f"SELECT id, record FROM runs WHERE {condition} "
            "ORDER BY id, ended DESC, attempts DESC, replica DESC, version DESC LIMIT 1 BY id",
            params,
        )
        runs = filter(None, (read_run(json.loads(record)) for _, record in rows))
        return sorted(runs, key=lambda run: run.created, reverse=True)
