"""One episode on disk: a Parquet file per table, and a manifest that tells whether they are whole."""

# ruff: noqa: PTH123, PTH202

import os
import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from greensplit.files.failures import writing
from greensplit.simulation.results import Decision, EpisodeResult
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.rows import decision_tables, result_tables
from greensplit.store.tables import RAW_TABLES, TABLES
from greensplit.store.versioned import read_versioned, write_versioned

MANIFEST = "manifest.json"
_ROW_GROUP = 8192


class ParquetSetWriter:
    """Fills `folder`, and calls `commit` once the set is whole."""

    def __init__(self, folder: Path, episode_id: str, spec: EpisodeSpec, commit: Callable[[], None]) -> None:
        self._folder = folder
        self._episode_id = episode_id
        self._spec = spec
        self._commit = commit
        self._pending: list[Decision] = []
        self._writers = {
            name: pq.ParquetWriter(
                _file(folder, name),
                table.schema,
                compression="zstd",
                # On the per-movement arrays, both cost more time than they save space.
                use_dictionary=[column for column, kind in table.columns.items() if kind == "String"],
                write_statistics=["time_s"],
            )
            for name, table in TABLES.items()
        }

    def record(self, decisions: Sequence[Decision]) -> None:
        self._pending.extend(decisions)
        if len(self._pending) >= _ROW_GROUP:
            self._flush()

    def publish(self, result: EpisodeResult) -> None:
        """Make the whole episode visible at once. If it is stored already, the stored one stays."""
        self._flush()
        for name, rows in result_tables(self._episode_id, self._spec, result).items():
            self._writers[name].write_table(rows)
        self.close()
        files = {name: _file(self._folder, name) for name in TABLES}
        sums = {name: {"bytes": os.path.getsize(path), "crc32": _crc32(path)} for name, path in files.items()}
        write_versioned(self._folder / MANIFEST, {"tables": sums})
        self._commit()

    def close(self) -> None:
        for writer in self._writers.values():
            writer.close()

    def _flush(self) -> None:
        for name, rows in decision_tables(self._episode_id, self._pending).items():
            # This happens in mid-episode, where a full disk would be taken for that of SUMO's files.
            with writing(_file(self._folder, name)):
                self._writers[name].write_table(rows)
        self._pending.clear()


def is_whole(folder: Path, checksummed: Collection[str]) -> bool:
    """Whether every file has its recorded size, and the `checksummed` tables their recorded content."""
    manifest = read_versioned(folder / MANIFEST)
    try:
        return manifest is not None and all(
            os.path.getsize(_file(folder, name)) == recorded["bytes"]
            and (name not in checksummed or _crc32(_file(folder, name)) == recorded["crc32"])
            for name, recorded in manifest["tables"].items()
        )
    except (OSError, KeyError, TypeError, AttributeError):
        return False


def raw_bytes(folder: Path) -> int:
    """The size of the raw tables that have rows."""
    size_bytes = 0
    for file in (_file(folder, name) for name in RAW_TABLES):
        with suppress(FileNotFoundError, pa.ArrowInvalid):
            size_bytes += os.path.getsize(file) if pq.read_metadata(file).num_rows else 0
    return size_bytes


def delete_raw(folder: Path, staging: Path) -> None:
    """The manifest changes first, so the set is whole at every moment."""
    if manifest := read_versioned(folder / MANIFEST):
        tables = {name: sums for name, sums in manifest["tables"].items() if name not in RAW_TABLES}
        write_versioned(staging / MANIFEST, {"tables": tables, "raw_deleted": True})
        (staging / MANIFEST).replace(folder / MANIFEST)
        for name in RAW_TABLES:
            Path(_file(folder, name)).unlink(missing_ok=True)


def is_raw_deleted(folder: Path) -> bool:
    return "raw_deleted" in (read_versioned(folder / MANIFEST) or {})


def _file(folder: Path, table: str) -> str:
    """No `Path`: over a thousand episodes, making those takes longer than checking the files."""
    return f"{folder}/{table}.parquet"


def _crc32(path: str) -> int:
    crc = 0
    with open(path, "rb", buffering=0) as file:
        while block := file.read(1 << 16):
            crc = zlib.crc32(block, crc)
    return crc
