"""Pruning a workspace folder."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from greensplit.errors import GreensplitError
from greensplit.files.scratch import SCRATCH_PREFIX, is_held
from greensplit.store.embedded import EmbeddedStore
from greensplit.store.parquet_set import MANIFEST, delete_raw, raw_bytes
from greensplit.store.pruning.holdings import Holding, Item, Kind, Referrer, Unused, hashes_in


class WorkspaceHoldings:
    """A `Prunable`. It looks only into the store's own folders, and never at policies or networks."""

    def __init__(self, store: EmbeddedStore) -> None:
        self.store = store
        self._episodes, self._files = store.workspace / "episodes", store.workspace / "runs" / ".files"

    def referrers(self) -> list[Referrer]:
        self._require_readable()
        running = self.store.running_experiments()
        referrers = [
            Referrer({entry.episode_id for entry in record.entries}, record.id in running, record)
            for record in self.store.experiments()
        ]
        runs = {run.id: run for run in self.store.runs.all()}
        for file in self.store.workspace.glob("runs/*/run.json"):
            if run := runs.get(file.parent.name):
                referrers.append(
                    Referrer(hashes_in(file.read_bytes()), not run.state.final, None, run.created)
                )
            else:  # Any file may be the policy of a run whose record is damaged.
                referrers.append(Referrer([it.name for it in self._files.glob("*")], unfinished=False))
        return referrers

    def holdings(self, raw_of: Collection[str]) -> list[Holding]:
        episodes = [manifest.parent for manifest in self._episodes.glob(f"*/{MANIFEST}")]
        raw = ((it.name, raw_bytes(it)) for it in episodes if it.name in raw_of)
        return [
            *_measured(Kind.EPISODE, episodes),
            *(Holding(Item(Kind.RAW, id_, size_bytes), id_, 0) for id_, size_bytes in raw if size_bytes),
            *_measured(Kind.FILE, list(self._files.glob("[0-9a-f]" * 64))),
            *self._leftovers(),
        ]

    def delete(self, items: Sequence[Item], unused: Unused) -> list[Item]:
        if not items:
            return []
        # Making a staging folder removes the leftovers, and leaving it all that was moved there.
        with self.store.exclusively() as staging:
            items = unused(items)
            for item in sorted(items, key=lambda it: it.kind != Kind.EXPERIMENT):
                with suppress(FileNotFoundError):  # Another prune was quicker.
                    self._delete(item, staging)
        return list(items)

    def _leftovers(self) -> Iterator[Holding]:
        """A writer makes its folder, locks it, fills it, removes it and lets go. Hence this order."""
        staging = self.store.workspace / "staging"
        for it in _measured(Kind.LEFTOVER, list(staging.glob(f"{SCRATCH_PREFIX}*"))):
            if it.item.size_bytes and not is_held(folder := staging / it.item.id) and folder.exists():
                yield it._replace(written_unix_s=0)  # Its writer is dead, so it need not age.

    def _require_readable(self) -> None:
        """To `glob`, a folder that it may not read looks empty, and so does a link that leads nowhere."""
        runs = self.store.workspace / "runs"
        for folder in (self.store.workspace / "experiments", runs, *runs.glob("*")):
            if os.path.lexists(folder) and not os.access(folder, os.R_OK):
                raise GreensplitError(
                    f"Cannot read {folder}. What its records name would look unused, so nothing is pruned. "
                    "Make it readable first."
                )

    def _delete(self, item: Item, staging: Path) -> None:
        match item.kind:
            case Kind.EXPERIMENT:
                (self.store.workspace / "experiments" / Path(f"{item.id}.json").name).unlink()
            case Kind.EPISODE | Kind.LOOSE_EPISODE:
                (self._episodes / item.id).rename(staging / item.id)
            case Kind.RAW:
                delete_raw(self._episodes / item.id, staging)
            case Kind.FILE:
                (self._files / item.id).unlink()


def _measured(kind: Kind, paths: Sequence[Path]) -> Iterator[Holding]:
    for path in paths:
        with suppress(FileNotFoundError):
            files = [it for it in (path, *path.rglob("*")) if it.is_file()]
            item = Item(kind, path.name, sum(file.stat().st_size for file in files))
            yield Holding(item, path.name, path.stat().st_mtime)
