"""`greensplit train`: check the request, and run it on this machine's cores or on a platform."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from greensplit.control.policies import policy_class
from greensplit.control.registry import PRETRAINED, PRETRAINED_FILE, policy_file
from greensplit.errors import InputError, require_range
from greensplit.extras import needs_extra
from greensplit.files.scratch import scratch_folder
from greensplit.jobs.pool import usable_cores
from greensplit.learning.curves import print_figures
from greensplit.learning.policy_output import keep_earlier, prepare_policy_output, resumes
from greensplit.learning.request import MAX_WORKERS, TOWNS, Request
from greensplit.learning.rollouts import Course
from greensplit.learning.training import Trainer, TrainingState
from greensplit.learning.workers import local_workers
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario_files.snapshot import Snapshot
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.spec import SensorSpec
from greensplit.store import EmbeddedStore
from greensplit.store.policies import POLICY_FILE, TRAINING
from greensplit.store.runs import Recording, Run, recording


def train(
    scenarios: Sequence[str],
    output: str | Path,
    *,
    minutes: float = 20.0,
    algorithm: str = "scorer",
    start: str | Path | None = None,
    rules: str | None = None,
    sensors: str | None = None,
    duration_s: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
    workspace: str | Path | None = None,
    server: str | None = None,
) -> TrainingState:
    """Write the policy with the least validation delay to `output`. The same call resumes after a stop.

    The run and its curves go into the workspace. With `server`, a platform trains and keeps them instead,
    and calls the policy by `output`'s name without its extension.
    """
    if workers is not None:
        require_range("The number of workers", workers, 1, MAX_WORKERS)
    file = Path(output).expanduser().absolute()
    first = None if start is None else policy_file(str(start)) or Path(start).expanduser()
    first = PRETRAINED_FILE if str(start) == PRETRAINED else first
    if server is not None:
        with needs_extra("platform", "--server"):
            from greensplit.experiments.remote.calls import ExperimentCalls
            from greensplit.learning.remote_runs import TrainingRuns
        asked = {
            "scenarios": [it if it == TOWNS else load_scenario(it).name for it in dict.fromkeys(scenarios)],
            "algorithm": algorithm,
            "from": policy_class(first).policy.digest if first and first.is_file() else None,
            "duration_s": duration_s,
            "seed": seed,
        }
        prepare_policy_output(file, asked, first)
        with ExperimentCalls(server) as client:
            platform = TrainingRuns(client)
            platform.require_service(progress=progress)
            run = platform.start(
                scenarios,
                file.stem,
                minutes=minutes,
                algorithm=algorithm,
                start=start,
                rules=rules,
                sensors=sensors,
                duration_s=duration_s,
                seed=seed,
                workers=workers,
            )
            return platform.collect(run.id, file, progress=progress)
    with scratch_folder() as folder:
        snapshot = Snapshot(folder)
        course = Course(
            tuple(
                None if it == TOWNS else snapshot.scenario(load_scenario(it))
                for it in dict.fromkeys(scenarios)
            ),
            None if rules is None else load_rules(rules),
            None if sensors is None else SensorSpec(sensors),
            duration_s,
        )
        request = Request(course, algorithm, minutes, policy_class(first).policy if first else None, seed)
        with snapshot.naming_originals():
            return _train_here(request, file, first, workers or usable_cores(), workspace, progress)


def _train_here(
    request: Request, file: Path, start: Path | None, workers: int, workspace: str | Path | None, show: bool
) -> TrainingState:
    with needs_extra("learn", "Training"):
        from torch.utils.tensorboard import SummaryWriter

    if not (resumed := resumes(file)):
        prepare_policy_output(file, request.settings(), start)
    training = request.training(file, workers)

    def note(now: TrainingState, figures: Mapping[str, float]) -> None:
        for name, value in figures.items():
            curves.add_scalar(name, value, now.episodes)
        if show:
            print_figures(now.seconds, now.episodes, figures)
        writer.note(now.episodes, figures, now.seconds)
        writer.update(*request.standing(now))

    with local_workers(workers, lambda: writer.require_wanted()) as simulate:
        trainer = Trainer(training, simulate, note)
        run = Run(TRAINING, file.stem, request.settings() | {"output": str(file)})
        with (
            _recorded(run, workspace, resumed=resumed) as writer,
            closing(SummaryWriter(f"{file}.curves", flush_secs=10)) as curves,
        ):
            if not resumed:
                keep_earlier(file)
            done = trainer.run()
            writer.update(*request.standing(done), files={POLICY_FILE: file.read_bytes()})
            return done


@contextmanager
def _recorded(run: Run, workspace: str | Path | None, *, resumed: bool) -> Iterator[Recording]:
    """A resumed run begins with the curves of the one that it goes on from."""
    with ExitStack() as stack:
        try:
            runs = EmbeddedStore(workspace).runs
            earlier = [it for it in runs.all(TRAINING) if it.settings.get("output") == run.settings["output"]]
            writer = stack.enter_context(recording(runs, run))
        except InputError as error:
            print(f"The run is not recorded. {error}", file=sys.stderr)
            runs, earlier = EmbeddedStore(stack.enter_context(scratch_folder())).runs, []
            writer = stack.enter_context(recording(runs, run))
        if resumed and earlier:
            runs.add_points(run.id, runs.curves(earlier[0].id))
        yield writer
