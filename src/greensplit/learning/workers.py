"""Rollouts on this machine's cores."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.pool import Pool
from greensplit.jobs.progress import FAILED
from greensplit.learning.rollouts import Outcome, Rollout, Simulate, roll_out


@contextmanager
def local_workers(count: int, check: Callable[[], None] = lambda: None) -> Iterator[Simulate]:
    """`check` is called while episodes run, and may raise to end them."""

    def simulate(rollouts: Sequence[Rollout]) -> list[Outcome]:
        outcomes = {}
        for progress in pool.run(rollouts, check):
            if progress.state == FAILED:
                raise progress.error(f"The episode with seed {rollouts[progress.job].seed} failed. ")
            outcomes[progress.job] = progress.result
        return [outcomes[n] for n in range(len(rollouts))]

    with Pool(roll_out, count, TimeLimits.from_environment()) as pool:
        yield simulate
