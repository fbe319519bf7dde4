"""The signal timing diagram: what each group showed over a few minutes of one episode."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from greensplit.safety.aspects import GroupLinks, Span, group_spans
from greensplit.store import ResultReader

WINDOW_S = 300.0
_LAMPS = "SELECT time_s, state FROM $lamps WHERE signal = $signal ORDER BY time_s"
_EPISODE = "SELECT seed, settings, simulated_s FROM $episodes"


@dataclass(frozen=True)
class TimingDiagram:
    signal: str
    seed: int
    rows: Mapping[str, list[Span]]


def timing_diagram(store: ResultReader, episode_id: str, signal: str) -> TimingDiagram | None:
    """The middle of the episode, when the network has filled. None if no lamps were recorded."""
    lamps = store.query(_LAMPS, [episode_id], {"signal": signal}).to_pylist()
    episodes = store.query(_EPISODE, [episode_id]).to_pylist()
    if not lamps or not episodes:
        return None
    episode = episodes[0]
    named = json.loads(episode["settings"] or "{}").get("signal_groups", {})
    groups = [GroupLinks(*group) for group in named.get(signal, ())]
    log = [(row["time_s"], row["state"]) for row in lamps]
    length_s = min(WINDOW_S, episode["simulated_s"])
    start_s = log[0][0] + (episode["simulated_s"] - length_s) // 2
    return TimingDiagram(signal, episode["seed"], group_spans(log, groups, start_s, start_s + length_s))
