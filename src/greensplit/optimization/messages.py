"""An optimisation's request as a message, and back. Reading validates, and raises InputError."""

from collections import defaultdict

from greensplit.errors import InputError
from greensplit.events.mirror import from_message, to_message
from greensplit.events.spec_messages import read_rules, rules_message
from greensplit.optimization.request import OptimizationRequest
from greensplit.planning.settings import LIBERTIES, Constraints, Objective, Weights
from greensplit.v1 import jobs_pb2
from greensplit.v1 import optimization_pb2 as api


def request_message(
    request: OptimizationRequest, scenario: jobs_pb2.UploadedScenario
) -> api.StartOptimizationRequest:
    limits = request.constraints
    return api.StartOptimizationRequest(
        scenario=scenario,
        seconds=request.seconds,
        generations=None if request.generations is None else int(request.generations),
        method=request.method,
        rules=rules_message(request.rules),
        constraints=api.PlanConstraints(
            cycles_s=map(int, limits.cycles_s),
            half_cycles=limits.half_cycles,
            drop_stages=limits.drop_stages,
            short_greens=limits.short_greens,
            keep_stages=limits.keep_stages,
            sequences=[
                api.StageSequence(signal=signal, stages=stages)
                for signal, sequences in limits.sequences.items()
                for stages in sequences
            ],
            windows=[
                api.StageWindow(
                    signal=signal, stage=stage, earliest_s=int(earliest_s), latest_s=int(latest_s)
                )
                for signal, windows in limits.windows.items()
                for stage, (earliest_s, latest_s) in windows.items()
            ],
        ),
        weights=to_message(request.objective.weights, api.PlanWeights),
        groups={name: _weight_message(weight) for name, weight in request.objective.groups.items()},
        signals=request.signals,
        duration_s=request.duration_s,
        seed=request.seed,
        validation_seeds=request.validation_seeds,
    )


def read_request(message: api.StartOptimizationRequest) -> OptimizationRequest:
    groups = {name: _read_weight(name, message.groups[name]) for name in sorted(message.groups)}
    return OptimizationRequest(
        message.seconds if message.HasField("seconds") else None,
        message.generations if message.HasField("generations") else None,
        message.method or OptimizationRequest.method,
        read_rules(message.rules),
        _read_constraints(message.constraints),
        Objective(from_message(message.weights, Weights), groups),
        tuple(message.signals) or None,
        message.duration_s if message.HasField("duration_s") else None,
        message.seed,
        tuple(message.validation_seeds) or OptimizationRequest.validation_seeds,
    )


def _read_constraints(message: api.PlanConstraints) -> Constraints:
    sequences: dict[str, tuple[tuple[int, ...], ...]] = defaultdict(tuple)
    for sequence in message.sequences:
        sequences[sequence.signal] += (tuple(sequence.stages),)
    windows: dict[str, dict[int, tuple[int, int]]] = defaultdict(dict)
    for window in message.windows:
        windows[window.signal][window.stage] = window.earliest_s, window.latest_s
    given = {field.name: value for field, value in message.ListFields() if field.name in LIBERTIES}
    return Constraints(
        tuple(message.cycles_s),
        keep_stages=message.keep_stages,
        sequences=dict(sequences),
        windows=dict(windows),
        **given,
    )


def _weight_message(weight: float | Weights) -> api.GroupWeight:
    if isinstance(weight, Weights):
        return api.GroupWeight(weights=to_message(weight, api.PlanWeights))
    return api.GroupWeight(factor=weight)


def _read_weight(name: str, message: api.GroupWeight) -> float | Weights:
    if message.WhichOneof("value") is None:
        raise InputError(f"The weight of '{name}' holds no value. Give it a factor or weights.")
    return from_message(message.weights, Weights) if message.HasField("weights") else message.factor
