"""The flow model for one plan in plain Python, in double precision, and from the plan's SUMO phases."""

import math

from scipy.optimize import brentq

from greensplit.planning.kernel import GAP_S, OVERFLOW_WAIT, WARM_UP_S
from greensplit.planning.plan import Plan
from greensplit.planning.queues import Queues


def clamp(value: float) -> float:
    return min(max(value, 0.0), 1.0)


def letter_at(plan: Plan, link, second: int) -> str:
    for own in plan.signals:
        if own.signal == link.signal:
            into_s = (second - own.offset_s) % plan.cycle_s
            for phase in own.phases:
                if (into_s := into_s - phase.duration_s) < 0:
                    return phase.state[link.signal_index]
    return "g"


def random_queue(ratio: float, served: float, initial: float, randomness: float) -> float:
    """Solve Kimber and Hollis's balance by search, where the kernel has a closed form."""
    offered = initial + ratio * served
    if offered < 1e-9:
        return 0.0
    busy = brentq(lambda x: offered - x * served - randomness * x * x / (1 - x), 0, 1 - 1e-12)
    return offered - busy * served


def evaluate(net: Queues, plan: Plan, period_s: float) -> list[tuple[float, float, float, float]]:
    """For each queue: vehicles waiting, stops a second, the longest queue, and the saturation."""
    queues, turns, feeds = (
        [dict(zip(table.dtype.names, row, strict=True)) for row in table.tolist()]
        for table in (net.queues, net.turns, net.feeds)
    )
    cycle_s = plan.cycle_s
    for t, turn in enumerate(turns):
        turn |= {"head": 0.0, "profile": [turn["flow"]] * cycle_s}
        turn["letters"] = [letter_at(plan, net.links[t], second) for second in range(cycle_s)]
        turn["foes"] = [turns[n] for n in net.indices[turn["first_foe"] : turn["first_exit"]]]
        turn["exits"] = [feed for feed in feeds if feed["turn"] == t]
    for q, queue in enumerate(queues):
        queue |= {"waiting": 0.0, "vacating": 0.0, "arriving": queue["flow"] - queue["source"]}
        queue["turns"] = [turn for turn in turns if turn["queue"] == q]
        queue["feeds"] = [
            (turns[f["turn"]]["profile"], f["share"], f["lag_s"]) for f in feeds if f["queue"] == q
        ]

    for _ in range(max(2, math.ceil(WARM_UP_S / cycle_s)) + 1):
        for queue in queues:
            queue |= {"lengths": [], "stops": 0.0, "open_s": 0.01, "free_s": 0.01}
        for second in range(cycle_s):
            for queue in queues:
                due = sum(
                    profile[(second - lag_s) % cycle_s] * share for profile, share, lag_s in queue["feeds"]
                )
                queue["arriving"] += queue["smoothing"] * (due - queue["arriving"])
                queue["rolling"] += sum(profile[second - 1] * share for profile, share, _ in queue["feeds"])
                queue["occupied"] = queue["arriving"] + queue["waiting"] + queue["vacating"]
                queue["rolling"] -= queue["arriving"]
            for queue in queues:
                discharge(queue, queues, second)
    return [
        summary(queue, loads.tolist(), cycle_s, period_s)
        for queue, loads in zip(queues, net.loads, strict=True)
    ]


def discharge(queue: dict, queues: list[dict], second: int) -> None:
    greens = [turn["letters"][second] in "Gg" for turn in queue["turns"]]
    stalled = sum(
        turn["head"] ** 2 / 2 if green and turn["waits_inside"] else turn["head"]
        for turn, green in zip(queue["turns"], greens, strict=True)
    )
    free = any(greens) * max(1 - stalled, 0)
    arriving, queued = queue["arriving"] + queue["source"], clamp(queue["waiting"])
    moving = min(queue["waiting"] + arriving, free / queue["headway_s"])
    queue["waiting"] += arriving - moving
    queue["stops"] += arriving * max(1 - free, queued)
    for turn, green in zip(queue["turns"], greens, strict=True):
        letter = turn["letters"][second]
        turn["head"] += moving * turn["share"]
        full = 0.0
        for feed in turn["exits"]:
            ahead = queues[feed["queue"]]
            excess = ahead["occupied"] + ahead["rolling"] * feed["nearby"] - feed["storage"]
            full += feed["blocking"] * clamp(excess * feed["per_excess"])
        share = (green or (letter == "y" and turn["waits_inside"])) * max(1 - full, 0)
        if turn["foes"] or turn["opposing"]:
            opposing = turn["opposing"] + sum(foe["profile"][second - 1] for foe in turn["foes"])
            z = 0 if letter == "G" else opposing * GAP_S
            wait_s = (z + z**2 / 2 + z**3 / 6 + z**4 / 12) * queue["headway_s"]
            wait_s += 0 if letter == "G" else turn["looking_s"]
            share *= min(1 / (1 + wait_s), 1 / (queue["headway_s"] + wait_s) / max(turn["head"], 1e-9))
        turn["profile"][second] = turn["head"] * share
        turn["head"] *= 1 - share
        queue["stops"] += moving * turn["share"] * (1 - share) * (1 - queued)
    queue["vacating"] = (queue["vacating"] + moving) * queue["lingering"]
    queue["open_s"] += any(greens)
    queue["free_s"] += free
    queue["lengths"].append(queue["waiting"] + sum(turn["head"] for turn in queue["turns"]))


def summary(
    queue: dict, loads: list[float], cycle_s: int, period_s: float
) -> tuple[float, float, float, float]:
    needed_s = queue["flow"] * queue["headway_s"] * cycle_s
    saturation = max(1 + (needed_s - queue["free_s"]) / queue["open_s"], needed_s / queue["free_s"])
    served, ends, mean = queue["flow"] * period_s / saturation, [0.0], 0.0
    for load in loads:
        mean += random_queue(saturation * load, served / 2, ends[-1], queue["randomness"]) / len(loads)
        ends.append(random_queue(saturation * load, served, ends[-1], queue["randomness"]))
    usual = min(max(queue["lengths"]) + mean, 2 * queue["room"])
    excess = (usual - queue["room"] + math.sqrt((usual - queue["room"]) ** 2 + usual)) / 2
    return (
        sum(queue["lengths"]) / cycle_s + mean + OVERFLOW_WAIT * excess**2 / (excess + 0.3),
        queue["stops"] / cycle_s + min(mean / cycle_s, queue["flow"]),
        max(queue["lengths"]) + max(ends),
        saturation,
    )
