"""Junctions and turning movements get an engineer's names, and are found by them."""

import pytest

from greensplit.errors import InputError
from greensplit.roads.matching import find_arm, find_turn
from greensplit.roads.names import Names
from greensplit.roads.turns import split_turn
from named_networks import CROSS, corridor, star, town

APPROACHES = ("NB", "SB", "EB", "WB")
TWELVE = {approach + turn for approach in APPROACHES for turn in "LTR"}


def only(scenario):
    (junction,) = Names(scenario.net_file).junctions
    return junction


def find_movement(junction, name, among=()):
    """As a count sheet's `NBL` is found, where `among` are the sheet's other movements."""
    (approach, turn), others = split_turn(name), [split_turn(other) for other in among]
    origin = find_arm(junction, approach, [other for other, _ in others])
    return find_turn(junction, origin, turn, [other for start, other in others if start == approach])


def edges(junction, name, *among):
    return " ".join(find_movement(junction, name, among).edges)


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    return Names(corridor(tmp_path_factory.mktemp("two"), second="North Lewis and Clark Road").net_file)


def test_the_names_that_reports_print(names):
    junction = names.junction("a")
    left = find_movement(junction, "NBL")
    assert junction.name == "Main St & Oak Ave"
    assert (left.code, left.description) == ("NBL", "Oak Avenue northbound, left")
    assert left.edges == ("s_a", "a_w")
    assert sorted(link for it in junction.movements for link in it.links) == [("a", n) for n in range(12)]
    assert names.movement_on("s_a", "a_w") == (junction, left)
    assert all(find_movement(junction, it.description) == it for it in junction.movements)


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("Main St & Oak Ave", "a"),
        ("OAK AVENUE and MAIN STREET", "a"),
        ("Oak at Main", "a"),
        ("Main St./Oak Av.", "a"),
        ("W Main St @ Oak Ave", "a"),
        ("12 - Main St & Oak Ave (AM)", "a"),
        ("SR 9 / Main St & Oak Ave", "a"),
        ("Main & Lewis and Clark Rd", "b"),
        ("N Lewis and Clark Rd at Main", "b"),
    ],
)
def test_a_junction_is_found_by_its_streets(names, name, signal):
    assert names.junction(name).signals == (signal,)


@pytest.mark.parametrize(
    "name", ["Main St & Oak St", "Main St & Pine St", "Main St", "Main & S Lewis and Clark Rd", "7", ""]
)
def test_another_junction_is_not_taken_for_it(names, name):
    with pytest.raises(InputError, match=r"no junction|ambiguous"):
        names.junction(name)


def test_streets_that_meet_twice_need_the_id(tmp_path):
    names = Names(corridor(tmp_path, second="Oak Avenue").net_file)
    with pytest.raises(InputError, match=r"could be Main St & Oak Ave \(a\); Main St & Oak Ave \(b\)"):
        names.junction("Main St & Oak Ave")
    assert names.junction("Main St & Oak Ave (b)").signals == ("b",)


def test_a_street_that_changes_its_name(tmp_path):
    names = Names(star(tmp_path, CROSS | {0: "Elm Street"}).net_file)
    for name in ("Main & Oak", "Elm & Main", "Main St & Elm St / Oak Ave"):
        assert names.junction(name).name == "Main St & Elm St & Oak Ave"
    assert edges(names.junctions[0], "Elm St thru") == "0_c c_180"


@pytest.mark.parametrize("options", [[], ["--lefthand"]])
@pytest.mark.parametrize("turned_deg", [0, 30, -35])
def test_a_skewed_grid_keeps_the_main_points_on_either_side_of_the_road(tmp_path, turned_deg, options):
    junction = only(star(tmp_path, turned_deg=turned_deg, netconvert=options))
    assert {it.code for it in junction.movements} == TWELVE
    for name in ("NBL", "From South left", "South leg, L", "Oak Ave (Northbound) Left"):
        assert edges(junction, name) == "180_c c_270"
    assert find_arm(junction, "E", leaving=True) == find_arm(junction, "eastbound", leaving=True)
    assert find_arm(junction, "E", leaving=True).outbound == ("c_90",)


def test_a_diagonal_grid_needs_diagonals_or_a_street(tmp_path):
    junction = only(star(tmp_path, turned_deg=44))
    assert edges(junction, "NEBL") == edges(junction, "Oak Ave NB left") == "180_c c_270"
    with pytest.raises(InputError, match="could be Oak Avenue northeastbound or Main Street northwestbound"):
        find_arm(junction, "NB", APPROACHES)


def test_the_other_approaches_decide_at_a_diagonal_t(tmp_path):
    junction = only(star(tmp_path, {45: "Main Street", 225: "Main Street", 135: "Oak Avenue"}))
    assert find_arm(junction, "NB", ["SB", "WB"]).inbound == ("225_c",)
    with pytest.raises(InputError, match="ambiguous"):
        find_arm(junction, "NB")


