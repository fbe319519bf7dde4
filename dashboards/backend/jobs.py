"""Work that a page starts. Each job is a process of its own, and outlives the page and the dashboard."""

import os
import shutil
import signal
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from greensplit.errors import GreensplitError
from greensplit.jobs.launcher import Launch, Worker
from greensplit.jobs.progress import Report
from greensplit.store import EmbeddedStore
from greensplit.store.runs import Run, recording

from .options import Options
from .tasks import TASKS, JobContext

_LOOK_EVERY_S = 0.5


class Jobs:
    def __init__(self, options: Options) -> None:
        self._options = options
        self.runs = EmbeddedStore(options.workspace).runs

    def all(self, kind: str) -> list[Run]:
        return self.runs.all(kind)

    def cancel(self, job_id: str) -> None:
        self.runs.cancel(job_id)

    def folder(self, job_id: str) -> Path:
        """For its uploads and its log, until it has ended."""
        return self._options.folder("jobs") / job_id

    def start(
        self, kind: str, name: str, settings: Mapping[str, Any], uploads: Mapping[str, bytes] | None = None
    ) -> Run:
        """`uploads` are by relative path, which must be safe."""
        job = Run(kind, name, settings)
        self.runs.save(job)
        folder = self.folder(job.id)
        folder.mkdir(parents=True)
        for path, content in (uploads or {}).items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        worker = Worker(folder, partial(_work, self._options), Launch("Its process", detached=True))
        worker.start(job.id)
        threading.Thread(target=self._clean_up, args=(worker, job.id), daemon=True).start()
        return job

    def _clean_up(self, worker: Worker, job_id: str) -> None:
        """A process that dies before it takes up its job would leave that queued for ever."""
        end = worker.news(timeout_s=None)
        worker.kill()
        if end and not (job := self.runs.get(job_id)).state.final:
            self.runs.save(job.failed(end.note))
        shutil.rmtree(worker.folder, ignore_errors=True)


def _work(options: Options, job_id: str, _report: Report) -> None:
    """Runs in the worker, which may outlive the dashboard, and so tells only the workspace how it fares."""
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
            TASKS[writer.run.kind](JobContext(options, writer, jobs.folder(job_id)))
        except ConnectionError as error:
            raise GreensplitError(str(error)) from error  # `recording` would leave it for another replica.
        except GreensplitError as error:
            # The user knows an upload by its own name.
            error.args = (str(error).replace(f"{jobs.folder(job_id).resolve()}{os.sep}", ""),)
            raise
        finally:
            working.clear()
    shutil.rmtree(jobs.folder(job_id), ignore_errors=True)
