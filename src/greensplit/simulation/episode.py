"""Run one episode from its spec to its result."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from greensplit.files.output import copy_output
from greensplit.files.scratch import work_folder
from greensplit.simulation import outputs
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.deciders import ControllerState, Decider, LocalDecider
from greensplit.simulation.results import DecisionSink, EpisodeResult
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import EpisodeSpec

if TYPE_CHECKING:
    from greensplit.simulation.rerouting.study import RouteStudy


def run_episode(
    spec: EpisodeSpec,
    *,
    decisions: DecisionSink | None = None,
    sumo_output: Path | None = None,
    gui: bool = False,
    progress: Callable[[float], None] | None = None,
    decider: Callable[[Mapping[str, ControllerState]], Decider] = LocalDecider,
    backend: str = "libsumo",
) -> EpisodeResult:
    """Simulate in this process. `sumo_output` is a folder that gets SUMO's trip and lamp logs."""
    study = route_study(spec) if spec.studies_routes else None
    with work_folder() as work_dir:
        with open_episode(
            spec, work_dir, "gui" if gui else backend, progress=progress, study=study
        ) as episode:
            episode.play(decider(episode.controllers) if episode.controllers else None, decisions)
        if sumo_output is not None:
            for name in (outputs.TRIPS, outputs.LAMPS):
                if (work_dir / name).exists():
                    copy_output(work_dir / name, sumo_output / name)
        return episode.result(work_dir)


def route_study(spec: EpisodeSpec) -> "RouteStudy":
    # numba and SciPy are slow to import.
    from greensplit.simulation.rerouting.study import RouteStudy
    from greensplit.simulation.routing_models.cache import knowledge_for

    set_up(spec)  # Bad input is refused before any models are trained.
    return RouteStudy(spec, knowledge_for(spec))
