"""The steps of an optimisation: calibrate the flow model, search on it, and let SUMO pick the winner."""

from collections.abc import Callable, Sequence

from greensplit.control.registry import ACTUATED, PLAN
from greensplit.experiments.experiment import Experiment
from greensplit.network.scenario import Scenario
from greensplit.optimization.choosing import breaks_rules, choose
from greensplit.optimization.existing import existing_plan, free_program_id, switched_signals
from greensplit.optimization.problem_builder import ProblemBuilder
from greensplit.optimization.request import OptimizationRequest
from greensplit.optimization.result import CandidatePlan, SearchResult
from greensplit.optimization.rounds import Rounds
from greensplit.optimization.validation import PlanValidator, Runner
from greensplit.planning.outcome import Generation
from greensplit.planning.plan import Plan
from greensplit.planning.problem import Problem
from greensplit.planning.settings import Objective, Weights
from greensplit.simulation.setup import set_up
from greensplit.store.records import VALIDATION_NAME

CALIBRATION_SEED = 1000


def find_plan(
    scenario: Scenario,
    request: OptimizationRequest,
    runner: Runner,
    *,
    workers: int | None,
    on_generation: Callable[[Generation], None],
    on_step: Callable[[str], None],
) -> SearchResult:
    """The request has passed its `check`. `runner` simulates the validation's episodes."""
    rules, goal, wished = request.rules, request.objective, request.constraints
    experiment = Experiment(
        (str(scenario.config_file),),
        seeds=request.validation_seeds,
        rules=rules,
        duration_s=request.duration_s,
        signals=request.signals,
        name=VALIDATION_NAME + scenario.name,
    )
    spec = request.episode(scenario, ACTUATED, CALIBRATION_SEED)
    setup = set_up(spec)
    build = ProblemBuilder(scenario, setup, goal, workers)
    program_id = free_program_id(scenario)
    rounds = Rounds(spec, build, wished, program_id, on_generation, on_step)
    notes = list(setup.notes)
    favourites, reserves, stand_ins, surcharges = [], [], [], {}
    if setup.timings:
        plans = rounds.run(request.method, request.seconds, request.generations, request.seed)
        problem = build(rounds.traffic, wished)
        nearest = build.nearest_plan(problem)
        candidates = [
            CandidatePlan(
                f"plan {n} ({it.cycle_s} s)", it, float(problem.fitness([it])[0]), problem.groups(it), ()
            )
            for n, it in enumerate([*plans, *rounds.reserves, nearest], 1)
        ]
        favourites, reserves = candidates[: len(plans)], candidates[len(plans) : -1]
        stand_ins = candidates[-1:]
        if not rounds.has_traffic:
            notes.append("No traffic passes the signals, so no plan can be better than another.")
        elif goal.groups or goal.weights.queue:
            plain = Objective(Weights(goal.weights.wait, goal.weights.stops or 1e-9))
            surcharges = _surcharges(problem, build(rounds.traffic, wished, plain), candidates, nearest)
    on_step("Validating the best plans in SUMO")
    validation = PlanValidator(experiment, program_id, goal.weights, surcharges, runner)
    existing, ranked = validation.rank(CandidatePlan(PLAN, None, None, (), ()), favourites)
    choice = choose(
        existing,
        ranked,
        [*reserves, *(stand_ins if breaks_rules(existing) else ())],
        validation.run,
        cheap=rounds.runs_are_cheap,
        saw_standstill=rounds.saw_standstill,
        tell=on_step,
    )
    winner = choice.candidates[0] if choice.replaces else existing
    notes += choice.notes
    if winner.plan and not switched_signals(scenario).isdisjoint(setup.timings):
        notes.append("The new plan runs all the time, in place of the programs that the clock switches to.")
    additional = (
        winner.plan.to_xml(program_id) if winner.plan else existing_plan(scenario, setup.timings, program_id)
    )
    return SearchResult(
        scenario,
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
    weighted: Problem, plain: Problem, candidates: Sequence[CandidatePlan], nearest: Plan
) -> dict[str, float]:
    """What the weights of groups and queues add, by the model. The existing plan's are its nearest's."""
    plans = {candidate.label: candidate.plan for candidate in candidates if candidate.plan} | {PLAN: nearest}
    extra = weighted.fitness(list(plans.values())) - plain.fitness(list(plans.values()))
    return dict(zip(plans, extra.tolist(), strict=True))
