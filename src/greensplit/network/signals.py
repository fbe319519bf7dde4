"""Derive every signal's layout from a scenario, with no configuration."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations

from greensplit.errors import InputError
from greensplit.network.scenario import Scenario
from greensplit.network.timing.slow_traffic import SlowTraffic, slow_traffic
from greensplit.network.timing.switching import running_programs
from greensplit.roads import clashes, safeguards
from greensplit.roads.clearances import own_clearances
from greensplit.roads.graph import Graph, Link
from greensplit.roads.layout import Clearance, Movement, SignalLayout, StopLane
from greensplit.roads.net_file import read_graph_and_programs
from greensplit.roads.programs import GREEN, OPEN, YELLOW, Phase, Program
from greensplit.roads.road import Road, is_on_ramp, road_after, road_into
from greensplit.roads.stages import red_stages, showing, stages_of_all, with_give_way
from greensplit.roads.sumo_options import is_true

_RAIL_JUNCTIONS = {"rail_signal": "rail signal", "rail_crossing": "level crossing"}
_CONTROLLABLE_PROGRAMS = ("static", "actuated", "delay_based")


@dataclass(frozen=True)
class SignalNetwork:
    graph: Graph
    layouts: dict[str, SignalLayout]
    """Every signal that has a program, controllable or not."""
    links: dict[str, tuple[tuple[Link, ...], ...]]
    """For each signal, the links of each movement."""
    uncontrollable: dict[str, str]
    """Signals that always keep their own logic, and why."""
    programs: dict[str, Program] = field(default_factory=dict)
    """The one that each signal with a layout mainly runs."""
    slow_traffic: dict[Link, SlowTraffic] = field(default_factory=dict)
    own_gaps_s: dict[str, dict[tuple[int, int], float]] = field(default_factory=dict)
    """For each signal, the least that its programs leave between a movement's green and a foe's."""

    @property
    def controllable(self) -> list[str]:
        return [signal for signal in self.layouts if signal not in self.uncontrollable]


_latest: dict[str, SignalNetwork] = {}


def signal_network(scenario: Scenario) -> SignalNetwork:
    """The latest result is kept, since a worker runs many episodes of one scenario."""
    if scenario.content_hash not in _latest:
        _latest.clear()
        _latest[scenario.content_hash] = _derive(scenario)
    return _latest[scenario.content_hash]


def _derive(scenario: Scenario) -> SignalNetwork:
    graph, programs = read_graph_and_programs(scenario.net_file, scenario.additional_files)
    by_index = graph.lamps()

    network = SignalNetwork(graph, {}, {}, {}, {}, slow_traffic(scenario, graph))
    running = running_programs(scenario, programs)
    all_off = is_true(scenario.options.get("tls.all-off", ""))
    for signal in sorted({*by_index, *programs}):
        junction = graph.junctions.get(signal)
        if junction and junction.kind in _RAIL_JUNCTIONS:
            network.uncontrollable[signal] = _RAIL_JUNCTIONS[junction.kind]
            continue
        if signal not in by_index or not programs.get(signal):
            network.uncontrollable[signal] = "no program" if signal in by_index else "controls no lane"
            continue
        links = network.links[signal] = tuple(tuple(group) for _, group in sorted(by_index[signal].items()))
        layout = _layout(graph, signal, links, programs[signal], running[signal])
        network.layouts[signal] = _with_clearances(layout, network, running[signal], scenario.step_length_s)
        main = network.programs[signal] = running[signal][0]
        if all_off or main.id == "off":
            network.uncontrollable[signal] = "switched off"
        elif main.kind not in _CONTROLLABLE_PROGRAMS:
            network.uncontrollable[signal] = f"{main.kind} program"
        elif len(layout.stages) < 2:
            is_lit = any(showing(stage.letters, GREEN) for stage in layout.stages)
            network.uncontrollable[signal] = "only one stage" if is_lit else "never green"
    return network


def phases_by_movement(program: Program, link_indices: list[int]) -> list[Phase]:
    """The program's phases with one letter per movement."""
    for phase in program.phases:
        if len(phase.state) <= max(link_indices):
            raise InputError(
                f"Signal '{program.signal}' controls link {max(link_indices)}, but the state "
                f"'{phase.state}' in its program '{program.id}' has only {len(phase.state)} letters. "
                "Rebuild the program with netconvert or netedit."
            )
    return [replace(p, state="".join(p.state[index] for index in link_indices)) for p in program.phases]


