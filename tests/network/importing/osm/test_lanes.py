"""What the map says of lanes and arrows, as the imported network has it."""

import pytest

from greensplit.network.geometry import read_geometry
from small_maps import LONDON, Town, star, tags


@pytest.mark.parametrize(
    ("west", "lanes"),
    [
        ("lanes=3, lanes:both_ways=1, turn:lanes:both_ways=left", "ES|N"),
        ("lanes=3, lanes:forward=1, lanes:backward=1", "ES|N"),
        ("lanes=2, turn:forward=through;right", "ES"),
        ("lanes=5, centre_turn_lane=yes", "ES|E|N"),
        ("lanes=2, centre_turn_lane=yes", "ES|N"),
        ("oneway=yes, lanes=3, vehicle:lanes=yes|yes|no", "ES|EN"),
        ("oneway=yes, lanes=3, motor_vehicle:lanes=||no, psv:lanes=||yes", "|ES|EN"),
        ("lanes=4, lanes:forward=3, access:lanes:forward=no||, bus:lanes:forward=yes||", "ES|EN|"),
        ("lanes=4, bus:lanes=designated|||designated", "|ENS"),
        ("lanes=4, lanes:psv=2", "|ENS"),
        ("lanes=3, lanes:psv:backward=1", "ENS"),
        ("lanes=3, bus:lanes:backward=|designated", "ENS"),
        ("oneway=yes, lanes=2, busway:left=lane", "ENS|"),
        ("oneway=yes, lanes=2, busway:left=opposite_lane", "ENS"),
        ("oneway=yes, lanes=2, hov:lanes=designated|", "ENS|"),
        ("oneway=yes, lanes=2, bus:lanes:conditional=|designated @ (Mo-Fr 07:00-19:00)", "|ENS"),
        ("oneway=yes, lanes=2, bus:lanes:conditional=|designated @ (Sa 07:00-19:00)", "ES|EN"),
        ("lanes=5, lanes:both_ways=1, lanes:forward=2, turn:lanes:forward=left|through|right", "S|E|N"),
        (
            "oneway=yes, lanes=2, bicycle:lanes=no|designated|no, turn:lanes=left;through|through|right",
            "S|EN",
        ),
        ("oneway=yes, turn:lanes=left|left|through;right", "ES|N|N"),
        ("oneway=yes, lanes=3, turn:lanes=left||", "ES|E|N"),
        ("oneway=yes, lanes=3, turn:lanes=none|none|right", "S|E|EN"),
        ("oneway=yes, lanes=2, turn:lanes=left|through", "E|N"),
        ("oneway=yes, lanes=2, turn:lanes=Slight_left; through | sharp_right", "S|EN"),
        ("oneway=yes, lanes=3, turn:lanes=merge_to_right|through;left|through;right", "ES|EN|"),
        ("lanes=4, turn:lanes:forward=reverse;left|through;right", "ES|NW"),
        ("oneway=yes, lanes=3, turn:lanes=left|through|right, bus:lanes=||designated", "|ES|N"),
    ],
)
def test_lanes_and_their_arrows(built, west, lanes):
    assert built(star(west, "lanes=4")).lanes("W") == lanes


@pytest.mark.parametrize(
    ("west", "lanes"),
    [
        ("lanes=3, lanes:forward=2, turn:lanes:forward=left;through|right", "EN|S"),
        ("lanes=3, lanes:both_ways=1, turn:lanes:both_ways=right", "EN|S"),
        ("oneway=yes, lanes=3, bus:lanes=designated||, turn:lanes=|left;through|right", "|EN|S"),
    ],
)
def test_lanes_in_left_hand_traffic(built, west, lanes):
    assert built(star(west, **LONDON)).lanes("W") == lanes


@pytest.mark.parametrize(
    ("arms", "arrows", "lanes"),
    [("WNS", "left|left;right", "NS|N"), ("WNS", "left|none", "S|N"), ("WES", "none|right", "S|E")],
)
def test_arrows_at_a_t_junction(built, arms, arrows, lanes):
    assert built(star(f"oneway=yes, turn:lanes={arrows}", "lanes=4", arms)).lanes("W") == lanes


@pytest.mark.parametrize(
    "way",
    [
        "oneway=-1, lanes=3, turn:lanes=left|through;right|through, bus:lanes=||designated",
        "lanes=4, lanes:backward=3, turn:lanes:backward=left|through;right|, psv:lanes:backward=||designated",
    ],
)
def test_a_way_that_is_drawn_away_from_the_junction(built, way):
    town = star(arms="NES")
    town.way((0, 0), (-200, 0), name="W", **tags(way))
    network = built(town)
    assert (network.lanes("W"), network.lanes("W", "bus")) == ("|ES|N", "E|ES|N")


@pytest.mark.parametrize("last_part", ["", "maxspeed=30"])
@pytest.mark.parametrize("side_street", [False, True])
def test_arrows_that_end_short_of_the_junction(built, last_part, side_street):
    town = star(others="lanes=4", arms="NES")
    road = tags("name=W, oneway=yes, lanes=3")
    town.way((-200, 0), (-40, 0), **road, **tags("turn:lanes=left|left|through;right"))
    town.way((-40, 0), (0, 0), **road, **tags(last_part))
    if side_street:
        town.way((-40, 0), (-40, -100))
    assert built(town).lanes("W") == "ES|N|N"