def test_a_t_junction_lacks_an_arm_and_a_way_straight_on(tmp_path):
    junction = only(star(tmp_path, {90: "Main Street", 270: "Main Street", 160: "Oak Avenue"}))
    assert {it.code for it in junction.movements} == {"NBL", "NBR", "EBT", "EBR", "WBL", "WBT"}
    for name, message in (("SBL", "no arm that fits 'SB'"), ("NBT", "no way leads straight")):
        with pytest.raises(InputError, match=message):
            find_movement(junction, name)


def test_a_one_way_street_out_is_no_approach(tmp_path):
    points = {"c": (0, 0), "e": (150, 0), "sw": (-125, -85), "nw": (-115, 100)}
    junction = only(
        town(tmp_path, points, {"e-c": "Main Street", "sw-c": "Main Street", "c>nw": "Oak Avenue"})
    )
    assert find_arm(junction, "EB").inbound == ("sw_c",)
    with pytest.raises(InputError, match="ambiguous"):
        find_arm(junction, "West leg", on_foot=True)


def test_a_fork_is_read_by_the_turns_that_the_sheet_has(tmp_path):
    junction = only(star(tmp_path, {180: "A Road", 330: "B Road", 30: "C Road"}))
    assert edges(junction, "NBL", "NBR") == edges(junction, "NBT", "NBR") == "180_c c_330"
    assert edges(junction, "NBT", "NBL") == "180_c c_30"
    with pytest.raises(InputError, match="ambiguous"):
        find_movement(junction, "NBT")


def test_five_arms(tmp_path):
    junction = only(star(tmp_path, CROSS | {50: "Broadway"}))
    codes = [it.code for it in junction.movements]
    assert len(set(codes)) == 20
    assert all(find_movement(junction, it.code, codes) == it for it in junction.movements)
    assert edges(junction, "NB right", "NB bear right") == edges(junction, "NBR2") == "180_c c_90"
    assert edges(junction, "SWB hard left") == "50_c c_90"
    with pytest.raises(InputError, match=r"could lead into Broadway .* or Main Street"):
        find_movement(junction, "NBR", ["NBL", "NBT"])


@pytest.mark.parametrize("signals", [{"a": "one", "b": "one"}, ["a", "b"], []])
@pytest.mark.parametrize(("main", "side"), [("Main Street", "Oak Avenue"), ("", "")])
def test_a_dual_carriageway_makes_one_junction(tmp_path, signals, main, side):
    points = {"a": (0, 12), "b": (0, -12), "n": (0, 150), "s": (0, -150)}
    points |= {"p": (150, 12), "q": (-150, 12), "r": (-150, -12), "t": (150, -12)}
    roads = dict.fromkeys(("p>a", "a>q", "r>b", "b>t"), main) | dict.fromkeys(("n-a", "a-b", "b-s"), side)
    junction = only(town(tmp_path, points, roads, signals))
    assert {it.code for it in junction.movements} == TWELVE | {"EBU", "WBU"}
    assert edges(junction, "NBL") == "s_b b_a a_q"
    assert len(find_movement(junction, "NBL").links) == (2 if signals else 0)


def test_carriageways_with_a_name_each_make_one_arm(tmp_path):
    points = {"c": (0, 0), "n": (0, 150), "s": (0, -150), "in": (150, 12), "out": (150, -12)}
    roads = {"n-c": "Oak Avenue", "s-c": "Oak Avenue", "in>c": "Upper Parade", "c>out": "Lower Parade"}
    assert {it.code for it in only(town(tmp_path, points, roads)).movements} == {
        "NBT",
        "NBR",
        "SBL",
        "SBT",
        "WBL",
        "WBR",
    }


def test_a_slip_road_belongs_to_its_junction(tmp_path):
    points = {"c": (0, 0), "n": (0, 200), "e": (200, 0), "s": (0, -200), "w": (-200, 0)}
    points |= {"off": (-70, 0), "on": (0, -70)}
    roads = dict.fromkeys(("w-off", "off-c", "c-e"), "Main Street") | {"off>on": ""}
    roads |= dict.fromkeys(("n-c", "c-on", "on-s"), "Oak Avenue")
    junction = only(town(tmp_path, points, roads, ["c"], '<delete from="off_c" to="c_on"/>'))
    assert edges(junction, "EBR") == "w_off off_on on_s"
    assert edges(junction, "EBL") == "w_off off_c c_n"


def test_a_roundabout_is_one_junction(tmp_path):
    ring = {"a": (0, 25), "b": (-25, 0), "c": (0, -25), "d": (25, 0)}
    points = ring | {node.upper(): (8 * x, 8 * y) for node, (x, y) in ring.items()}
    roads = dict.fromkeys(("a>b", "b>c", "c>d", "d>a"), "")
    roads |= {"A-a": "Oak Avenue", "C-c": "Oak Avenue", "B-b": "Main Street", "D-d": "Main Street"}
    junction = only(town(tmp_path, points, roads, rings='<roundabout edges="a_b b_c c_d d_a"/>'))
    assert edges(junction, "NBL") == "C_c c_d d_a a_b b_B"
