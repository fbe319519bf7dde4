from dataclasses import replace

import pytest

from greensplit.errors import InputError
from greensplit.events.mirror import from_message, to_message
from greensplit.safety.rules import Rules
from greensplit.safety.rules_file import load_rules
from greensplit.safety.signal_sheets import read_intergreens
from greensplit.simulation.episode import run_episode
from greensplit.simulation.setup import check_episode
from greensplit.v1 import spec_pb2
from small_networks import build, episode

MATRIX = "intergreens = { N = { W = 5.5 }, W = { N = 7 } }"
GROUPS = (
    "groups = { N = { links = [0], yellow_s = 3 }, W = { links = [1], red_yellow_s = 1, max_red_s = 60 } }"
)
RULES = f"""min_green_s = 8
[signals.lights]
{GROUPS}
{MATRIX}
stages = {{ 1 = ["N"], 2 = ["W"], red = {{ groups = [], wishable = false }} }}
transitions = [{{ from = 1, to = 2, via = "red" }}]
"""


def load(folder, old="", new=""):
    assert old in RULES
    (folder / "rules.toml").write_text(RULES.replace(old, new))
    return load_rules(folder / "rules.toml")


@pytest.fixture(scope="module")
def cross(tmp_path_factory):
    return build(tmp_path_factory.mktemp("cross"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (", W = { N = 7 }", "", "N -> W has no counterpart"),
        ("W = 5.5", "W = 2", "N -> W is 2 s, but includes the 3 s yellow"),
        ("W = 5.5", "W = nan", "N -> W must be a number"),
        ("W = 5.5", "W = 5, X = 4", "N -> X: Unknown group 'X'"),
        ("W = 5.5", "W = 5, N = 4", "N -> N names one group twice"),
        ('1 = ["N"]', '1 = ["N", "W"]', "Stage '1' has both N and W"),
        ('2 = ["W"]', "2 = []", "'W' has a max_red_s but is in no wishable stage"),
        ("links = [1]", "links = [0]", "Link 0 is in both 'N' and 'W'"),
        ("links = [1]", 'links = "1"', "'W': links must be whole numbers"),
        ("yellow_s = 3", 'yellow_s = 3, kind = "pedestrian"', "'N': pedestrians get no yellow"),
        ("yellow_s = 3", 'yellow_s = 0, kind = "arrow"', "arrow N has no yellow"),
        ("yellow_s = 3", "yelow_s = 3", "Did you mean 'yellow_s'"),
        ('via = "red"', 'via = "rot"', "1 -> 2: Unknown stage 'rot'"),
        ('via = "red"', "allowed = false", "lead from stage '1' to '2'"),
        ('via = "red" }', 'via = "red" }, { to = "red", allowed = false }', "from 1 straight to red"),
        ('via = "red" }', 'via = "red" }, { from = 1, to = 2 }', "'1 -> 2' twice"),
        ("wishable = false", 'wishable = "no"', "wishable must be true or false"),
    ],
)
def test_contradictions_are_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"rules.toml: Signal 'lights': .*{message}"):
        load(tmp_path, old, new)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("signals.lights", "signals.light", "Did you mean 'lights'"),
        ("links = [1]", "links = [1, 2]", "'W' has link 2"),
        ("yellow_s = 3", 'kind = "pedestrian"', "link 0 is for vehicles"),
        (MATRIX, "intergreens = {}", "Link 0 of N crosses link 1 of W"),
        ("max_red_s = 60", "max_red_s = 15", "'W' is red for 21 s"),
    ],
)
def test_rules_that_do_not_fit_the_junction_are_refused(tmp_path, cross, old, new, message):
    with pytest.raises(InputError, match=message):
        check_episode(episode(cross, "random", rules=load(tmp_path, old, new)))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("clearing,entering,seconds\nN,W,5.5\nW,N,7E+00\n", "utf-8"),
        ("Matrix\r\n\r\nEntering;Clearing;Seconds;Source\r\nW;N;5,5;plan\r\nN;W;7 s;\r\n", "utf-16"),
        ("\tN\tW\nN\tX\t5.5\nW\t7\t-\n", "utf-8-sig"),
        ("clearing \\ entering,N,W\nN,,5.5\nW,7,\n", "cp1252"),
        (" ; n ;w\u00a0\nN ;X;5,5\n W;7;X\n", "cp1252"),
        ("Intergreens;Junction 2\n\n;;entering\n;;N;W\nclearing;N;X;5,5\n;W;7;X\n", "utf-8"),
        ("CLEARING , Entering ,seconds\nn,w,5.5\nW,n,7\n", "utf-8"),
    ],
)
def test_a_matrix_may_be_a_list_or_a_grid_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    assert load(tmp_path, MATRIX, 'intergreens = "m.csv"') == load(tmp_path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("N,W,five", "cell C2"), ("N,W,", "cell C2"), ("N,W,5,5", "cell D2"), ("N,W,5\nN,W,6", "C3 repeats")],
)
def test_a_doubtful_cell_is_named(tmp_path, rows, message):
    (tmp_path / "m.csv").write_text(f"clearing,entering,seconds\n{rows}\nW,N,7\n")
    with pytest.raises(InputError, match=message):
        load(tmp_path, MATRIX, 'intergreens = "m.csv"')


def test_a_matrix_keeps_apart_groups_that_differ_only_in_case(tmp_path):
    (tmp_path / "m.csv").write_text(",K1,k1,f 1\nK1,,4,5\nk1,6,,\nF1,7,,\n")
    expected = {"K1": {"k1": 4, "F1": 5}, "k1": {"K1": 6}, "F1": {"K1": 7}}
    assert read_intergreens(tmp_path / "m.csv", ["K1", "k1", "F1"]) == expected


def test_a_repeated_entry_is_named(tmp_path):
    with pytest.raises(InputError, match=r"'intergreens\.N\.W = 6' repeats an entry"):
        load(tmp_path, MATRIX, "intergreens.N.W = 5\nintergreens.N.W = 6")


def test_a_grid_of_numbered_groups(tmp_path):
    (tmp_path / "m.csv").write_text(",3,4\n3,,4\n4,3,\n")
    assert read_intergreens(tmp_path / "m.csv", ["3", "4"]) == {"3": {"4": 4}, "4": {"3": 3}}


def test_groups_may_be_a_sheet(tmp_path):
    (tmp_path / "g.csv").write_text("Group,Links,Yellow (s),red-yellow,max_red_s\nN,0,3,,\nW,1,,1,60\n")
    assert load(tmp_path, GROUPS, 'groups = "g.csv"') == load(tmp_path)


def test_rules_cross_the_wire_unchanged(tmp_path):
    assert from_message(to_message(load(tmp_path), spec_pb2.Rules), Rules) == load(tmp_path)


@pytest.mark.parametrize("controller", ["random", "max-pressure", "webster", "actuated", "plan"])
def test_sumo_shows_lawful_lamps_unless_its_own_plan_runs(tmp_path, cross, controller):
    spec = replace(episode(cross, controller, rules=load(tmp_path)), duration_s=400)
    metrics = run_episode(spec).metrics
    assert metrics.arrived > 50
    assert (metrics.violations > 0) == (controller == "plan")
