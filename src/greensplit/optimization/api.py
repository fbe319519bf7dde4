"""`greensplit.optimize`: one recorded optimisation, on this machine or on a platform."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

from greensplit.errors import GreensplitError, InputError, require_range
from greensplit.extras import needs_extra
from greensplit.files.scratch import scratch_folder
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.snapshot import Snapshot
from greensplit.optimization.outputs import Outputs
from greensplit.optimization.progress import SearchPrinter
from greensplit.optimization.recorded import record_optimization
from greensplit.optimization.request import OptimizationRequest, make_request
from greensplit.optimization.stored import OPTIMIZATION, OptimizedPlan
from greensplit.optimization.validation import run_here
from greensplit.planning.settings import Constraints, Objective
from greensplit.safety.rules import Rules
from greensplit.store import EmbeddedStore
from greensplit.store.runs import Run, recording


def optimize(
    scenario: str | Path,
    output: str | Path | None = None,
    *,
    seconds: float | None = None,
    generations: int | None = None,
    method: str = "ga",
    rules: str | Path | Rules | None = None,
    settings: str | Path | None = None,
    constraints: Constraints | None = None,
    allow: str | Iterable[str] | None = None,
    cycles_s: int | str | Iterable[int] | None = None,
    objective: str | Objective | None = None,
    signals: str | Iterable[str] | None = None,
    duration_s: float | None = None,
    seed: int = 0,
    validation_seeds: int | str | Iterable[int] | None = None,
    sheet: str | Path | None = None,
    report: str | Path | None = None,
    workers: int | None = None,
    workspace: str | Path | None = None,
    progress: bool = True,
    server: str | None = None,
) -> OptimizedPlan:
    """Find the best fixed-time plan for a scenario's signals. If none beats its own, the result says so.

    `seconds` (60 unless `generations` is given) bounds the search; SUMO's runs come on top. `settings` is
    a TOML file of constraints and weights, which the other arguments override. `allow` lifts
    defaults: `drop-stages`, `half-cycles`, `short-greens` or `all`. With `output`, the plan, a configuration
    that runs it, the timing sheet and the report are written. Bad input raises `InputError` before anything
    is simulated.
    """
    request = make_request(
        seconds=seconds,
        generations=generations,
        method=method,
        rules=rules,
        settings=settings,
        constraints=constraints,
        allow=allow,
        cycles_s=cycles_s,
        objective=objective,
        signals=signals,
        duration_s=duration_s,
        seed=seed,
        validation_seeds=validation_seeds,
    )
    if server is not None and workers is not None:
        raise InputError("--workers is for optimising on this machine. Drop it, or --server.")
    if workers is not None:
        require_range("The number of workers", workers, 1, 4096)
    loaded = load_scenario(scenario)
    request.check(loaded)
    if output is not None:
        inputs = [loaded.config_file, loaded.net_file, *loaded.route_files, *loaded.additional_files]
        Outputs.beside(output, sheet, report, loaded.config_file).prepare(inputs)
    elif sheet or report:
        raise InputError("The sheet and the report go with a plan. Name its file as `output`.")
    with scratch_folder() as folder:
        snapshot = Snapshot(folder)
        frozen = snapshot.scenario(loaded)
        if server is None:
            with snapshot.naming_originals():
                result = _here(frozen, request, workers, workspace, progress)
        else:
            with needs_extra("platform", "--server"):
                from greensplit.optimization.remote_runs import optimize_on_server
            result = optimize_on_server(loaded, request, server, progress=progress)
            result.config_file = str(loaded.config_file)
        if output is not None:
            try:
                result.write(output, sheet=sheet, report=report, snapshot=frozen)
            except GreensplitError as error:
                again = f"greensplit optimizations {result.id}{f' --server {server}' if server else ''}"
                error.args = (f"{error} The plan is stored: {again} -o PLAN.add.xml",)
                raise
    return result


def _here(
    scenario: Scenario,
    request: OptimizationRequest,
    workers: int | None,
    workspace: str | Path | None,
    progress: bool,
) -> OptimizedPlan:
    runs = EmbeddedStore(workspace).runs
    settings = request.settings(scenario) | {"config_file": str(scenario.config_file)}
    with recording(runs, Run(OPTIMIZATION, scenario.name, settings)) as writer:
        show = SearchPrinter() if progress else lambda _: None
        runner = partial(run_here, scenario, workers, workspace)
        record_optimization(writer, scenario, request, runner, workers=workers, show=show)
    return OptimizedPlan(runs, writer.run)
