"""What a store holds and what refers to it, in the same terms for every store."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple, Protocol

from greensplit.store.protocol import Store
from greensplit.store.records import ExperimentRecord


class Kind(StrEnum):
    EXPERIMENT = "experiment"
    """Its record."""
    RAW_OF = "raw_of"
    """An experiment that stays, and loses raw rows."""
    EPISODE = "episode"
    LOOSE_EPISODE = "loose_episode"
    """One that no experiment names."""
    RAW = "raw"
    """The observations and actions of an episode."""
    ATTEMPT = "attempt"
    """The rows of an attempt that broke off, or that came second."""
    FILE = "file"
    LEFTOVER = "leftover"
    """Of a write that broke off."""


@dataclass(frozen=True)
class Item:
    """One thing to delete."""

    kind: str
    id: str
    size_bytes: int = 0
    name: str = ""
    """Of an experiment."""
    created: str = ""
    """Of an experiment. Once it is started again, it is no longer the one that was shown."""


class Holding(NamedTuple):
    item: Item
    known_as: str
    """The episode id or SHA-256 by which it is referred to."""
    written_unix_s: float


class Referrer(NamedTuple):
    """An experiment, a run, or a submission that is being made."""

    names: Collection[str]
    """The ids of its episodes, and the SHA-256 of its files."""
    unfinished: bool
    record: ExperimentRecord | None = None
    run_created: str = ""


Unused = Callable[[Sequence[Item]], list[Item]]
"""Those of the items that nothing has come to need."""


class Prunable(Protocol):
    @property
    def store(self) -> Store: ...

    def referrers(self) -> list[Referrer]: ...

    def holdings(self, raw_of: Collection[str]) -> list[Holding]:
        """Episodes, attempts, files and leftovers; and any raw rows of the episodes `raw_of`."""

    def delete(self, items: Sequence[Item], unused: Unused) -> list[Item]:
        """Deletes and returns `unused(items)`, asked at a time when no new work can take up an episode."""


def hashes_in(content: bytes) -> set[str]:
    """Records and requests of every kind name files by their SHA-256, in plain text."""
    return {found.decode() for found in re.findall(rb"[0-9a-f]{64}", content)}


def unix_s(iso_time: str) -> float:
    return datetime.fromisoformat(iso_time).timestamp()
