"""One episode for each plan, in which passages are counted and the corridors' vehicles are traced."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from greensplit.files.scratch import scratch_folder
from greensplit.jobs.hangs import TimeLimits
from greensplit.jobs.pool import Pool
from greensplit.jobs.progress import Report
from greensplit.network.signals import signal_network
from greensplit.optimization.corridors import Corridor
from greensplit.optimization.findings import MARGIN_M, PassageCounts, Wave, together
from greensplit.optimization.passage_counter import PassageCounter, SignalLink
from greensplit.safety.aspects import GroupLinks, group_spans
from greensplit.safety.signal_rules import VEHICLE
from greensplit.safety.timing import tick_length
from greensplit.simulation.assembly import open_episode
from greensplit.simulation.backend import Sumo
from greensplit.simulation.spec import EpisodeSpec


@dataclass(frozen=True)
class Counted:
    links: Mapping[SignalLink, PassageCounts]
    waves: tuple[Wave, ...]


def run_surveys(
    specs: Sequence[EpisodeSpec], corridors: Sequence[Corridor], window_s: tuple[float, float], workers: int
) -> list[Counted]:
    """Vehicles are traced between the simulation times of `window_s`."""
    with Pool(partial(_survey, corridors, *window_s), workers, TimeLimits.from_environment()) as pool:
        return pool.map(specs)


def _survey(
    corridors: Sequence[Corridor], start_s: float, end_s: float, spec: EpisodeSpec, _: Report
) -> Counted:
    scenario = spec.scenario
    with scratch_folder() as folder, open_episode(spec, folder, scored=False) as episode:
        counter = PassageCounter(episode.sumo, signal_network(scenario), tick_length(scenario.step_length_s))
        tracers = [_Tracer(episode.sumo, corridor, counter) for corridor in corridors]
        while not episode.over:
            episode.tick()
            counter.look()
            # What SUMO reports now is the outcome of the step that began one step length ago.
            time_s = episode.loop.time_s - scenario.step_length_s
            for tracer in tracers if start_s <= time_s <= end_s else ():
                tracer.look(round(time_s - start_s, 1))
    links = counter.result()
    return Counted(links, tuple(tracer.wave(links, end_s - start_s) for tracer in tracers))


class _Tracer:
    def __init__(self, sumo: Sumo, corridor: Corridor, counter: PassageCounter) -> None:
        self._sumo, self._corridor, self._counter = sumo, corridor, counter
        self._lamps: dict[str, list[tuple[float, str]]] = defaultdict(list)
        self._traces: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._links = {line.signal: line.links for line in corridor.lines}

    def look(self, time_s: float) -> None:
        sumo, last_m = self._sumo, self._corridor.lines[-1].position_m
        for signal in self._links:
            self._lamps[signal].append((time_s, sumo.trafficlight.getRedYellowGreenState(signal)))
        for edge, start_m in self._corridor.edge_starts_m.items():
            for name in sumo.edge.getLastStepVehicleIDs(edge):
                position_m = round(start_m + sumo.vehicle.getLanePosition(name))
                signal, link = self._counter.next_link(name) or ("", 0)
                # Those that will turn off obey other lamps than the diagram shows.
                goes_on = link in self._links.get(signal, ())
                if -MARGIN_M <= position_m <= last_m + MARGIN_M and (goes_on or name in self._traces):
                    trace = self._traces[name]
                    if not goes_on and signal in self._links and position_m < last_m:
                        continue
                    if len(trace) > 1 and trace[-2][1] == trace[-1][1] == position_m:
                        trace.pop()
                    trace.append((time_s, position_m))

    def wave(self, links: Mapping[SignalLink, PassageCounts], length_s: float) -> Wave:
        lines = self._corridor.lines
        lamps = [
            group_spans(log, [GroupLinks("", VEHICLE, line.links)], 0, length_s)[""] if log else []
            for line in lines
            for log in [self._lamps[line.signal]]
        ]
        return Wave(
            tuple(map(tuple, lamps)),
            tuple(tuple(trace) for trace in self._traces.values() if len(trace) > 1),
            together(links[line.signal, link] for line in lines[1:] for link in line.links),
        )
