"""Learn a scenario's routing models from a few episodes of it, like commuters from day to day."""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from greensplit.files.scratch import work_folder
from greensplit.routing.critical_flow import CriticalFlow
from greensplit.routing.features import FEATURES
from greensplit.routing.forecast import train_forecaster
from greensplit.routing.knowledge import Knowledge
from greensplit.routing.logbook import thinned
from greensplit.routing.poem import BanditLog
from greensplit.routing.road_map import road_map
from greensplit.routing.strategies import EQUILIBRIUM, NONE
from greensplit.routing.usual_times import Passages
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.rerouting.study import RouteStudy
from greensplit.simulation.spec import EpisodeSpec

DAYS = 6
FIRST_SEED = 2000


def train(spec: EpisodeSpec, progress: Callable[[float], None]) -> Knowledge:
    """The first day is driven on the scenario's routes, and each later one by the usual times so far.

    Those are the mean of all days: the method of successive averages. Incidents never happen in training.
    """
    roads = road_map(spec.scenario)
    critical_flow, blocks, logs, excesses_s = CriticalFlow(roads), [], [], []
    knowledge: Knowledge | None = None
    for day in range(DAYS):
        today = replace(spec, seed=FIRST_SEED + day, routing=EQUILIBRIUM if day else NONE, incidents=())
        passages = Passages()
        study = RouteStudy(today, knowledge, passages)
        length_s = _drive(today, study, day, progress)
        guidance = study.guidance

        usual = passages.times(roads, length_s, knowledge.usual if knowledge else None)
        if knowledge:
            usual = knowledge.usual.towards(usual, 1 / (day + 1))
        critical_flow.include(guidance.critical_flow)
        blocks.append(guidance.history.blocks)
        logs.append(thinned(guidance.logbook.collect(np.zeros(len(FEATURES)))))
        all_blocks = np.concatenate(blocks, axis=1)
        log = thinned(functools.reduce(BanditLog.followed_by, logs))
        excesses_s.append(guidance.worst_excess_s)
        # The first day has no usual times to exceed. A median would call every second day extraordinary.
        ordinary_s = np.max(excesses_s[1:] or excesses_s, axis=0)
        forecaster = train_forecaster(roads, all_blocks)
        knowledge = Knowledge(usual, critical_flow.flow_per_s, forecaster, all_blocks, log, ordinary_s)
    assert knowledge is not None
    return knowledge


def _drive(spec: EpisodeSpec, study: RouteStudy, day: int, progress: Callable[[float], None]) -> float:
    """Returns how long the episode lasted."""

    def report(done: float) -> None:
        progress((day + done) / DAYS)

    with (
        work_folder() as folder,
        open_episode(spec, folder, progress=report, scored=False, study=study) as episode,
    ):
        episode.play()
        study.guidance.log_unfinished(episode.loop.time_s)
        return episode.loop.time_s - spec.scenario.begin_s
