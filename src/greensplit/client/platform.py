"""`greensplit.Client`, which puts the calls of all services together."""

from functools import cached_property

from greensplit.extras import needs_extra

with needs_extra("platform", "greensplit.Client"):
    from greensplit.client.network import NetworkCalls
    from greensplit.client.pruning import PruneCalls
    from greensplit.experiments.remote.calls import ExperimentCalls
    from greensplit.learning.remote_runs import TrainingRuns
    from greensplit.optimization.remote_runs import OptimizationRuns


class Client(ExperimentCalls, NetworkCalls, PruneCalls):
    """A platform's experiments, network preparation, trainings and optimisations, over one connection."""

    @cached_property
    def trainings(self) -> TrainingRuns:
        return TrainingRuns(self)

    @cached_property
    def optimizations(self) -> OptimizationRuns:
        return OptimizationRuns(self)
