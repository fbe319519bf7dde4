"""What may be deleted, decided once for every store."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from greensplit.errors import GreensplitError, InputError, require_range, some
from greensplit.store.finding import find_experiment
from greensplit.store.pruning.holdings import Holding, Item, Kind, Prunable, Referrer, unix_s
from greensplit.store.records import ExperimentRecord

DAY_S = 86_400
GRACE_S = DAY_S
"""What nothing refers to stays this long, since an upload or a write comes before its first use."""
_EXPERIMENTS = (Kind.EXPERIMENT, Kind.RAW_OF)


class Pruner:
    def __init__(self, source: Prunable, clock: Callable[[], float] = time.time) -> None:
        self._source, self._clock = source, clock

    def prunable(
        self, experiments: Sequence[str] = (), *, older_than_days: float | None = None, raw: bool = False
    ) -> list[Item]:
        """What nothing refers to, and the chosen experiments with all that only they use.

        With `raw`, only the observations and actions of the episodes that only they use.
        """
        if older_than_days is not None:
            require_range("--older-than", older_than_days, 0, 100_000)
        elif raw and not experiments:
            raise InputError("--raw needs experiments. Name them, or add --older-than DAYS.")
        if not all(map(str.strip, experiments)):
            raise InputError("The name of an experiment to prune is empty.")
        damaged = self._damaged(() if raw else experiments)
        references = self._references()
        named = (self._only(reference) for reference in experiments if reference not in damaged)
        chosen = {record.id: references.deletable(record) for record in named}
        if older_than_days is not None:
            chosen |= references.started_before(self._clock() - older_than_days * DAY_S)
        kind = Kind.RAW_OF if raw else Kind.EXPERIMENT
        listed = [Item(kind, it.id, name=it.name, created=it.created) for it in chosen.values()]
        listed += [Item(kind, id_, name="(damaged)") for id_ in damaged]
        choice = _Choice(references, listed)
        holdings = self._source.holdings(choice.freed if raw else ())
        found = [
            choice.named(it.item) for it in holdings if (it.item.kind == Kind.RAW) == raw and choice.takes(it)
        ]
        return listed + found if found or not raw else []

    def prune(self, shown: Sequence[Item]) -> list[Item]:
        """Delete those of the items from `prunable` that still may go, and return them."""
        raw_of = {item.id for item in shown if item.kind == Kind.RAW}
        held = {_key(it.item): it for it in self._source.holdings(raw_of)}

        def unused(items: Sequence[Item]) -> list[Item]:
            damaged = self._damaged([it.id for it in shown if it.kind == Kind.EXPERIMENT])
            choice = _Choice(self._references(), shown)
            return [
                it
                for it in items
                if (
                    it.id in choice.experiments or it.id in damaged
                    if it.kind in _EXPERIMENTS
                    else _key(it) in held and choice.takes(held[_key(it)])
                )
            ]

        return self._source.delete(unused(shown), unused)

    def _only(self, reference: str) -> ExperimentRecord:
        """Elsewhere a shared name means the latest, which is the one that users least want to lose."""
        records = self._source.store.experiments()
        if by_id := [it for it in records if it.id == reference]:
            return by_id[0]
        if len(ids := [it.id for it in records if it.name == reference]) > 1:
            raise InputError(
                f"Several experiments are named '{reference}': {some(ids)}. "
                "Give ids from `greensplit report --list`, or use --older-than DAYS."
            )
        return find_experiment(self._source.store, reference)

    def _references(self) -> "_References":
        return _References(self._source.referrers(), self._clock())

    def _damaged(self, named: Collection[str]) -> set[str]:
        """Nobody knows what a damaged record uses, so it must go first."""
        damaged = self._source.store.damaged_experiments()
        for record in damaged:
            if record.id not in named:
                raise GreensplitError(
                    f"{record} Its episodes would look unused, so nothing is pruned. Run its experiment "
                    f"again, or name it among those to prune, without --raw: {record.id}"
                )
        return {record.id for record in damaged}


class _References:
    def __init__(self, referrers: Sequence[Referrer], now_s: float) -> None:
        self.referrers = referrers
        runs = (unix_s(it.run_created) for it in referrers if it.unfinished and it.run_created)
        # A run does not list what it makes on its way, so all that is newer than the run may be its own.
        first_run_s = min(runs, default=float("inf"))
        self.settled_s = min(now_s - GRACE_S, first_run_s)
        self.finished = {
            it.record.id: it.record
            for it in referrers
            if it.record
            and not (it.unfinished or it.record.is_field_session)
            and not (it.record.is_validation and unix_s(it.record.created) >= first_run_s)
        }

    def deletable(self, record: ExperimentRecord) -> ExperimentRecord:
        if record.is_field_session:
            raise InputError(f"{record.id} is a roadside's session, which cannot be run again. It is kept.")
        if record.id not in self.finished:
            raise InputError(f"The experiment {record.id} is still in use. Wait for it, or cancel it first.")
        return record

    def started_before(self, time_s: float) -> dict[str, ExperimentRecord]:
        return {id_: it for id_, it in self.finished.items() if unix_s(it.created) < time_s}


class _Choice:
    """What may go together with the experiments among `items`."""

    def __init__(self, references: _References, items: Sequence[Item]) -> None:
        self._settled_s = references.settled_s
        listed = {(it.id, it.created): it.kind for it in items if it.kind in _EXPERIMENTS}
        chosen = {
            id_: listed[id_, it.created]
            for id_, it in references.finished.items()
            if (id_, it.created) in listed
        }
        self.experiments = set(chosen)
        self.freed: set[str] = set()
        self._kept: set[str] = set()
        self._scored: set[str] = set()
        self._in_use: set[str] = set()
        for it in references.referrers:
            kind = chosen.get(it.record.id) if it.record else None
            (self.freed if kind else self._kept).update(it.names)
            self._scored.update(it.names if kind == Kind.RAW_OF else ())
            self._in_use.update(it.names if it.unfinished else ())

    def takes(self, holding: Holding) -> bool:
        name, settled = holding.known_as, holding.written_unix_s < self._settled_s
        if holding.item.kind == Kind.ATTEMPT:
            return settled and name not in self._in_use
        if name in self._kept:
            return False
        if holding.item.kind == Kind.RAW:
            return name in self.freed
        return name not in self._scored and (
            settled or (holding.item.kind == Kind.EPISODE and name in self.freed)
        )

    def named(self, item: Item) -> Item:
        loose = item.kind == Kind.EPISODE and item.id not in self.freed
        return replace(item, kind=Kind.LOOSE_EPISODE) if loose else item


def _key(item: Item) -> tuple[str, str]:
    return Kind.EPISODE if item.kind == Kind.LOOSE_EPISODE else item.kind, item.id
