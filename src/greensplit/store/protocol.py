"""What every store does. One suite of tests holds all of them to it."""

from collections.abc import Collection, Mapping
from typing import Protocol

import pyarrow as pa

from greensplit.errors import GreensplitError, some
from greensplit.store.records import DamagedRecord, ExperimentRecord


class RawDeletedError(GreensplitError):
    """An answer without the deleted rows would look like a whole one."""

    @classmethod
    def of(cls, episode_ids: Collection[str]) -> "RawDeletedError":
        return cls(
            "`greensplit prune --raw` or the platform's retention has deleted the observations and actions "
            f"of these episodes: {some(sorted(episode_ids), 3)}. "
            "To get them again, run the experiment with --fresh."
        )


class ResultReader(Protocol):
    """All that summaries, reports and exports need."""

    def stored(self, episode_ids: Collection[str]) -> set[str]:
        """Those of `episode_ids` that are published and undamaged."""

    def query(
        self, sql: str, episode_ids: Collection[str], params: Mapping[str, str | int | float] | None = None
    ) -> pa.Table:
        """Run ClickHouse SQL on the given episodes only; ids that are not stored add no rows.

        `$name` stands for a table of `TABLES`, or for a value of `params`, which is never read as SQL.
        Raises RawDeletedError if it names a table whose rows were deleted for one of the episodes.
        """

    def experiments(self) -> list[ExperimentRecord]:
        """Every readable record, newest first."""


class Store(ResultReader, Protocol):
    def save_experiment(self, record: ExperimentRecord) -> None:
        """Store the record, in place of any with the same id."""

    def damaged_experiments(self) -> list[DamagedRecord]:
        """The records that `experiments` cannot read."""
