"""Colours. Those of series are from Okabe and Ito's and Paul Tol's colour-blind-safe sets."""

from collections.abc import Mapping, Sequence
from itertools import cycle

INK, SOFT = "#1f2937", "#5b6675"
GREY, BLUE, PALE_BLUE = "#6B7280", "#0072B2", "#9CC7E0"
_SPARE = ("#332288", "#44AA99", "#000000", "#DDCC77")


def series_colours(labels: Sequence[str], fixed: Mapping[str, str]) -> dict[str, str]:
    """Labels without a `fixed` colour get a spare one, then one that is unused, and then colours repeat."""
    free = cycle([*_SPARE, *(colour for name, colour in fixed.items() if name not in labels)])
    return {label: fixed.get(label) or next(free) for label in labels}


def paler(colour: str, white: float) -> str:
    return "#" + bytes(round(part + (255 - part) * white) for part in bytes.fromhex(colour[1:])).hex()
