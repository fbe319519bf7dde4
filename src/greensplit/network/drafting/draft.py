"""Draft the rules of a scenario's signals."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations, product

from greensplit.errors import InputError, unknown_name
from greensplit.network.drafting.general_rules import timed_group, under_general_rules
from greensplit.network.drafting.groups import draft_groups
from greensplit.network.drafting.intergreens import Working, group_intergreens
from greensplit.network.drafting.paths import LinkPaths, link_paths
from greensplit.network.scenario import Scenario
from greensplit.network.signals import SignalNetwork, signal_network
from greensplit.safety.group_layout import crossing_id, measured_layout
from greensplit.safety.rules import Rules
from greensplit.safety.signal_rules import Intergreen, NamedStage, SignalGroup, SignalRules


@dataclass(frozen=True)
class SignalDraft:
    rules: SignalRules
    workings: Mapping[tuple[str, str], Working]
    paths: LinkPaths
    timed_groups: tuple[SignalGroup, ...]
    """With the minimum greens and yellows that the general rules give them."""
    crossings_m: Mapping[str, float]
    """The length that was used for each crossing."""


def draft_signals(
    scenario: Scenario, general: Rules, signals: Sequence[str] | None = None
) -> list[SignalDraft]:
    """For `signals`, or else for all that can be controlled."""
    network = signal_network(scenario)
    signals = network.controllable if signals is None else list(dict.fromkeys(signals))
    for signal in signals:
        if reason := network.uncontrollable.get(signal):
            raise InputError(f"Signal '{signal}' keeps its own logic ({reason}). Leave it out.")
        if signal not in network.layouts:
            raise unknown_name("signal", signal, network.controllable)
    paths = link_paths(network, signals)
    drafts = []
    for signal in signals:
        try:
            drafts.append(_draft(network, signal, paths[signal], general))
        except InputError as error:
            raise InputError(f"Cannot draft rules for signal '{signal}': {error}") from None
    return drafts


def _draft(network: SignalNetwork, signal: str, paths: LinkPaths, general: Rules) -> SignalDraft:
    layout = measured_layout(network.layouts[signal], general)
    groups, stages = draft_groups(layout, paths)
    timed = tuple(timed_group(group, layout, general) for group in groups)
    workings = draft_intergreens(network, signal, paths, timed, stages, general)
    matrix = tuple(Intergreen(*pair, working.seconds) for pair, working in workings.items())
    crossings_m = {crossing_id(layout, m): m.crossing_m for m in layout.movements if m.is_crossing}
    return SignalDraft(
        SignalRules(signal, groups, matrix, stages, drafted=True), workings, paths, timed, crossings_m
    )


def draft_intergreens(
    network: SignalNetwork,
    signal: str,
    paths: LinkPaths,
    groups: Sequence[SignalGroup],
    stages: Sequence[NamedStage],
    general: Rules,
) -> dict[tuple[str, str], Working]:
    """RiLSA's, raised to the scenario's own and to what its trams and cyclists need."""
    named = {group.name: group for group in groups}
    workings = group_intergreens(
        network.graph, paths, groups, stages, general.walking_mps, dict(general.crossings_m)
    )
    for (clearing, entering), working in workings.items():
        least_s, least = max(_floors_s(network, signal, named[clearing], named[entering], general))
        if least_s > working.seconds:
            workings[clearing, entering] = replace(working, least_s=min(least_s, 120), least=least)
    movements = network.layouts[signal].movements
    for a, b in permutations(groups, 2):
        shared = [m for m in movements if m.link_index in set(a.links) & set(b.links)]
        if shared and not any({a.name, b.name} <= set(stage.groups) for stage in stages):
            least_s = (a.yellow_s or 0) + max(general.clearance(m, m.longest).all_red_s for m in shared)
            workings[a.name, b.name] = Working(
                "turning vehicle", 0, 0, 0, 0, 0, least_s, "to stop in between"
            )
    return workings


def _floors_s(
    network: SignalNetwork, signal: str, clearing: SignalGroup, entering: SignalGroup, general: Rules
) -> Iterator[tuple[float, str]]:
    """What else an intergreen must allow for, where the general rules leave that open."""
    yield 0.0, ""
    layout, gaps_s = network.layouts[signal], network.own_gaps_s[signal]
    for (a, leaving), (b, coming) in product(enumerate(layout.movements), repeat=2):
        if leaving.link_index not in clearing.links or coming.link_index not in entering.links:
            continue
        is_open = (general.walk_speed_mps if leaving.is_crossing else general.all_red_s) is None
        if is_open and (min(a, b), max(a, b)) in layout.foes:
            own = leaving.longest
            all_red_s = min(own.all_red_s, gaps_s.get((a, b), math.inf) - own.yellow_s)
            yield (clearing.yellow_s or own.yellow_s) + all_red_s, "as in the scenario's program"
            yield leaving.slow_clearing_s, "for its trams or cyclists to leave the junction"


_latest: dict[tuple[str, Rules], Rules] = {}


def with_drafts(scenario: Scenario, rules: Rules) -> Rules:
    """Add a draft for each signal that `rules.draft` asks for, and apply the general rules to all drafts.

    The latest result is kept, since a worker runs many episodes of one scenario.
    """
    if not rules.draft and not any(own.drafted for own in rules.signals):
        return rules
    key = scenario.content_hash, rules
    if (drafted := _latest.get(key)) is None:
        network = signal_network(scenario)
        missing = [signal for signal in network.controllable if rules.draft and not rules.for_signal(signal)]
        added = [draft.rules for draft in draft_signals(scenario, rules, missing)] if missing else []
        signals = (
            under_general_rules(own, network.layouts[own.id], rules)
            if own.drafted and own.id in network.layouts
            else own
            for own in (*rules.signals, *added)
        )
        drafted = replace(rules, signals=tuple(signals), draft=False)
        _latest.clear()
        _latest[key] = drafted
    return drafted
