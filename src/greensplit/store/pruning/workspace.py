"""Pruning a workspace folder."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from greensplit.files.scratch import SCRATCH_PREFIX, is_held
from greensplit.store.embedded import EmbeddedStore
from greensplit.store.parquet_set import MANIFEST, delete_raw, raw_bytes
from greensplit.store.pruning.holdings import Holding, Item, Kind, Referrer, Unused, hashes_in
from greensplit.store.records import checked_id


class WorkspaceHoldings:
    """A `Prunable`. It looks only into the store's own folders, and never at policies or networks."""

    def __init__(self, store: EmbeddedStore) -> None:
        self.store = store
        self._episodes, self._files = store.workspace / "episodes", store.workspace / "runs" / ".files"

    def referrers(self) -> list[Referrer]:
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
        leftovers = [it for it in self.store.workspace.glob(f"staging/{SCRATCH_PREFIX}*") if not is_held(it)]
        raw = ((it.name, raw_bytes(it)) for it in episodes if it.name in raw_of)
        return [
            *_measured(Kind.EPISODE, episodes),
            *(Holding(Item(Kind.RAW, id_, size_bytes), id_, 0) for id_, size_bytes in raw if size_bytes),
            *_measured(Kind.FILE, list(self._files.glob("[0-9a-f]" * 64))),
            # The lock has shown that their writers are dead.
            *(it._replace(written_unix_s=0) for it in _measured(Kind.LEFTOVER, leftovers)),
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

    def _delete(self, item: Item, staging: Path) -> None:
        match item.kind:
            case Kind.EXPERIMENT:
                (self.store.workspace / "experiments" / f"{checked_id(item.id)}.json").unlink()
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
