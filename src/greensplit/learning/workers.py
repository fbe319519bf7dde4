"""Rollouts on this machine's cores."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import wait

from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.worker_process import WorkerProcess
from greensplit.learning.rollouts import Outcome, Rollout, Simulate, roll_out
from greensplit.store import Failure

_POLL_S = 0.5


@contextmanager
def local_workers(count: int, check: Callable[[], None] = lambda: None) -> Iterator[Simulate]:
    """`check` is called while episodes run, and may raise to end them."""
    workers: list[WorkerProcess[Rollout, Outcome]] = []

    def simulate(rollouts: Sequence[Rollout]) -> list[Outcome]:
        while len(workers) < min(count, len(rollouts)):
            workers.append(WorkerProcess(folder / str(len(workers)), roll_out))
            stack.callback(workers[-1].kill)
        waiting, outcomes = list(enumerate(rollouts)), {}
        busy: dict[WorkerProcess[Rollout, Outcome], int] = {}
        while waiting or busy:
            for worker in workers:
                if waiting and worker not in busy:
                    busy[worker], rollout = waiting.pop()
                    worker.start("", rollout)
            wait([worker.connection for worker in busy], _POLL_S)
            check()
            for worker in list(busy):
                message = worker.next_message()
                if isinstance(message, Failure):
                    kind = InputError if message.bad_input else GreensplitError
                    raise kind(f"The episode with seed {rollouts[busy[worker]].seed} failed. {message.cause}")
                if isinstance(message, Outcome):
                    outcomes[busy.pop(worker)] = message
        return [outcomes[n] for n in range(len(rollouts))]

    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        yield simulate
