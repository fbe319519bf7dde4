"""Let SUMO rank the plans that the model proposes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from greensplit.control.registry import PLAN
from greensplit.control.spec import ControllerSpec
from greensplit.errors import GreensplitError, InputError
from greensplit.experiments.execute import execute
from greensplit.experiments.expand import expand
from greensplit.experiments.experiment import Experiment
from greensplit.experiments.local import LocalExecutor
from greensplit.experiments.ranking import ScoredEpisode
from greensplit.experiments.summary import Summary, summarise
from greensplit.files.scratch import scratch_folder
from greensplit.network.scenario import Scenario
from greensplit.optimization.result import CandidatePlan, PlanTrial
from greensplit.planning.settings import OBJECTIVES, Weights
from greensplit.store import EmbeddedStore

Runner = Callable[[Experiment], Summary]
"""Simulates an experiment, on this machine or on a platform."""

_SCREENING_SEEDS = 1
_FINALISTS = 2


@dataclass(frozen=True)
class PlanValidator:
    experiment: Experiment
    program_id: str
    weights: Weights
    surcharges: Mapping[str, float]
    """By label, the part of the objective that only the model can tell."""
    runner: Runner

    def rank(
        self, existing: CandidatePlan, candidates: Sequence[CandidatePlan]
    ) -> tuple[CandidatePlan, list[CandidatePlan]]:
        """All plans run the experiment's first seed, and the best of them every seed. Those come first."""
        seeds = self.experiment.seeds
        dropped: list[CandidatePlan] = []
        if len(candidates) > _FINALISTS and len(seeds) > _SCREENING_SEEDS:
            screened = sorted(self.run(candidates, seeds[:_SCREENING_SEEDS]), key=mean_score)
            candidates, dropped = screened[:_FINALISTS], screened[_FINALISTS:]
        existing, *finalists = self.run([existing, *candidates], seeds)
        return existing, sorted(finalists, key=mean_score) + dropped

    def run(self, entrants: Sequence[CandidatePlan], seeds: tuple[int, ...]) -> list[CandidatePlan]:
        """Each with its trials on those seeds."""
        with scratch_folder() as folder:
            controllers = {}
            for n, entrant in enumerate(entrants):
                file = folder / f"{n}.add.xml"
                if entrant.plan:
                    file.write_bytes(entrant.plan.to_xml(self.program_id))
                controllers[entrant.label] = ControllerSpec(f"{PLAN}:{file}" if entrant.plan else PLAN)
            summary = self.runner(replace(self.experiment, controllers=controllers, seeds=seeds))
        for failed in summary.failures:
            kind = InputError if failed.bad_input else GreensplitError
            raise kind(f"Validating '{failed.controller}' failed on seed {failed.seed}: {failed.cause}")
        episodes = sorted(summary.episodes, key=lambda episode: episode.seed)
        return [
            replace(
                entrant, trials=tuple(self._trial(it) for it in episodes if it.controller == entrant.label)
            )
            for entrant in entrants
        ]

    def _trial(self, episode: ScoredEpisode) -> PlanTrial:
        metrics, wait = episode.metrics, self.weights.wait
        # SUMO's delay already holds the time that a stop loses.
        per_stop = self.weights.stops - wait * OBJECTIVES["delay"].weights.stops
        score = (
            wait * metrics.delay_s + per_stop * metrics.stops + self.surcharges.get(episode.controller, 0.0)
        )
        copied = {
            it: getattr(metrics, it) for it in ("delay_s", "stops", "fuel_kg", "violations", "gridlocked")
        }
        return PlanTrial(episode.seed, episode.episode_id, score, standstill=metrics.teleports > 0, **copied)


def run_here(
    scenario: Scenario, workers: int | None, workspace: str | Path | None, experiment: Experiment
) -> Summary:
    """On `scenario` as it was loaded, whatever has become of the files that the experiment names."""
    store = EmbeddedStore(workspace)
    expansion = expand(experiment, scenarios={scenario.name: scenario})
    record = execute(expansion, store, LocalExecutor(store, workers), progress=False)
    return summarise(record, store)


def mean_score(candidate: CandidatePlan) -> float:
    return fmean(trial.score for trial in candidate.trials)