def _layout(
    graph: Graph,
    signal: str,
    links: tuple[tuple[Link, ...], ...],
    programs: Sequence[Program],
    running: Sequence[Program],
) -> SignalLayout:
    roads: dict[str, Road] = {}
    lanes: dict[str, StopLane] = {}
    neighbours: set[str | None] = set()
    for link in (link for group in links for link in group):
        road = None
        if not (link.source.function or link.source.footway):
            if link.source.edge not in roads:
                roads[link.source.edge] = road_into(graph, link)
            road = list(roads).index(link.source.edge)
            neighbours |= {roads[link.source.edge].far_signal, road_after(graph, link).far_signal}
        lanes.setdefault(_queue_lane(link), StopLane(_queue_lane(link), road))

    foes, gives_way, severe, filtering = set(), set(), set(), []
    for (a, first), (b, second) in permutations(enumerate(links), 2):
        if a < b and any(graph.are_foes(x, y) for x in first for y in second):
            foes.add((a, b))
        if any(graph.gives_way(x, y) for x in first for y in second):
            gives_way.add((a, b))
    for a, b in sorted(foes):
        met = [(x, y) for x in links[a] for y in links[b] if clashes.meet(graph, x, y)]
        if any(clashes.is_severe(x, y) for x, y in met):
            severe.add((a, b))
            filtering += [(a, b)] * all(clashes.may_filter(graph, x, y) for x, y in met)
            filtering += [(b, a)] * all(clashes.may_filter(graph, y, x) for x, y in met)

    indices = [group[0].signal_index for group in links]
    phases = [phases_by_movement(program, indices) for program in programs]
    own = [phases_by_movement(program, indices) for program in running]
    stages = stages_of_all(own, frozenset(gives_way))
    if len(stages) == 1 and not foes and is_on_ramp(graph, [link for group in links for link in group]):
        stages += red_stages(own[0])
    # A dark lamp counts as open only within a stage: a night program would otherwise excuse every pair.
    together = {showing(phase.state, GREEN + YELLOW) for program in phases for phase in program}
    together |= {showing(stage.letters, OPEN) for stage in stages if len(stages) > 1}
    movements = [_movement(graph, group, list(lanes)) for group in links]
    for m, movement in enumerate(movements):
        if movement.is_crossing:
            rivals = [a + b - m for a, b in foes if m in (a, b)]
            movements[m] = replace(movement, head_start_s=safeguards.head_start_s(own, m, rivals))
        else:
            movements[m] = replace(movement, stops_before_yielding=safeguards.stops_before_yielding(own, m))
    return SignalLayout(
        id=signal,
        link_count=max([indices[-1] + 1, *(len(phase.state) for phase in running[0].phases)]),
        movements=tuple(movements),
        stages=tuple(with_give_way(stage, filtering) for stage in stages),
        lanes=tuple(lanes.values()),
        roads=tuple(roads.values()),
        foes=frozenset(foes),
        conflicts=frozenset(pair for pair in foes if not any(group.issuperset(pair) for group in together)),
        gives_way=frozenset(gives_way),
        neighbours=tuple(sorted(other for other in neighbours if other and other != signal)),
        clashes=frozenset(severe),
        oncoming=frozenset(
            (turn, through)
            for turn, through in filtering
            if movements[through].direction == "s"
            and clashes.are_opposed(links[turn][0], links[through][0])
            and not movements[through].is_crossing
            and not safeguards.has_yellow_trap(own, turn, through)
        ),
    )


def _with_clearances(
    layout: SignalLayout, network: SignalNetwork, running: Sequence[Program], step_s: float
) -> SignalLayout:
    indices = [movement.link_index for movement in layout.movements]
    # A lamp with no link belongs to a road that was cut from the network. Its green is no all-red.
    lamps = min((len(phase.state) for program in running for phase in program.phases), default=0)
    unused = sorted(set(range(lamps)) - set(indices))
    own = own_clearances(
        [phases_by_movement(program, indices + unused) for program in running],
        [movement.is_crossing for movement in layout.movements] + [False] * len(unused),
        layout.foes,
        {m for m, movement in enumerate(layout.movements) if movement.head_start_s},
    )
    network.own_gaps_s[layout.id] = own.gaps_s
    has_red_stage = any(set(stage.letters) == {"r"} for stage in layout.stages)

    def as_shown(seconds: float) -> float:
        """SUMO ends a phase at a step, which can be the one before its time is up."""
        return round(math.floor(seconds / step_s + 1e-6) * step_s, 3)

    movements = []
    for m, links in enumerate(network.links[layout.id]):
        longest, shortest = own.longest[m], own.shortest[m]
        slow = (network.slow_traffic.get(link, SlowTraffic()) for link in links)
        movements.append(
            replace(
                layout.movements[m],
                longest=Clearance(longest.yellow_s) if has_red_stage else longest,
                shortest=Clearance(as_shown(shortest.yellow_s), as_shown(shortest.all_red_s)),
                slow_clearing_s=max(traffic.clearing_s for traffic in slow),
            )
        )
    return replace(layout, movements=tuple(movements))


def _queue_lane(link: Link) -> str:
    """Crossings share their walking areas, so people are counted by the crossing they wait for."""
    return link.target.id if link.target.function == "crossing" else link.source.id


def _movement(graph: Graph, links: tuple[Link, ...], lanes: list[str]) -> Movement:
    crossings = [link.crossing.length_m for link in links if link.crossing]
    vehicles = [link for link in links if link.source.function in ("", "internal")]
    first = (vehicles or links)[0]
    return Movement(
        link_index=first.signal_index,
        lanes=tuple(dict.fromkeys(lanes.index(_queue_lane(link)) for link in links)),
        direction=first.direction,
        speed_mps=max(link.source.speed_mps for link in vehicles or links),
        turn_speed_mps=min(
            (lane.speed_mps for lane in graph.lanes_inside(first)), default=first.source.speed_mps
        ),
        crossing_m=0.0 if vehicles else max(crossings, default=0.1),
    )
