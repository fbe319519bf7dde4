"""Episodes that a long run sends to the platform's simulators, as jobs of no experiment."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from kafka.errors import KafkaError

from greensplit.control.spec import ControllerSpec
from greensplit.errors import GreensplitError, InputError
from greensplit.events.bus import Bus
from greensplit.events.mirror import to_message
from greensplit.events.settings import Settings
from greensplit.experiments.remote.messages import episode_message, read_episode
from greensplit.simulation.identity import episode_id
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.jobs import JobBoard, JobState
from greensplit.v1 import jobs_pb2, spec_pb2

from .submitting import Submitter

_POLL_S = 0.25


class RunJobs:
    """Cancelling the run cancels its jobs. Episodes that are stored already are reused."""

    def __init__(self, settings: Settings, run_id: str) -> None:
        self.store = ClickHouseStore(settings.clickhouse)
        self.artifacts = Artifacts(settings.artifacts)
        self._run_id = run_id
        self._board = JobBoard(self.store.database, self.store)
        with _as_outage():
            self._submitter = Submitter(Bus(settings), self.store, self.artifacts)

    def job(
        self, spec: EpisodeSpec, scenario: jobs_pb2.UploadedScenario, controller: ControllerSpec
    ) -> jobs_pb2.Job:
        """`scenario` and `controller` are the spec's own, with the hashes of uploads for files."""
        message = episode_message(spec, scenario, to_message(controller, spec_pb2.ControllerSpec))
        return jobs_pb2.Job(
            submission_id=self._run_id,
            episode_id=episode_id(read_episode(message, self.artifacts)),
            spec=message,
            inference=jobs_pb2.INFERENCE_MODE_LOCAL,
        )

    def simulate(self, jobs: Sequence[jobs_pb2.Job]) -> list[str]:
        """Returns the id under which each episode is stored."""
        by_id = {job.episode_id: job for job in jobs}
        self.store.claim(self._run_id, by_id)
        stored_ids = {id_: id_ for id_ in self.store.stored(by_id)}
        missing = [id_ for id_ in by_id if id_ not in stored_ids]
        with _as_outage():
            self._submitter.queue([by_id[id_] for id_ in missing])
        while missing:
            time.sleep(_POLL_S)
            for status in self._board.statuses([(self._run_id, id_) for id_ in missing]):
                if status.state is JobState.DONE:
                    stored_ids[status.episode_id] = status.stored_id
                    missing.remove(status.episode_id)
                elif status.state.final:
                    kind = InputError if status.bad_input else GreensplitError
                    seed = by_id[status.episode_id].spec.seed
                    raise kind(f"The validation episode with seed {seed} {status.state}. {status.cause}")
        return [stored_ids[job.episode_id] for job in jobs]


@contextmanager
def _as_outage() -> Iterator[None]:
    """The run is then queued again, and does not fail."""
    try:
        yield
    except KafkaError as error:
        raise ConnectionError(f"Kafka does not take the jobs ({error}).") from error
