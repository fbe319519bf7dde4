"""Pruning a platform, with the methods of `store.pruning.rule.Pruner`."""

from collections.abc import Sequence

from greensplit.events.mirror import from_message, to_message
from greensplit.rpc.connection import Connection
from greensplit.store.pruning.holdings import Item
from greensplit.v1 import simulation_pb2 as api


class PruneCalls(Connection):
    def prunable(
        self, experiments: Sequence[str] = (), *, older_than_days: float | None = None, raw: bool = False
    ) -> list[Item]:
        """What `greensplit prune` would delete with these options."""
        request = api.ListPrunableRequest(experiments=experiments, older_than_days=older_than_days, raw=raw)
        return [from_message(it, Item) for it in self.collect(self._stub.ListPrunable, request)]

    def prune(self, shown: Sequence[Item]) -> list[Item]:
        """Delete those of the items from `prunable` that still may go, and return them."""
        messages = [to_message(item, api.PruneItem) for item in shown]
        deleted = self.patiently(lambda: list(self._stub.Prune(iter(messages), metadata=self._metadata)))
        return [from_message(it, Item) for it in deleted]
