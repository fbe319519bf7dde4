"""One task for a search: the lawful plans of a network, and the fitness of each."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np
from scipy.sparse import csr_array

from greensplit.errors import InputError, require_known
from greensplit.network.signals import SignalNetwork
from greensplit.planning.genome import Coding, Floats
from greensplit.planning.groups import LampGroup, signal_groups
from greensplit.planning.kernel import Indices
from greensplit.planning.model import FlowModel
from greensplit.planning.outcome import GroupOutcome
from greensplit.planning.plan import Plan
from greensplit.planning.settings import Constraints, Objective, Weights
from greensplit.planning.traffic import Traffic
from greensplit.safety.timing import SignalTiming


class Problem:
    """`timings` names the signals to plan. Traffic passes the others unhindered.

    `walks_s` is by signal and lamp the least green for the sake of people on foot.
    """

    def __init__(
        self,
        network: SignalNetwork,
        timings: Mapping[str, SignalTiming],
        traffic: Traffic,
        constraints: Constraints | None = None,
        objective: Objective | None = None,
        walks_s: Mapping[str, Mapping[int, float]] | None = None,
    ) -> None:
        self.layouts = {signal: network.layouts[signal] for signal in timings}
        self.coding = Coding(self.layouts, timings, constraints or Constraints(), walks_s)
        self.cycles_s = self.coding.cycles_s
        self.model = FlowModel(network.graph, self.coding, traffic)
        self._groups = {signal: signal_groups(self.layouts[signal], timings[signal]) for signal in timings}
        net = self.model.network
        self._turns = defaultdict(list)
        for t, link in enumerate(net.links):
            self._turns[link.signal, link.signal_index].append(t)

        self.owners = self._owners()
        """For each queue, the signal that it counts for."""
        self.coupling = np.zeros((len(timings), len(timings)))
        """The flow between each two signals."""
        sources = net.turns[net.feeds["turn"]]
        pairs = (self.owners[sources["queue"]], self.owners[net.feeds["queue"]])
        np.add.at(self.coupling, pairs, sources["flow"] * net.feeds["share"])
        self.coupling += self.coupling.T
        np.fill_diagonal(self.coupling, 0)

        vehicles_per_s = sum(float(np.mean(route.vehicles)) for route in traffic.routes) / traffic.period_s
        weights = np.zeros((len(net.queues), 4))
        by_turn = self._turn_weights(objective or Objective()) * net.turns["share"][:, None]
        np.add.at(weights[:, :3], net.turns["queue"], by_turn / (vehicles_per_s or 1))
        places = (np.repeat(self.owners, 4), np.arange(weights.size))
        self._weights = csr_array((weights.ravel(), places), shape=(len(timings), weights.size))

    def costs(self, genomes: Floats) -> Floats:
        """By genome and signal. A genome's fitness is their sum."""
        results = self.model.run(self.coding.decode(genomes))
        return np.ascontiguousarray((self._weights @ results.reshape(len(genomes), -1).T).T)

    def fitness(self, plans: Sequence[Plan]) -> Floats:
        """The objective per vehicle. Lower is better."""
        fitness: Floats = self.costs(np.array([self.genome(plan) for plan in plans])).sum(axis=1)
        return fitness

    def groups(self, plan: Plan) -> tuple[GroupOutcome, ...]:
        """A group's wait and stops are those of the lanes that it queues in."""
        net = self.model.network
        results = self.model.run(self.coding.decode(self.genome(plan)[None]))[0].astype(float)
        outcomes = []
        for signal, groups in self._groups.items():
            for group in groups:
                turns = net.turns[self._turns_of(signal, group)]
                own, flow = results[turns["queue"]], float(turns["flow"].sum())
                wait_s, stops = (turns["share"] @ own[:, :2] / (flow or 1)).tolist()
                worst = own[:, 2:].max(axis=0, initial=0).tolist()
                outcomes.append(
                    GroupOutcome(signal, group.name, group.links, 3600 * flow, wait_s, stops, *worst)
                )
        return tuple(outcomes)

    def genome(self, plan: Plan) -> Floats:
        """Of the plan, or of the nearest one that keeps the constraints."""
        if plan.cycle_s not in self.cycles_s:
            raise InputError(f"The plan's cycle of {plan.cycle_s} s is not allowed. Add it to the cycles.")
        fallback = np.full(self.coding.size, 0.5)
        fallback[0] = self.coding.cycle_gene(self.cycles_s.index(plan.cycle_s))
        return self.coding.adopt(plan, fallback)

    def _turns_of(self, signal: str, group: LampGroup) -> list[int]:
        return [t for link in group.links for t in self._turns[signal, link]]

    def _owners(self) -> Indices:
        """Its own signal; or else the one that its traffic goes on to, or comes from."""
        net = self.model.network
        numbers = {signal: s for s, signal in enumerate(self.coding.signals)}
        owners = np.array([numbers.get(net.links[t].signal, -1) for t in net.queues["first_turn"]], np.int64)
        sources = net.turns[net.feeds["turn"]]
        strongest = np.argsort(-sources["flow"] * net.feeds["share"], kind="stable")
        pairs = list(zip(sources["queue"][strongest], net.feeds["queue"][strongest], strict=True))
        for heir, holder in pairs * 3 + [pair[::-1] for pair in pairs] * 3:
            if owners[heir] < 0:
                owners[heir] = owners[holder]
        return np.maximum(owners, 0)

    def _turn_weights(self, objective: Objective) -> Floats:
        usual = np.array(astuple(objective.weights))
        weights = np.tile(usual, (len(self.model.network.turns), 1))
        turns: dict[str, list[int]] = {signal: [] for signal in self._groups}
        for signal, groups in self._groups.items():
            for group in groups:
                own = turns[f"{signal}/{group.name}"] = self._turns_of(signal, group)
                turns[signal] += own
        # Signals first, so that a group's own weight prevails.
        for name, weight in sorted(objective.groups.items(), key=lambda item: item[0] not in self._groups):
            require_known("signal or group", [name], turns)
            weights[turns[name]] = astuple(weight) if isinstance(weight, Weights) else weight * usual
        return weights
