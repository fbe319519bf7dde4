"""Migrate a rules file that release 0.2 drafted, whose groups repeat the general rules and so hide edits."""

from copy import deepcopy
from typing import Any, TypeGuard

_FIRST_WORDS = "# Drafted from the network's geometry by the RiLSA method."
_GENERAL = {"all_red_s": 1, "walk_speed_mps": 1.2}
_MIN_GREEN_S = 5


def upgraded(table: dict[str, Any], text: str) -> dict[str, Any]:
    """The file's tables without the lines that the draft wrote itself. Any other file's are unchanged."""
    if _FIRST_WORDS not in text or not isinstance(table.get("signals"), dict):
        return table
    table = {key: deepcopy(value) for key, value in table.items() if _GENERAL.get(key) != value}
    general_s = table.get("min_green_s")
    for signal in filter(_is_table, table["signals"].values()):
        signal.setdefault("drafted", True)
        for group in filter(_is_table, signal["groups"].values()) if _is_table(signal.get("groups")) else ():
            own_s = group.get("min_green_s")
            if own_s == _MIN_GREEN_S:
                del group["min_green_s"]
            elif group.get("kind") == "pedestrian" and _is_number(own_s) and _is_number(general_s):
                group["min_green_s"] = max(own_s, general_s)
            if "yellow_s" in table and group.get("kind") != "arrow":
                group.pop("yellow_s", None)
    return table


def _is_table(value: object) -> bool:
    return isinstance(value, dict)


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float)
