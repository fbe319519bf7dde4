"""The program of a job's process. Its arguments are the dashboard's options and the job's id."""

import os
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress

from greensplit.errors import GreensplitError
from greensplit.store.runs import recording

from .base import Options
from .jobs import Jobs

_LOOK_EVERY_S = 0.5


def _work(options: Options, job_id: str) -> None:
    jobs = Jobs(options)

    def interrupt_once_cancelled() -> None:
        while not jobs.runs.get(job_id).state.final:
            time.sleep(_LOOK_EVERY_S)
        if working.is_set():
            os.killpg(0, signal.SIGINT)  # As Ctrl-C, after which the library cleans up by itself.

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A dashboard in the background ignores it.
    working = threading.Event()
    with suppress(KeyboardInterrupt, GreensplitError), recording(jobs.runs, jobs.runs.get(job_id)) as writer:
        working.set()
        threading.Thread(target=interrupt_once_cancelled, daemon=True).start()
        try:
            from .tasks import TASKS, Task  # Slow, so only once the job shows as running.

            TASKS[writer.run.kind](Task(options, writer, jobs.folder(job_id)))
        except ConnectionError as error:
            raise GreensplitError(str(error)) from error  # `recording` would leave it for another replica.
        except GreensplitError as error:
            # The user knows an upload by its own name.
            error.args = (str(error).replace(f"{jobs.folder(job_id).resolve()}{os.sep}", ""),)
            raise
        finally:
            working.clear()
    shutil.rmtree(jobs.folder(job_id), ignore_errors=True)


if __name__ == "__main__":
    _work(Options.from_json(sys.argv[1]), sys.argv[2])
