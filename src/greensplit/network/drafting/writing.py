"""A draft as a rules file, with its working in comments for the engineer who edits it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import fields

from greensplit.network.drafting.draft import SignalDraft
from greensplit.safety.rules import Rules
from greensplit.safety.signal_rules import NamedStage, SignalGroup

_PREAMBLE = """\
# Signal rules, drafted by the RiLSA method. This is a planning aid, and no certification:
# check every entry against the real junction. Use it with: greensplit compare SCENARIO --rules THIS_FILE
# Groups: K vehicles, KA arrows, R bicycles, F pedestrians. Times are in seconds.
#
# The rules at the top hold for every group that has no figure of its own. You may add yellow_s, all_red_s
# and walk_speed_mps there, and each intergreen below is then lengthened to keep them.
"""
_CROSSINGS = """
# The lengths that the network draws, which are often too short. Enter those measured from kerb to kerb.
[crossings_m]"""
_TURNS = {"s": "straight", "l": "left", "L": "half left", "r": "right", "R": "half right", "t": "U-turn"}


def rules_text(general: Rules, drafts: Sequence[SignalDraft]) -> str:
    lines = [_PREAMBLE]
    for field in fields(Rules):
        if (
            field.name not in ("signals", "draft", "crossings_m")
            and (value := getattr(general, field.name)) is not None
        ):
            lines.append(f"{field.name} = {_value(value)}")
    if lengths_m := {name: metres for draft in drafts for name, metres in draft.crossings_m.items()}:
        lines += [_CROSSINGS, *(f"{_value(name)} = {_value(metres)}" for name, metres in lengths_m.items())]
    for draft in drafts:
        lines += _signal_lines(draft)
    return "\n".join(lines) + "\n"


def _signal_lines(draft: SignalDraft) -> Iterator[str]:
    own = draft.rules
    table = f"signals.{_value(own.id)}"
    yield f"\n[{table}]\ndrafted = true"
    yield f"\n[{table}.groups]"
    for group, timed in zip(own.groups, draft.timed_groups, strict=True):
        yellow = f", yellow {timed.yellow_s:g} s" if timed.yellow_s else ""
        yield f"# {_described(group, draft)}; minimum green {timed.min_green_s:g} s{yellow}"
        yield _entry(group)
    yield "\n# clearing.entering = crossing + clearing - entering time, rounded up, and at least the yellow"
    yield f"[{table}.intergreens]"
    for (clearing, entering), case in draft.workings.items():
        entry = f"{clearing}.{entering} = {case.seconds}"
        yield (
            f"{entry:<14}  # {case.crossing_s:.1f} + {case.clearing_s:.1f} - {case.entering_s:.1f}: "
            f"a {case.who} clears {case.clearing_m:.1f} m, "
            f"{entering} enters {case.entering_m:.1f} m"
            + (f"; raised to {case.least_s:.1f}, {case.least}" if case.least else "")
        )
    yield f"\n[{table}.stages]"
    yield from map(_entry, own.stages)


def _described(group: SignalGroup, draft: SignalDraft) -> str:
    link, _ = draft.paths[group.links[0]][0]
    if link.crossing and link.crossing.edge in draft.crossings_m:
        return f"crossing {_value(link.crossing.edge)}, {draft.crossings_m[link.crossing.edge]:.1f} m"
    turns = (_TURNS.get(link.direction, "other") for index in group.links for link, _ in draft.paths[index])
    return f"from {_value(link.source.edge)}: {', '.join(dict.fromkeys(turns))}"


def _entry(item: SignalGroup | NamedStage) -> str:
    """An inline table of what differs from the defaults."""
    values = {f.name: getattr(item, f.name) for f in fields(item) if getattr(item, f.name) != f.default}
    name = values.pop("name")
    return f"{name} = {{ {', '.join(f'{key} = {_value(value)}' for key, value in values.items())} }}"


def _value(value: object) -> str:
    """For these values JSON is also TOML, except that TOML wants DEL escaped."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
