"""Turning on red and the side of the road, as the map and the place have them."""

from pathlib import Path

import pytest
from lxml import etree

from small_maps import LONDON, NEW_YORK, OHIO, Town, star, tags


@pytest.mark.parametrize(
    ("place", "on_junction", "on_road", "turns"),
    [
        (OHIO, "", "", ["EN", "NW", "SE", "WS"]),
        (OHIO, "red_turn:right=no", "", []),
        (OHIO, "", "red_turn:right:forward=no", ["EN", "NW", "SE"]),
        (NEW_YORK, "", "", []),
        ({}, "red_turn:right:bicycle=yes", "red_turn:right=yes", ["WS"]),
        (LONDON, "", "red_turn:left=yes", ["WN"]),
    ],
)
def test_turning_on_red_follows_the_tags_and_then_the_place(built, place, on_junction, on_road, turns):
    town = star(on_road, **place)
    town.tag((0, 0), **tags(on_junction))
    assert built(town).on_red() == turns


def test_a_tag_against_turning_on_red_holds_on_a_way_that_ends_short(built):
    town = star(arms="NES", **OHIO)
    town.way((-200, 0), (-15, 0), **tags("name=W, red_turn:right=no"))
    town.way((-15, 0), (0, 0), name="W")
    assert built(town).on_red() == ["EN", "NW", "SE"]


def test_a_roundabout_with_signals_at_its_stop_lines_has_no_turn_on_red(built):
    town, ring = Town(**OHIO), [(-20, 0), (-14, -14), (0, -20), (14, -14), (20, 0), (14, 14), (0, 20)]
    town.way(*ring, ring[0], junction="roundabout", name="R")
    town.way((-200, 0), (-30, 0), (-20, 0), name="W")
    town.way((200, 0), (30, 0), (20, 0), name="E")
    town.signals((-30, 0))
    town.tag((30, 0), highway="crossing", crossing="traffic_signals")
    network = built(town)
    assert (network.exits("W"), network.exits("E"), network.on_red()) == ("R", "", [])
    # The entry goes first, and for half as long as the ring.
    phases = etree.parse(network.file).findall("tlLogic/phase")
    assert phases[0].get("state")[network.links("W")[0].signal_index] == "G"
    assert [it.get("duration") for it in phases if "G" in it.get("state")] == ["7", "14"]


def test_a_green_arrow_at_a_stop_line_is_for_its_approach(built):
    town = star(arms="NES")
    town.way((-200, 0), (-12, 0), (0, 0), name="W")
    town.tag((-12, 0), **tags("highway=traffic_signals, red_turn:right=yes"))
    assert built(town).on_red() == ["WS"]


@pytest.mark.parametrize(
    "rule", ["restriction=no_right_turn_on_red", "type=restriction:on_red, restriction:on_red=no_right_turn"]
)
def test_no_turn_on_red_leaves_the_turn_on_green(built, rule):
    town = star(**OHIO)
    town.ban(town.ways[0], town.node(0, 0), town.ways[3], **tags(rule))
    network = built(town)
    assert (network.exits("W"), network.on_red()) == ("ENS", ["EN", "NW", "SE"])


@pytest.mark.parametrize(
    ("place", "side", "asked", "left_hand", "reason"),
    [
        (LONDON, "", None, True, "lies in England"),
        (LONDON, "", False, False, "asked for"),
        ({}, "driving_side=left", None, True, "driving_side=left"),
    ],
)
def test_the_side_of_the_road_is_built_and_explained(built, place, side, asked, left_hand, reason):
    network = built(star(side, side, **place), left_hand=asked)
    assert (etree.parse(network.file).getroot().get("lefthand") == "true") == left_hand
    assert network.result.left_hand == left_hand
    assert reason in Path(network.result.report_file).read_text("utf-8")
