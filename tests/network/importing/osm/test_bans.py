"""What the map says of turn bans, as the imported network has it."""

import pytest

from greensplit.network.geometry import read_geometry
from small_maps import LONDON, Town, dual_carriageway, star, tags


@pytest.mark.parametrize(
    ("rule", "car", "truck", "bus"),
    [
        ("restriction=no_left_turn, except=bicycle", "ES", "ES", "ES"),
        ("restriction=only_left_turn", "N", "N", "N"),
        ("restriction:motorcar=no_left_turn", "ES", "ES", "ES"),
        ("restriction:hgv=no_left_turn", "ENS", "ES", "ENS"),
        ("type=restriction:hgv, restriction=no_left_turn", "ENS", "ES", "ENS"),
        ("restriction:bus=only_left_turn", "ENS", "ENS", "N"),
        ("restriction=no_left_turn, except=psv;bicycle", "ES", "ES", "ENS"),
        ("restriction:conditional=no_left_turn @ (Mo-Fr 07:00-09:00,16:00-18:00)", "ES", "ES", "ES"),
        ("restriction:conditional=no_left_turn @ (22:00-06:00)", "ENS", "ENS", "ENS"),
        ("restriction:conditional=no_left_turn @ (Sa-Su 07:00-19:00)", "ENS", "ENS", "ENS"),
        ("restriction:conditional=no_left_turn @ (weight>7.5)", "ENS", "ES", "ENS"),
        ("restriction=no_left_turn, restriction:conditional=none @ (20:00-06:00)", "ES", "ES", "ES"),
    ],
)
def test_turn_bans_by_vehicle_class_and_condition(built, rule, car, truck, bus):
    town = star()
    town.ban(town.ways[0], town.node(0, 0), town.ways[1], **tags(rule))
    network = built(town)
    assert [network.exits("W", user) for user in ("passenger", "truck", "bus")] == [car, truck, bus]
    assert [network.exits(arm) for arm in "NES"] == ["ESW", "NSW", "ENW"]
    assert len(network.notes("ban_left_out")) == (truck == bus == "ENS")


def test_cyclists_keep_a_turn_that_they_are_excepted_from(built):
    town = star()
    town.ban(town.ways[0], town.node(0, 0), town.ways[1], **tags("restriction=no_left_turn, except=bicycle"))
    network = built(town, road_users="all")
    assert (network.exits("W"), network.exits("W", "bicycle")) == ("ES", "ENS")


def test_a_lane_that_loses_its_turn_takes_over_another(built):
    town = star("oneway=yes, lanes=2")
    town.ban(town.ways[0], town.node(0, 0), town.ways[1], restriction="no_left_turn")
    assert built(town).lanes("W") == "S|E"


@pytest.mark.parametrize("half_m", [6, 15])
def test_bans_hold_across_the_two_junctions_of_a_dual_carriageway(built, half_m):
    town, ways = dual_carriageway(half_m)
    town.ban(ways["W"], town.node(0, -half_m), ways["M"], restriction="no_left_turn")
    town.ban(ways["E"], ways["M"], ways["S"], restriction="no_left_turn")
    town.ban(ways["N"], ways["M"], ways["S"], restriction="only_straight_on")
    network = built(town)
    assert (network.exits("W"), network.exits("N"), network.exits("S")) == ("Se", "S", "New")
    assert "S" not in network.exits("E")
    assert network.held("turn bans") == (3, 3)


@pytest.mark.parametrize(
    ("arrows", "inner", "lanes"),
    [
        ("through|through;right", "left|through", "Sw|e"),
        ("", "left|through", "Sw|e"),
        ("through;right", "left|through", "Sew"),
        ("through;right", "", "Sw"),
    ],
)
def test_arrows_between_two_carriageways_add_to_those_of_the_approach(built, arrows, inner, lanes):
    north_arm = f"turn:lanes:forward={arrows}" if arrows else "lanes=4"
    town, _ = dual_carriageway(6, north_arm, f"lanes=4, turn:lanes:forward={inner}")
    assert built(town).lanes("N") == lanes


@pytest.mark.parametrize("place", [{}, LONDON])
def test_junctions_that_are_joined_for_a_ban_stay_in_their_place(built, place):
    town, ways = dual_carriageway(16, **place)
    town.ban(ways["E"], ways["M"], ways["S"], restriction="no_left_turn")
    geometry = read_geometry(built(town).file)
    (signal,) = geometry.signals.values()
    assert (signal.x, signal.y) == pytest.approx(geometry.locate(*town.degrees(0, 0)), abs=1)


@pytest.mark.parametrize(("half_m", "has_ban"), [(17, False), (17, True), (8, True)])
def test_a_wide_crossing_of_two_dual_carriageways_with_signals_at_its_stop_lines(built, half_m, has_ban):
    town, ways = Town(), {}
    corners = [(-17, -half_m), (17, -half_m), (17, half_m), (-17, half_m)]
    for n, (arm, (dx, dy)) in enumerate(zip("WSEN", [(1, 0), (0, 1), (-1, 0), (0, -1)], strict=True)):
        (x, y), second = corners[n], corners[(n + 1) % 4]
        far, line, end = ((x + dx * along_m, y + dy * along_m) for along_m in (-200, -12, 200))
        parts = {arm: (far, line, (x, y)), f"{arm}M": ((x, y), second), f"{arm}X": (second, end)}
        ways |= {name: town.way(*points, name=name, oneway="yes") for name, points in parts.items()}
        town.signals(line)
    if has_ban:
        town.ban(ways["W"], ways["WM"], ways["SM"], ways["SX"], restriction="no_left_turn")
    network = built(town)
    assert all(map(network.links, "WSEN"))
    assert network.exits("W") == ("NXWX" if has_ban else "NXWM")


def test_a_ban_whose_via_way_begins_at_no_junction(built):
    town = star(arms="NES")
    far, near = town.way((-200, 0), (-20, 0), name="W"), town.way((-20, 0), (0, 0), name="W")
    town.ban(far, near, town.ways[0], restriction="no_left_turn")
    assert built(town).exits("W") == "ES"


def test_a_ban_over_a_long_shared_way_is_listed_and_stops_no_lawful_turn(built):
    town, ways = dual_carriageway(50)
    town.ban(ways["E"], ways["M"], ways["S"], restriction="no_left_turn")
    network = built(town, differences=1)
    assert "spans junctions" in network.notes("unmended")[0].message
    assert (network.exits("E"), network.exits("M"), network.held("turn bans")) == ("MNw", "NSew", (0, 1))


def test_a_ban_over_a_long_way_with_one_entry_closes_its_last_turn(built):
    town = star("oneway=yes")
    before = town.way((-400, 0), (-200, 0), oneway="yes")
    town.way((-200, 0), (-200, 100), oneway="yes")
    town.ban(before, town.ways[0], town.ways[2], restriction="no_straight_on")
    assert built(town).exits("W") == "NS"


def test_a_ban_from_a_way_that_runs_through_is_read_by_its_kind_of_turn(built):
    town = star(arms="NS")
    through = town.way((-200, 0), (0, 0), (200, 0), name="X")
    town.ban(through, town.node(0, 0), town.ways[0], restriction="no_left_turn")
    network = built(town)
    assert [link.direction for link in network.links("X") if link.target.edge == "-1"] == ["r"]


def test_a_ban_whose_members_do_not_meet_is_listed(built):
    town = star()
    town.ban(town.ways[0], town.node(0, 200), town.ways[1], restriction="no_left_turn")
    assert built(town, differences=1).exits("W") == "ENS"
