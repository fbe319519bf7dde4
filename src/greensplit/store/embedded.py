"""The store that needs no server: immutable Parquet files in a workspace folder."""

import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa
from filelock import FileLock

from greensplit.errors import GreensplitError, InputError
from greensplit.files.failures import is_disk_fault, write_failure
from greensplit.files.scratch import is_held, scratch_folder
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.engine import run_query
from greensplit.store.parquet_set import ParquetSetWriter, is_raw_deleted, is_whole
from greensplit.store.protocol import RawDeletedError
from greensplit.store.records import DamagedRecord, ExperimentRecord, checked_id, read_record
from greensplit.store.tables import TABLES
from greensplit.store.template import tables_in
from greensplit.store.versioned import read_versioned, write_versioned
from greensplit.store.workspace_runs import WorkspaceRuns

_SUMMARY_TABLES = [name for name, table in TABLES.items() if not table.raw]


class EmbeddedStore:
    """A `Store` in `workspace`, by default `$GREENSPLIT_WORKSPACE` or else `./.greensplit`.

    Everything appears by one rename, so any number of processes can read and write at once.
    """

    def __init__(self, workspace: str | Path | None = None) -> None:
        folder = workspace or os.environ.get("GREENSPLIT_WORKSPACE") or ".greensplit"
        self.workspace = Path(folder).expanduser().absolute()
        read_versioned(self.workspace / "workspace.json")
        self.runs = WorkspaceRuns(self.workspace / "runs", self._staging)

    @contextmanager
    def write_episode(self, episode_id: str, spec: EpisodeSpec) -> Iterator[ParquetSetWriter]:
        """Start an episode. Unless it is published before the block ends, no row of it ever shows."""
        target = self._episode_folder(episode_id)
        with self._staging() as staging:
            draft = staging / "episode"
            draft.mkdir()

            def commit() -> None:
                with self._lock():
                    if is_whole(target, TABLES):
                        return
                    if os.path.lexists(target):
                        target.rename(staging / "damaged")
                    draft.rename(target)

            with closing(ParquetSetWriter(draft, episode_id, spec, commit)) as writer:
                yield writer

    def stored(self, episode_ids: Collection[str]) -> set[str]:
        # The large raw tables are checked by size here, and by content when a query reads them.
        return {id_ for id_ in set(episode_ids) if is_whole(self._episode_folder(id_), _SUMMARY_TABLES)}

    def query(
        self, sql: str, episode_ids: Collection[str], params: Mapping[str, str | int | float] | None = None
    ) -> pa.Table:
        folders = [
            folder for folder in map(self._episode_folder, sorted(set(episode_ids))) if folder.exists()
        ]
        tables = tables_in(sql)
        for folder in folders:
            if not is_whole(folder, tables):
                raise GreensplitError(
                    f"The stored episode {folder} is damaged. Delete it and run the experiment again."
                )
        answer = run_query(sql, folders, params or {})
        # Afterwards, since they may go while the query runs.
        if any(TABLES[name].raw for name in tables) and (gone := list(filter(is_raw_deleted, folders))):
            raise RawDeletedError.of([folder.name for folder in gone])
        return answer

    @contextmanager
    def running(self, record: ExperimentRecord) -> Iterator[None]:
        """Save the record, and keep `prune` from it and its episodes until the block or this process ends."""
        with self._staging() as staging:
            with self._lock():
                (staging / f"{checked_id(record.id)}.running").touch()
                self.save_experiment(record)
            yield

    def running_experiments(self) -> set[str]:
        running: set[str] = set()
        for folder in self.workspace.glob("staging/*"):
            with suppress(FileNotFoundError):  # Its writer has just finished.
                running.update(mark.stem for mark in folder.glob("*.running") if is_held(folder))
        return running

    @contextmanager
    def exclusively(self) -> Iterator[Path]:
        """A staging folder. Until the block ends, no experiment starts and no episode is published."""
        with self._staging() as staging, self._lock():
            yield staging

    def save_experiment(self, record: ExperimentRecord) -> None:
        with self._staging() as staging:
            draft = staging / "record.json"
            write_versioned(draft, asdict(record))
            draft.replace(self.workspace / "experiments" / f"{checked_id(record.id)}.json")

    def experiments(self) -> list[ExperimentRecord]:
        contents = map(read_versioned, (self.workspace / "experiments").glob("*.json"))
        records = filter(None, map(read_record, contents))
        return sorted(records, key=lambda record: record.created, reverse=True)

    def damaged_experiments(self) -> list[DamagedRecord]:
        damaged = []
        for file in sorted((self.workspace / "experiments").glob("[!.]*.json")):
            if read_record(read_versioned(file)) is None:
                text = ""
                with suppress(OSError):
                    text = file.read_text("utf-8", errors="replace")
                damaged.append(DamagedRecord.of(file.stem, str(file), text))
        return damaged

    def _lock(self) -> FileLock:
        return FileLock(self.workspace / "publish.lock")

    def _episode_folder(self, episode_id: str) -> Path:
        return self.workspace / "episodes" / checked_id(episode_id)

    @contextmanager
    def _staging(self) -> Iterator[Path]:
        """A folder on the workspace's file system, from which a rename is atomic."""
        try:
            for name in ("episodes", "experiments", "staging"):
                (self.workspace / name).mkdir(parents=True, exist_ok=True)
            if not os.access(self.workspace / "staging", os.W_OK):
                raise PermissionError(0, "Permission denied")
        except OSError as error:
            if is_disk_fault(error):
                raise write_failure(self.workspace, error) from error
            raise InputError(
                f"Cannot write to the workspace {self.workspace}: {error.strerror}. "
                "Set GREENSPLIT_WORKSPACE to a folder that you can write to."
            ) from error
        with scratch_folder(self.workspace / "staging") as staging:
            if not (self.workspace / "workspace.json").exists():
                write_versioned(staging / "workspace.json", {})
                (staging / "workspace.json").replace(self.workspace / "workspace.json")
            yield staging
