"""`greensplit.optimize`: calibrate the flow model, search on it, and let SUMO pick the winner."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from greensplit.control.registry import ACTUATED, PLAN
from greensplit.control.spec import ControllerSpec
from greensplit.errors import require_range, unknown_name
from greensplit.experiments.experiment import Experiment, parse_seeds
from greensplit.network.catalog import load_scenario
from greensplit.network.scenario import Scenario
from greensplit.optimization.choosing import breaks_rules, choose
from greensplit.optimization.existing import existing_plan, free_program_id, switched_signals
from greensplit.optimization.posing import Poser
from greensplit.optimization.result import Candidate, Optimization
from greensplit.optimization.rounds import Rounds
from greensplit.optimization.validation import Runner, Validation, run_here, scorer
from greensplit.planning.outcome import Generation
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.search import check_search
from greensplit.planning.settings import OBJECTIVES, Constraints, Objective, Weights
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.simulation.setup import set_up
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store.records import VALIDATION_NAME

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
        name=VALIDATION_NAME + scenario.name,
    )
    spec = EpisodeSpec(
        scenario, ControllerSpec(ACTUATED), CALIBRATION_SEED, rules, duration_s=duration_s, signals=named
    )
    setup, tell = set_up(spec), on_step or (lambda _: None)
    wished, pose = (constraints or Constraints()).under(rules), Poser(scenario, setup, goal, workers)
    program_id = free_program_id(scenario)
    rounds = Rounds(spec, pose, wished, program_id, on_generation or (lambda _: None), tell)
    notes = list(setup.notes)
    favourites, reserves, stand_ins, surcharges = [], [], [], {}
    if setup.timings:
        pose(rounds.traffic, wished)  # Refuses impossible constraints before SUMO runs.
        plans = rounds.run(method, seconds, generations, seed, start)
        problem = pose(rounds.traffic, wished)
        nearest = pose.nearest_plan(problem)
        candidates = [
            Candidate(
                f"plan {n} ({it.cycle_s} s)", it, float(problem.fitness([it])[0]), problem.groups(it), ()
            )
            for n, it in enumerate([*plans, *rounds.reserves, nearest], 1)
        ]
        favourites, reserves, stand_ins = (
            candidates[: len(plans)],
            candidates[len(plans) : -1],
            candidates[-1:],
        )
        if not rounds.has_traffic:
            notes.append("No traffic passes the signals, so no plan can be better than another.")
        elif goal.groups or goal.weights.queue:
            plain = Objective(Weights(goal.weights.wait, goal.weights.stops or 1e-9))
            surcharges = _surcharges(problem, pose(rounds.traffic, wished, plain), candidates, nearest)
    tell("Validating the best plans in SUMO")
    validation = Validation(
        experiment,
        program_id,
        scorer(goal.weights, surcharges),
        runner or partial(run_here, scenario, workers, workspace),
    )
    existing, ranked = validation.rank(Candidate(PLAN, None, None, (), ()), favourites)
    choice = choose(
        existing,
        ranked,
        [*reserves, *(stand_ins if breaks_rules(existing) else ())],
        validation.run,
        cheap=rounds.runs_are_cheap,
        saw_standstill=rounds.saw_standstill,
        tell=tell,
    )
    winner = choice.candidates[0] if choice.replaces else existing
    notes += choice.notes
    if winner.plan and not switched_signals(scenario).isdisjoint(setup.timings):
        notes.append("The new plan runs all the time, in place of the programs that the clock switches to.")
    additional = (
        winner.plan.to_xml(program_id) if winner.plan else existing_plan(scenario, setup.timings, program_id)
    )
    return Optimization(
        scenario,
        rules,
        method,
        seed,
        existing,
        choice.candidates,
        winner,
        choice.tested,
        additional,
        tuple(rounds.history),
        rounds.traffic,
        tuple(notes),
        rounds.costs,
    )


def _surcharges(
    weighted: Problem, plain: Problem, candidates: Sequence[Candidate], nearest: Plan
) -> dict[str, float]:
    """What the weights of groups and queues add, by the model. The existing plan's are its nearest's."""
    plans = {candidate.label: candidate.plan for candidate in candidates if candidate.plan} | {PLAN: nearest}
    extra = weighted.fitness(list(plans.values())) - plain.fitness(list(plans.values()))
    return dict(zip(plans, extra.tolist(), strict=True))
