"""From a request to jobs in Kafka. Everything is checked here, before anything is queued."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

from kafka import KafkaProducer
from kafka.errors import KafkaError

from greensplit.control.registry import POLICY, default_controllers
from greensplit.errors import InputError
from greensplit.events.bus import Bus
from greensplit.events.spec_messages import read_controller
from greensplit.events.topics import Topic
from greensplit.experiments.expand import Expansion, expand
from greensplit.experiments.jobs import in_starting_order
from greensplit.experiments.remote import messages
from greensplit.store import ExperimentRecord
from greensplit.store.artifacts import Artifacts
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.jobs import JobBoard, JobState, JobStatus, Submission
from greensplit.store.policies import policy_sha256
from greensplit.store.server_runs import ServerRuns
from greensplit.v1 import jobs_pb2, simulation_pb2, spec_pb2

MAX_EPISODES = 20_000
MAX_NAME_LENGTH = 1000
MAX_EXPERIMENT_BYTES = 256 << 10
_QUEUE_TIMEOUT_S = 15


class Submitter:
    def __init__(
        self, bus: Bus, store: ClickHouseStore, artifacts: Artifacts, kafka_outage: Callable[[], str] = str
    ) -> None:
        self._kafka_outage = kafka_outage
        self._topic = bus.topic(Topic.JOBS)
        self._store = store
        self._board = JobBoard(store.database, store)
        self._runs = ServerRuns(store.database, artifacts)
        self._producer: KafkaProducer = bus.producer(
            linger_ms=5,
            max_block_ms=_QUEUE_TIMEOUT_S * 1000,
            request_timeout_ms=5000,
            delivery_timeout_ms=_QUEUE_TIMEOUT_S * 1000,
        )

    def submit(self, request: simulation_pb2.SubmitRequest) -> str:
        """Returns the experiment's id."""
        inference = messages.read_inference(request.inference)
        expansion = checked_expansion(request.experiment, self._runs, request.fresh, request.nonce[:64])
        record = _without_paths(expansion.record, request.experiment)
        options = f"inference={inference} keep_sumo_output={request.keep_sumo_output}"
        earlier = self._board.submission(record.id)
        if earlier and self._is_running(earlier):
            if earlier.options == options:
                return record.id
            raise InputError(
                f"The experiment {record.id} is running with another --inference or --sumo-output. "
                f"Wait for it, or stop it with `greensplit cancel {record.id}`."
            )

        jobs = _jobs(expansion, request, secrets.token_hex(8))
        submission = Submission(record.id, jobs[0].submission_id, options, tuple(j.episode_id for j in jobs))
        self._store.claim(record.id, submission.episode_ids, record.created)
        stored = set() if request.keep_sumo_output else self._store.stored(submission.episode_ids)
        if not stored.issuperset(submission.episode_ids) and (outage := self._kafka_outage()):
            raise ConnectionError(outage)
        self._board.write(
            [JobStatus(submission.submission_id, id_, JobState.DONE, stored_id=id_) for id_ in stored]
        )
        # The submission is written last, so that a crash cannot leave one whose jobs never come.
        try:
            self.queue([job for job in jobs if job.episode_id not in stored])
        except KafkaError as error:
            self._board.cancel(submission.submission_id)
            raise ConnectionError(f"Kafka does not take the jobs ({error}). Check that it runs.") from error
        self._store.save_experiment(record)
        self._board.submit(submission)
        return record.id

    def _is_running(self, submission: Submission) -> bool:
        return not all(status.state.final for status in self._board.statuses(submission.jobs))

    def queue(self, jobs: Sequence[jobs_pb2.Job]) -> None:
        if not jobs:
            return
        partitions = sorted(self._producer.partitions_for(self._topic))
        sent = [
            self._producer.send(self._topic, job.SerializeToString(), partition=secrets.choice(partitions))
            for job in jobs
        ]
        for future in sent:
            future.get(timeout=_QUEUE_TIMEOUT_S)


def _name_policies_by_hash(spec: spec_pb2.ControllerSpec, runs: ServerRuns) -> None:
    """A name may pass to a newer policy while the jobs wait."""
    prefix, colon, reference = spec.name.partition(":")
    if colon and prefix == POLICY:
        spec.name = f"{POLICY}:{policy_sha256(runs, reference)}"
    for other in spec.per_signal.values():
        _name_policies_by_hash(other, runs)


def checked_expansion(
    message: simulation_pb2.Experiment, runs: ServerRuns, fresh: bool = False, nonce: str = ""
) -> Expansion:
    for controller in message.controllers:
        controller.label = controller.label or controller.spec.name
        _name_policies_by_hash(controller.spec, runs)
    names = [message.name, *(scenario.name for scenario in message.scenarios), *messages.labelled(message)]
    if message.ByteSize() > MAX_EXPERIMENT_BYTES or max(map(len, names)) > MAX_NAME_LENGTH:
        raise InputError(
            f"An experiment's description takes up to {MAX_EXPERIMENT_BYTES >> 10} KiB, and a name up to "
            f"{MAX_NAME_LENGTH} characters. Shorten it."
        )
    experiment = messages.read_experiment(message, runs.artifacts)
    controllers = experiment.controllers or default_controllers(experiment.sensors.detail)
    count = len(experiment.scenarios) * len(controllers) * len(experiment.seeds) * len(experiment.routing)
    if count > MAX_EPISODES:
        raise InputError(
            f"The experiment has {count:,} episodes, and a server takes up to {MAX_EPISODES:,}. Split it."
        )
    scenarios = {own.name: messages.read_scenario(own, runs.artifacts) for own in message.scenarios}
    return expand(experiment, scenarios=scenarios, fresh=fresh, nonce=nonce)


def _jobs(
    expansion: Expansion, request: simulation_pb2.SubmitRequest, submission_id: str
) -> list[jobs_pb2.Job]:
    """One for each distinct episode, in the order to start them."""
    specs = episode_messages(expansion, request.experiment)
    distinct = {job.episode_id: job for job in expansion.jobs}.values()
    return [
        jobs_pb2.Job(
            submission_id=submission_id,
            episode_id=job.episode_id,
            spec=specs[job.episode_id],
            inference=request.inference,
            rank=rank,
            keep_sumo_output=request.keep_sumo_output,
        )
        for rank, job in enumerate(in_starting_order(distinct))
    ]


def episode_messages(
    expansion: Expansion, message: simulation_pb2.Experiment
) -> dict[str, jobs_pb2.EpisodeSpec]:
    """By the episode's id."""
    scenarios = {scenario.name: scenario for scenario in message.scenarios}
    controllers = messages.labelled(message)
    return {
        job.episode_id: messages.episode_message(
            job.spec, scenarios[entry.scenario], controllers.get(entry.controller)
        )
        for entry, job in zip(expansion.record.entries, expansion.jobs, strict=True)
    }


def _without_paths(record: ExperimentRecord, message: simulation_pb2.Experiment) -> ExperimentRecord:
    """Where this replica unpacked the uploads means nothing to anybody else."""
    scenarios = {
        own.name: record.settings["scenarios"][own.name] | {"config_file": f"upload {own.sha256}"}
        for own in message.scenarios
    }
    controllers = record.settings["controllers"] | {
        label: asdict(read_controller(spec, messages.UPLOADED))
        for label, spec in messages.labelled(message).items()
    }
    return replace(record, settings={**record.settings, "scenarios": scenarios, "controllers": controllers})
