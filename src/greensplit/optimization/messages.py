"""An optimisation's request as a message, and back. Reading validates, and raises InputError."""

from collections import defaultdict

from greensplit.errors import InputError
from greensplit.events.mirror import from_message, to_message
from greensplit.optimization.request import OptimizationRequest
from greensplit.planning.settings import Constraints, Objective, Weights
from greensplit.v1 import jobs_pb2, spec_pb2
from greensplit.v1 import optimization_pb2 as api


def request_message(
    request: OptimizationRequest, scenario: jobs_pb2.UploadedScenario
) -> api.StartOptimizationRequest:
    limits = request.constraints
    sequences = [
        api.StageSequence(signal=it, stages=own) for it in limits.sequences for own in limits.sequences[it]
    ]
    windows = [
        api.StageWindow(signal=signal, stage=stage, earliest_s=int(earliest_s), latest_s=int(latest_s))
        for signal, own in limits.windows.items()
        for stage, (earliest_s, latest_s) in own.items()
    ]
    return api.StartOptimizationRequest(
        scenario=scenario,
        seconds=request.seconds,
        generations=None if request.generations is None else int(request.generations),
        method=request.method,
        rules=to_message(request.rules, spec_pb2.Rules),
        constraints=to_message(
            limits,
            api.PlanConstraints,
            cycles_s=map(int, limits.cycles_s),
            sequences=sequences,
            windows=windows,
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
    return from_message(
        message,
        OptimizationRequest,
        method=message.method or OptimizationRequest.method,
        constraints=_read_constraints(message.constraints),
        objective=Objective(from_message(message.weights, Weights), groups),
        signals=tuple(message.signals) or None,
        validation_seeds=tuple(message.validation_seeds) or OptimizationRequest.validation_seeds,
    )


def _read_constraints(message: api.PlanConstraints) -> Constraints:
    sequences: dict[str, tuple[tuple[int, ...], ...]] = defaultdict(tuple)
    for sequence in message.sequences:
        sequences[sequence.signal] += (tuple(sequence.stages),)
    windows: dict[str, dict[int, tuple[int, int]]] = defaultdict(dict)
    for window in message.windows:
        windows[window.signal][window.stage] = window.earliest_s, window.latest_s
    return from_message(
        message,
        Constraints,
        cycles_s=tuple(message.cycles_s),
        sequences=dict(sequences),
        windows=dict(windows),
    )


def _weight_message(weight: float | Weights) -> api.GroupWeight:
    if isinstance(weight, Weights):
        return api.GroupWeight(weights=to_message(weight, api.PlanWeights))
    return api.GroupWeight(factor=weight)


def _read_weight(name: str, message: api.GroupWeight) -> float | Weights:
    if message.WhichOneof("value") is None:
        raise InputError(f"The weight of '{name}' holds no value. Give it a factor or weights.")
    return from_message(message.weights, Weights) if message.HasField("weights") else message.factor
