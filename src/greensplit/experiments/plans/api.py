"""`greensplit.optimize`: calibrate the flow model, search on it, and let SUMO pick the winner."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from greensplit.control.registry import ACTUATED, PLAN
from greensplit.control.spec import ControllerSpec
from greensplit.errors import require_range, unknown_name
from greensplit.experiments.api import compare
from greensplit.experiments.experiment import Experiment, parse_seeds
from greensplit.experiments.plans.existing import existing_plan, free_program_id, switched_signals
from greensplit.experiments.plans.gridlock import gridlocks, rule_out_gridlock
from greensplit.experiments.plans.result import Candidate, Optimization
from greensplit.experiments.plans.rounds import Rounds
from greensplit.experiments.plans.validation import Runner, Validation, mean_score, scorer
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.planning.outcome import Generation
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.search import check_search
from greensplit.planning.settings import OBJECTIVES, Constraints, Objective, Weights
from greensplit.planning.starts import Starts
from greensplit.planning.traffic import Traffic
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import EpisodeSpec

CALIBRATION_SEED = 1000
VALIDATION_SEEDS = (1001, 1002, 1003)


def optimize(
    scenario: str | Path | Scenario,
    *,
    seconds: float | None = 60,
    generations: int | None = None,
    method: str = "ga",
    rules: str | Path | Rules | None = None,
    constraints: Constraints | None = None,
    objective: str | Objective = "delay",
    signals: str | Iterable[str] | None = None,
    duration_s: float | None = None,
    seed: int = 0,
    validation_seeds: int | str | Iterable[int] = VALIDATION_SEEDS,
    start: Sequence[Plan] = (),
    workers: int | None = None,
    workspace: str | Path | None = None,
    runner: Runner | None = None,
    on_generation: Callable[[Generation], None] | None = None,
    on_step: Callable[[str], None] | None = None,
) -> Optimization:
    """Find the best fixed-time plan for a scenario's signals, or for those named.

    `seconds` and `generations` bound the search; SUMO's runs come on top. With `seconds=None` the same
    seed gives the same plan. Bad input raises `InputError` before anything runs.
    """
    check_search(method, seconds, generations, seed)
    if workers is not None:
        require_range("The number of workers", workers, 1, 4096)
    if isinstance(objective, str) and objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    goal = OBJECTIVES[objective] if isinstance(objective, str) else objective
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    rules = Rules() if rules is None else rules if isinstance(rules, Rules) else load_rules(rules)
    named = None if signals is None else (signals,) if isinstance(signals, str) else tuple(signals)
    experiment = Experiment(
        (str(scenario.config_file),),
        seeds=parse_seeds(validation_seeds),
        rules=rules,
        duration_s=duration_s,
        signals=named,
        name=f"Plans for {scenario.name}",
    )
    spec = EpisodeSpec(
        scenario, ControllerSpec(ACTUATED), CALIBRATION_SEED, rules, duration_s=duration_s, signals=named
    )
    setup, tell = set_up(spec), on_step or (lambda _: None)

    wished = constraints or Constraints()

    def pose(traffic: Traffic, limits: Constraints = wished, objective: Objective = goal) -> Problem:
        problem = Problem(setup.network, setup.timings, traffic, limits, objective)
        problem.model.threads = min(int(workers or problem.model.threads), problem.model.threads)
        return problem

    program_id = free_program_id(scenario)
    rounds = Rounds(spec, pose, wished, program_id, on_generation or (lambda _: None), tell)
    notes = list(setup.notes)
    if not switched_signals(scenario).isdisjoint(setup.timings):
        notes.append(
            "The scenario switches programs by the clock. Remove its <wautJunction> lines to run the plan."
        )
    candidates, surcharges = [], {}
    if setup.timings:
        pose(rounds.traffic)  # Refuses impossible constraints before SUMO runs.
        plans = rounds.run(method, seconds, generations, seed, start)
        problem = pose(rounds.traffic)
        for n, plan in enumerate([*plans, *rounds.reserves], 1):
            fitness = float(problem.fitness([plan])[0])
            candidates.append(
                Candidate(f"plan {n} ({plan.cycle_s} s)", plan, fitness, problem.groups(plan), ())
            )
        if not plans:
            notes.append("No traffic passes the signals, so no plan can be better than another.")
        elif goal.groups or goal.weights.queue:
            plain = Objective(Weights(goal.weights.wait, goal.weights.stops or 1e-9))
            surcharges = _surcharges(problem, pose(rounds.traffic, wished, plain), candidates)
    tell("Validating the best plans in SUMO")
    validation = Validation(
        experiment,
        program_id,
        scorer(goal.weights, surcharges),
        runner or partial(compare, workers=workers, workspace=workspace, progress=False),
    )
    favourites = len(candidates) - len(rounds.reserves)
    reserves = candidates[favourites:]
    existing, candidates = validation.rank(Candidate(PLAN, None, None, (), ()), candidates[:favourites])
    if rounds.saw_standstill or any(gridlocks(plan, [existing, *candidates]) for plan in candidates):
        tell("Trying the best plans on more seeds, since traffic came to a standstill under one")
        candidates, note = rule_out_gridlock(
            existing, candidates, reserves, validation.run, cheap=rounds.runs_are_cheap
        )
        notes += [note] if note else []
    winner = min([existing, *candidates[:1]], key=mean_score)
    if candidates and winner is existing:
        notes.append("No plan that was found beats the existing one in SUMO, so that is the result.")
    if winner is existing and any(trial.violations for trial in existing.trials):
        notes.append("The existing plan breaks the rules. `greensplit compare` lists where.")
    additional = (
        winner.plan.to_xml(program_id) if winner.plan else existing_plan(scenario, setup.timings, program_id)
    )
    return Optimization(
        scenario,
        rules,
        method,
        seed,
        existing,
        tuple(candidates),
        winner,
        additional,
        tuple(rounds.history),
        rounds.traffic,
        tuple(notes),
    )


def _surcharges(weighted: Problem, plain: Problem, candidates: Sequence[Candidate]) -> dict[str, float]:
    """What the weights of groups and queues add, by the model. The existing plan's are its nearest's."""
    starts = Starts(plain)
    nearest = [plain.coding.plan(starts.existing(cycle)) for cycle in range(len(plain.cycles_s))]
    own_s = max(sum(stage.plan_green_s + 3 for stage in layout.stages) for layout in plain.layouts.values())
    plans = {candidate.label: candidate.plan for candidate in candidates if candidate.plan}
    plans[PLAN] = min(nearest, key=lambda plan: abs(plan.cycle_s - own_s))
    extra = weighted.fitness(list(plans.values())) - plain.fitness(list(plans.values()))
    return dict(zip(plans, extra.tolist(), strict=True))
