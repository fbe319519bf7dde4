"""An experiment's episodes as jobs, and the order in which to start them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from greensplit.routing.strategies import TRAINED
from greensplit.simulation.routing_models.cache import models_key
from greensplit.simulation.spec import OPEN_END_CAP_S, EpisodeSpec
from greensplit.simulation.users_code import Source


@dataclass(frozen=True)
class Job:
    episode_id: str
    spec: EpisodeSpec
    title: str
    """For progress displays."""
    sumo_output: Path | None = None
    sources: Mapping[str, Source] = field(default_factory=dict)
    """The modules of a user's controller, as they were when the experiment began."""


def in_starting_order(jobs: Iterable[Job]) -> list[Job]:
    """Longest first, so that no core is left alone with a long episode at the end.

    A job that trains routing models comes before all others, and those that would wait for it come last.
    """
    longest_first = sorted(jobs, key=expected_cost, reverse=True)
    training = {id(job) for job in first_users(longest_first).values()}
    return sorted(longest_first, key=lambda job: (id(job) not in training, job.spec.routing in TRAINED))


def first_users(jobs: Iterable[Job]) -> dict[str, Job]:
    """By the key of each set of routing models, the first of the jobs that need it."""
    users: dict[str, Job] = {}
    for job in jobs:
        if key := models_key(job.spec):
            users.setdefault(key, job)
    return users


def expected_cost(job: Job) -> float:
    """Simulation steps times the network's size: rough, but known before the first run."""
    scenario = job.spec.scenario
    span_s = OPEN_END_CAP_S if scenario.end_s is None else scenario.end_s - scenario.begin_s
    return (job.spec.duration_s or span_s) / scenario.step_length_s * scenario.net_file.stat().st_size
