"""One decision in plain words: what the controller saw, what it wished, and what the logic unit did."""

from typing import NamedTuple

from greensplit.safety.logic_unit import NO_STAGE, WishVerdict

from .signal_history import Action, Seen, SignalHistory

_REASONS: dict[str, str] = {
    WishVerdict.GRANTED: "No rule stood against the wish.",
    WishVerdict.SCHEDULE: "It follows the green times that the controller last set.",
    WishVerdict.NO_WISH: "Without a wish, it follows the green times of the plan.",
    WishVerdict.INVALID: "It ignored the unusable wish, and follows the last green times that it has.",
    WishVerdict.MIN_GREEN: "It refused the wish, since the minimum green had not passed.",
    WishVerdict.FORBIDDEN: "It refused the wish, since the signal's rules allow no such change now.",
    WishVerdict.MAX_GREEN: "It overruled the wish: the maximum green was up, and somebody waited at red.",
    WishVerdict.MAX_WAIT: "It overruled the wish, or somebody would have waited longer than allowed.",
}
_MOST_NAMED = 3


class TurnState(NamedTuple):
    name: str
    vehicles: float
    queue: float
    wait_s: float
    green_before: bool | None
    """None if that is unknown, as is `green_after`."""
    green_after: bool | None


class Explanation(NamedTuple):
    time_s: float
    saw: str
    wished: str
    did: str
    why: str
    overruled: bool
    turns: list[TurnState]


def explain(history: SignalHistory, time_s: float) -> Explanation | None:
    """The latest decision until `time_s`, if there is one."""
    action = history.action_at(time_s)
    if action is None or not (found := history.seen(action.time_s, action.time_s)):
        return None
    seen = found[0]
    before, after = history.served_by(seen.stage), history.served_by(action.next_stage)
    turns = [
        TurnState(
            turn.name,
            sum(seen.vehicles[m] for m in turn.movements),
            sum(seen.queue[m] for m in turn.movements),
            max(seen.wait_s[m] for m in turn.movements),
            None if before is None else turn.name in before,
            None if after is None else turn.name in after,
        )
        for turn in history.turns
    ]
    if action.next_stage == seen.stage:
        did = f"It kept stage {seen.stage}."
    else:
        did = f"It began the change from stage {seen.stage} to stage {action.next_stage}."
    why = _REASONS.get(action.verdict, f"Its reason is '{action.verdict}'.")
    overruled = action.time_s in history.interventions_s
    return Explanation(
        action.time_s, _saw(seen, turns), _wished(history, seen, action), did, why, overruled, turns
    )


def _saw(seen: Seen, turns: list[TurnState]) -> str:
    if seen.stage_age_s < 0:
        sentence = f"Stage {seen.stage} was about to turn green."
    else:
        sentence = f"Stage {seen.stage} had been green for {seen.stage_age_s:.0f} s."
    sentence += f" Road users in sight: {sum(seen.vehicles):.0f}, of which {sum(seen.queue):.0f} stood."
    longest = max(turns, key=lambda turn: turn.wait_s, default=None)
    if longest and longest.wait_s >= 1:
        sentence += f" The longest wait was {longest.wait_s:.0f} s: {longest.name}."
    return sentence


def _wished(history: SignalHistory, seen: Seen, action: Action) -> str:
    if action.wish == seen.stage:
        return f"To keep stage {seen.stage}."
    if action.wish != NO_STAGE:
        served = (history.served_by(action.wish) or set()) - (history.served_by(seen.stage) or set())
        approaches = list(dict.fromkeys(turn.approach for turn in history.turns if turn.name in served))
        for_whom = f", for traffic {' and '.join(approaches)}" if 0 < len(approaches) <= _MOST_NAMED else ""
        return f"To change to stage {action.wish}{for_whom}."
    if action.verdict == WishVerdict.GRANTED:
        return "New green times for all stages."
    return (
        "Something that is no stage or schedule." if action.verdict == WishVerdict.INVALID else "Nothing new."
    )
