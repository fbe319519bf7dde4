"""Who gets a replica's waiting jobs.

Kafka divides partitions, not work: left to it, jobs wait behind a slow one while other replicas idle.
"""

from collections.abc import Sequence

from greensplit.store.replicas import Replica


def shares(waiting: int, slots: int, peers: Sequence[Replica]) -> list[tuple[Replica, int]]:
    """How many of `waiting` jobs, which found none of our `slots` free, go to which peer.

    Only peers with an empty queue get any: one for each free slot, and of the rest a share by slots,
    so that they have the next job at hand. Rounding down keeps a last job from going to and fro.
    """
    hungry = [peer for peer in peers if peer.slots and peer.partitions and not peer.waiting]
    at_once = []
    for peer in hungry:
        at_once.append(min(waiting, max(0, peer.slots - len(peer.running))))
        waiting -= at_once[-1]
    all_slots = slots + sum(peer.slots for peer in hungry)
    counts = (first + waiting * peer.slots // all_slots for peer, first in zip(hungry, at_once, strict=True))
    return [(peer, count) for peer, count in zip(hungry, counts, strict=True) if count]