@pytest.mark.parametrize("last_part", ["", "lanes=4"])
def test_the_last_metres_take_over_the_lanes_that_they_do_not_count(built, last_part):
    town = star(others="lanes=4", arms="NES")
    town.way((-200, 0), (-15, 0), **tags("name=W, lanes=4, turn:lanes:forward=left|left|through;right"))
    town.way((0, 0), (-15, 0), name="W", **tags(last_part))
    assert built(town).lanes("W") == "ES|N|N"


def test_arrows_that_end_far_from_the_junction_are_listed(built):
    town = star(arms="NES")
    town.way((-300, 0), (-150, 0), **tags("oneway=yes, lanes=2, turn:lanes=left|through"))
    town.way((-150, 0), (0, 0), **tags("oneway=yes, lanes=2"))
    assert "too far" in built(town, differences=1).notes("unmended")[0].message


@pytest.mark.parametrize("west", ["motor_vehicle:backward=no, bus:backward=yes", "oneway:motor_vehicle=yes"])
def test_a_direction_that_is_closed_to_cars(built, west):
    network = built(star(west))
    assert (network.exits("N"), network.exits("W"), len(network.notes("lane_left_out"))) == ("ES", "ENS", 1)


def test_closed_lanes_and_limits_for_some_vehicles_are_listed(built):
    network = built(star("oneway=yes, lanes=2, access:lanes=no|, hgv=no, maxheight=3.5, foot=no"))
    assert [note.message.split()[0] for note in network.notes("limit_left_out")] == [
        "hgv=no",
        "maxheight=3.5",
    ]
    assert len(network.notes("lane_left_out")) == 1


def test_no_turning_lane_leads_into_a_cycle_lane(built):
    town = star("oneway=yes, turn:lanes=left;through|right|right", "cycleway=lane")
    assert built(town, road_users="all").lanes("W") == "|S|S|EN"


def test_a_cycle_lane_lies_at_the_left_kerb_in_left_hand_traffic(built):
    network = built(star("cycleway:left=lane", **LONDON), road_users="all")
    cycle_lanes = (it for it in network.graph.lanes.values() if it.admits("bicycle") and not it.for_cars)
    assert [lane.id for lane in cycle_lanes if not lane.function] == ["1_1"]


@pytest.mark.parametrize("arrows", ["", "turn:lanes=left|through;right"])
def test_a_traffic_island_adds_no_u_turn(built, arrows):
    town = star(arms="NES")
    town.way((-200, 0), (-40, 0), name="W")
    town.way((-40, 0), (-20, -5), (0, 0), **tags(f"name=W, oneway=yes, lanes=2, {arrows}"))
    town.way((0, 0), (-20, 5), (-40, 0), name="W", oneway="yes")
    assert built(town).exits("W") == "ENS"


def test_arrows_leave_a_staggered_side_street_open(built):
    town = star("oneway=yes, turn:lanes=left|through", arms="WN")
    town.way((0, 0), (12, 0), (200, 0), name="E")
    town.way((12, 0), (12, -200), name="S")
    assert built(town).lanes("W") == "ES|N"


def test_arrows_at_a_narrow_fork(built):
    town = star("oneway=yes, turn:lanes=through|right", arms="W")
    town.way((0, 200), (0, 0), oneway="yes")
    town.way((0, 0), (200, 42), name="A", oneway="yes")
    town.way((0, 0), (200, -14), name="B", oneway="yes")
    assert built(town).lanes("W") == "B|A"


def test_arrows_before_a_roundabout_close_no_lane(built):
    town, ring = Town(), [(-20, 0), (-14, -14), (0, -20), (14, -14), (20, 0), (14, 14), (0, 20), (-14, 14)]
    town.way(*ring, ring[0], junction="roundabout", lanes="2", name="R")
    town.way((-200, 0), (-20, 0), **tags("name=W, oneway=yes, turn:lanes=left|through;right"))
    town.way((20, 0), (200, 0))
    town.signals((-20, 0))
    assert built(town).lanes("W") == "R|R"


def test_cycle_lanes_and_sidewalks_shift_no_arrow(built):
    town = star("oneway=yes, lanes=2, cycleway:right=lane, turn:lanes=left;through|right")
    assert built(town, road_users="all").lanes("W") == "||S|EN"


@pytest.mark.parametrize(
    ("west", "message"),
    [
        ("turn:lanes=left|through|right", "another number of lanes"),
        ("turn:lanes=left|through", "but for left"),
    ],
)
def test_arrows_that_cannot_hold_are_marked_on_the_map(built, west, message):
    network = built(star(f"oneway=yes, lanes=2, {west}", arms="WES"), differences=1)
    (note,) = network.notes("unmended")
    assert message in note.message
    assert (note.x, note.y) == pytest.approx(read_geometry(network.file).junctions["2"], abs=0.1)
    assert (network.held("arrows"), "E" in network.exits("W")) == ((0, 1), True)
