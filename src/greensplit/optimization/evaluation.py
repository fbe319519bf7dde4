"""From what the search returned to findings: survey both plans in SUMO, and sort the counts by group."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from greensplit.control.registry import ACTUATED, PLAN
from greensplit.control.spec import ControllerSpec
from greensplit.files.scratch import scratch_folder
from greensplit.network.importing.osm.plans import generated_signals
from greensplit.optimization.corridors import find_corridors
from greensplit.optimization.cycles import Cycle, running_cycles
from greensplit.optimization.findings import (
    CorridorFindings,
    Findings,
    GroupFindings,
    PassageCounts,
    SignalFindings,
    ValidatedPlan,
    together,
)
from greensplit.optimization.request import OptimizationRequest
from greensplit.optimization.result import CandidatePlan, SearchResult
from greensplit.optimization.survey import Counted, run_surveys
from greensplit.planning.groups import signal_groups
from greensplit.planning.outcome import GroupOutcome
from greensplit.planning.settings import OBJECTIVES
from greensplit.roads.layout import SignalLayout
from greensplit.safety.aspects import GroupLinks
from greensplit.safety.signal_rules import VEHICLE
from greensplit.safety.timing import SignalTiming
from greensplit.simulation.setup import set_up

_WINDOW_S = 240.0
_TURNS = {"s": "straight", "l": "left", "r": "right", "t": "U-turn"}


def evaluate(
    result: SearchResult, request: OptimizationRequest, settings: Mapping[str, Any], workers: int
) -> Findings:
    """The survey repeats an episode of each plan, so its counts belong to a known delay."""
    scenario, seed = result.scenario, (*result.tested, result.existing)[0].trials[0].seed
    spec = request.episode(scenario, PLAN, seed)
    setup = set_up(replace(spec, controller=ControllerSpec(ACTUATED)))
    corridors, window_s = find_corridors(setup.network, result.traffic), _window_s(result, request)
    with scratch_folder() as folder:
        file = folder / "plan.add.xml"
        file.write_bytes(result.additional)
        specs = [spec, replace(spec, controller=ControllerSpec(f"{PLAN}:{file}"))][: 1 + result.improved]
        before, *others = run_surveys(specs, corridors, window_s, workers)
        cycles = running_cycles(scenario, file)
    after = others[0] if others else None
    modelled = {(group.signal, group.group): group for group in result.winner.groups}
    signals = [
        _signal(setup.network.layouts[signal], timing, cycles[signal], before, after, modelled)
        for signal, timing in setup.timings.items()
        if signal in cycles
    ]
    return Findings(
        scenario.name,
        next((name for name, known in OBJECTIVES.items() if known == request.objective), "weighted"),
        settings,
        _validated(result.existing),
        tuple(map(_validated, result.candidates)),
        result.improved,
        result.generations,
        seed,
        window_s,
        together(before.links.values()),
        together(after.links.values()) if after else None,
        tuple(sorted(signals, key=lambda own: -sum(group.before.wait_s for group in own.groups))),
        tuple(
            CorridorFindings(
                tuple(line.signal for line in corridor.lines),
                tuple(line.position_m for line in corridor.lines),
                corridor.flow_per_h,
                before.waves[index],
                after.waves[index] if after else None,
            )
            for index, corridor in enumerate(corridors)
        ),
        result.notes,
        tuple(map(_validated, result.tested)),
        result.costs,
        len(generated_signals(scenario) & {own.signal for own in signals}),
        tuple(sorted({it.length_s for s, it in running_cycles(scenario).items() if s in setup.timings})),
    )


def _window_s(result: SearchResult, request: OptimizationRequest) -> tuple[float, float]:
    """The middle of the busiest period, when the network has filled."""
    traffic = result.traffic
    totals = [sum(period) for period in zip(*(route.vehicles for route in traffic.routes), strict=True)]
    middle_s = (totals.index(max(totals)) + 0.5) * traffic.period_s if totals else 0.0
    start_s = result.scenario.begin_s + max(middle_s - _WINDOW_S / 2, 0) // 1
    end_s = (
        result.scenario.end_s if request.duration_s is None else result.scenario.begin_s + request.duration_s
    )
    return start_s, min(start_s + _WINDOW_S, end_s or start_s + _WINDOW_S)


def _signal(
    layout: SignalLayout,
    timing: SignalTiming,
    cycle: Cycle,
    before: Counted,
    after: Counted | None,
    modelled: Mapping[tuple[str, str], GroupOutcome],
) -> SignalFindings:
    kinds = {group.name: group.kind for group in timing.rules.groups} if timing.rules else {}
    groups = [
        GroupLinks(it.name, kinds.get(it.name, VEHICLE), it.links) for it in signal_groups(layout, timing)
    ]
    spans, stages = cycle.spans(groups), cycle.stages(layout)
    left_out = set(range(len(layout.stages))) - {stage for stage, _, _ in stages}

    def passages(counted: Counted, group: GroupLinks) -> PassageCounts:
        return together(counted.links.get((layout.id, link), PassageCounts()) for link in group.links)

    return SignalFindings(
        layout.id,
        cycle.program.kind,
        cycle.length_s,
        round(cycle.offset_s % cycle.length_s, 3),
        tuple(stages),
        tuple(sorted(left_out)) if after else (),
        tuple(
            GroupFindings(
                group.name,
                tuple(group.links),
                _traffic(layout, group),
                tuple(spans[group.name]),
                passages(before, group),
                passages(after, group) if after else None,
                modelled.get((layout.id, group.name)),
            )
            for group in groups
        ),
    )


def _traffic(layout: SignalLayout, group: GroupLinks) -> str:
    movements = [it for it in layout.movements if it.link_index in group.links]
    turns = ("crossing" if it.is_crossing else _TURNS.get(it.direction.lower(), "other") for it in movements)
    roads = (layout.lanes[it.lanes[0]].road for it in movements)
    edges = ", ".join(dict.fromkeys(layout.roads[road].edges[0] for road in roads if road is not None))
    return ", ".join(dict.fromkeys(turns)) + (f" from {edges}" if edges else "")


def _validated(candidate: CandidatePlan) -> ValidatedPlan:
    cycle_s = candidate.plan.cycle_s if candidate.plan else None
    return ValidatedPlan(candidate.label, cycle_s, candidate.fitness, candidate.trials, candidate.fault)
