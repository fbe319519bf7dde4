"""A colour for each controller, routing and aspect. All are safe for the colour-blind, or differ in shape."""

from collections.abc import Sequence

from greensplit.experiments.ranking import pair_label
from greensplit.experiments.summary import Summary
from greensplit.pages.colours import BLUE, GREY, paler, series_colours

_FIXED = {
    "plan": GREY,
    "lookahead": BLUE,
    "actuated": "#E69F00",
    "max-pressure": "#009E73",
    "webster": "#CC79A7",
    "max-pressure-cyclic": "#56B4E9",
    "random": "#D55E00",
    "galop": "#882255",
    "pretrained": "#999933",
}
_ROUTINGS = {
    "none": GREY,
    "static": "#8071C9",
    "poem": "#56B4E9",
    "llp": "#009E73",
    "poem-llp": BLUE,
    "poem-llp-blend": "#CC79A7",
    "central": "#D55E00",
    "sumo": "#E69F00",
    "equilibrium": "#999933",
}
_UNKNOWN_ROUTING = "#000000"
"""For one that a later release has stored."""
_PALEST = 0.6

# Bars differ in height too, for readers who cannot tell red from green.
ASPECT_BARS = {
    "green": ("#15803d", 0.7),
    "give way": ("#86d3a0", 0.7),
    "yellow": ("#f5c211", 0.7),
    "red-yellow": ("#ea7317", 0.45),
    "red": ("#c62828", 0.12),
    "dark": ("#b8bfc9", 0.12),
}


def controller_colours(labels: Sequence[str]) -> dict[str, str]:
    """Built-in controllers have the same colour in every experiment. Past 13 controllers, colours repeat."""
    return series_colours(labels, _FIXED)


def summary_colours(summary: Summary) -> dict[str, str]:
    """By label. Where routings differ each has its hue, which gets paler from controller to controller."""
    if len(summary.routings) < 2:
        return controller_colours(summary.controllers)
    step = _PALEST / max(len(summary.controllers) - 1, 2)
    return {
        pair_label(controller, routing): paler(_ROUTINGS.get(routing, _UNKNOWN_ROUTING), place * step)
        for place, controller in enumerate(summary.controllers)
        for routing in summary.routings
    }
