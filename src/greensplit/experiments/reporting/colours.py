"""A colour for each controller and routing, from Okabe and Ito's and Paul Tol's colour-blind-safe sets."""

from collections.abc import Sequence
from itertools import cycle

from greensplit.experiments.ranking import pair_label
from greensplit.experiments.summary import Summary

_FIXED = {
    "plan": "#6B7280",
    "lookahead": "#0072B2",
    "actuated": "#E69F00",
    "max-pressure": "#009E73",
    "webster": "#CC79A7",
    "max-pressure-cyclic": "#56B4E9",
    "random": "#D55E00",
    "galop": "#882255",
    "pretrained": "#999933",
}
_SPARE = ("#332288", "#44AA99", "#000000", "#DDCC77")
_ROUTINGS = {
    "none": "#6B7280",
    "static": "#8071C9",
    "poem": "#56B4E9",
    "llp": "#009E73",
    "poem-llp": "#0072B2",
    "poem-llp-blend": "#CC79A7",
    "central": "#D55E00",
    "sumo": "#E69F00",
    "equilibrium": "#999933",
}
_PALEST = 0.6


def controller_colours(labels: Sequence[str]) -> dict[str, str]:
    """Built-in controllers have the same colour in every experiment. Past 13 controllers, colours repeat."""
    free = cycle([*_SPARE, *(colour for name, colour in _FIXED.items() if name not in labels)])
    return {label: _FIXED.get(label) or next(free) for label in labels}


def routing_colour(routing: str) -> str:
    """Black for one that a later release has stored."""
    return _ROUTINGS.get(routing, "#000000")


def summary_colours(summary: Summary) -> dict[str, str]:
    """By label. Where routings differ each has its hue, which gets paler from controller to controller."""
    if len(summary.routings) < 2:
        return controller_colours(summary.controllers)
    step = _PALEST / max(len(summary.controllers) - 1, 2)
    return {
        pair_label(controller, routing): _paler(routing_colour(routing), place * step)
        for place, controller in enumerate(summary.controllers)
        for routing in summary.routings
    }


def _paler(colour: str, white: float) -> str:
    return "#" + bytes(round(part + (255 - part) * white) for part in bytes.fromhex(colour[1:])).hex()
