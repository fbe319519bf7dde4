import json

import pytest

import greensplit
from experiments.made_up_results import FAILED, NOT_RUN, comparison
from small_networks import twin_signals

PLAN = [40, 50, 60]
SIGHT = "saw every vehicle within 200 m and knew its turn, as if all were connected."


def verdict(**controllers):
    return comparison({"town": controllers}).verdict


def test_a_clear_winner():
    # The savings are 9, 10 and 11 s, and t(0.975, 2) / sqrt(3) is 2.48.
    assert verdict(plan=PLAN, mine=[31, 40, 49]) == (
        f"mine has the lowest delay: 40.0 s per vehicle. mine {SIGHT} Against plan, mine saves 10.0 s, "
        "or 20% (95% interval 7.5 to 12.5 s). No signal rule was violated."
    )


@pytest.mark.parametrize(
    ("mine", "start"),
    [
        ([30, 55, 56], "There is no clear difference between mine (47.0 s per vehicle) and plan (50.0 s)."),
        (PLAN, "There is no clear difference between plan (50.0 s per vehicle) and mine (50.0 s)."),
        ([49, 60, 71], "plan has the lowest delay: 50.0 s per vehicle."),
        ([1, 2, FAILED], "Too many episodes failed to name the best."),
    ],
)
def test_the_headline_claims_no_more_than_the_data(mine, start):
    assert verdict(plan=PLAN, mine=mine).startswith(start)


def test_the_best_must_clearly_beat_more_than_the_runner_up():
    controllers = {"plan": [41, 41, 41], "steady": [40, 40, 40], "erratic": [10, 45, 80]}
    result = comparison({"a": controllers, "b": controllers})
    assert "clearly the best in none of them" in result.verdict
    assert "a: There is no clear difference between steady (40.0 s per vehicle) and erratic" in result.verdict
    content = result.to_json()["scenarios"][0]
    assert (content["rival"]["controller"], content["lead"]["clear"]) == ("erratic", False)
    assert content["clearly_best"] is None


def test_the_leaders_lock_and_violations_stand_in_the_headline():
    controllers = {"plan": PLAN, "actuated": [31, {"delay_s": 40, "gridlocked": True, "violations": 2}, 49]}
    overall, first, _ = comparison({"a": controllers, "b": controllers}).verdict.splitlines()
    assert first.startswith(
        "a: actuated has the lowest delay: 40.0 s per vehicle. actuated gridlocked on seed 2. "
        "It violated signal rules 2 times. It saw only SUMO's loop detectors. Against"
    )
    assert "In b it gridlocked on seed 2. In b it violated signal rules 2 times." in overall


@pytest.mark.parametrize(
    ("bus_delays_s", "named"),
    [([120], True), ([52], False), ([60, 180], True), ([52, 52.1, 52], True), ([90, 30, 60], False)],
)
def test_the_headline_names_a_class_that_the_leader_leaves_worse_off(bus_delays_s, named):
    plan = [{"delay_s": 60, "bus_delay_s": 50} for _ in bus_delays_s]
    mine = [{"delay_s": 20, "bus_delay_s": delay_s} for delay_s in bus_delays_s]
    result = comparison({"town": {"plan": plan, "mine": mine}}, bus_trips=9)
    assert ("mine leaves buses and trams worse off" in result.verdict.partition("Against")[0]) == named
    assert result.to_json()["scenarios"][0]["ranking"][0]["worse_off"] == ["bus"] * named


def test_the_verdict_names_unjudged_rules_and_a_generated_plan():
    about = {"unjudged": ["this", "that", "the other"], "generated_plan": True}
    text = comparison({"town": {"plan": PLAN}}, about=about).verdict
    assert "are not the town's" in text
    assert text.endswith("No signal rule was violated, but this, that and the other could not be judged.")


def test_seeds_that_have_not_run_are_marked_and_cost_no_place(tmp_path):
    result = comparison({"town": {"plan": PLAN, "mine": [30, 40, NOT_RUN], "late": [NOT_RUN] * 3}})
    assert list(result.table.controller) == ["mine", "plan"]
    assert result.verdict.startswith("mine has the lowest delay so far")
    assert result.verdict.endswith("Not run, and missing from the means: mine (seed 3), late (every seed).")
    page = result.write_report(tmp_path / "report.html").read_text().partition("<script>")[0]
    assert "1 not run" in page
    assert "1 failed" not in page + str(result)
    assert "Failed" not in page


@pytest.mark.slow
def test_a_signal_left_on_its_own_program_is_reported_once_and_apart(tmp_path):
    twin_signals(tmp_path, 200, '<flow id="f" from="wa" to="be" end="99" period="9"/>')
    own = (tmp_path / "add.xml").read_text()
    (tmp_path / "add.xml").write_text(
        own.replace('"rrrrrrrryyyyy" duration="3"', '"rrrrrrrryyyyy" duration="1"')
    )
    result = greensplit.compare(
        tmp_path, ["webster", "actuated"], seeds=101, signals="a", duration_s=60, workers=1
    )
    assert list(result.table.violations) == [0, 0]
    assert list(result.to_json()["scenarios"][0]["uncharged_violations"]) == ["b"]
    assert "No controller violated a signal rule" in result.verdict
    assert result.verdict.count("not charged to who left them: b ") == 1
    partial = tmp_path / "a.xml"
    partial.write_text(own[: own.index("</tlLogic>")] + "</tlLogic></additional>")
    rules = greensplit.Rules(all_red_s=0)
    both = greensplit.compare(
        tmp_path, ["plan", f"plan:{partial}"], seeds=101, duration_s=60, rules=rules, workers=1
    )
    assert list(both.table.violations) == [0, 0]
    assert list(both.to_json()["scenarios"][0]["uncharged_violations"]) == ["b"]


def test_one_seed_is_called_one_seed():
    text = verdict(plan=[50], mine=[10])
    assert text.startswith("mine has the lowest delay on this one seed")
    assert "run more seeds" in text


def test_gridlocks_stay_in_the_mean_and_violations_are_named():
    stuck = {"delay_s": 280, "gridlocked": True, "violations": 2, "collisions": 1}
    result = comparison({"town": {"plan": PLAN, "mine": [10, stuck, 10]}})
    row = result.table.set_index("controller").loc["mine"]
    assert (row.delay_s, row.worst_seed, row.worst_delay_s, row.gridlocked) == (100, 2, 280, 1)
    assert result.verdict.endswith(
        "Signal rule violations, over all seeds: mine 2. Collisions, over all seeds: mine 1. "
        "Gridlocked, and counted in the means: mine (seed 2)."
    )
    assert "No signal rule" not in result.verdict


def test_a_controller_cannot_win_by_failing_its_hard_seeds():
    result = comparison({"town": {"mine": [1, 2, FAILED], "plan": PLAN, "broken": [FAILED] * 3}})
    assert list(result.table.controller) == ["plan", "mine"]
    assert "Failed, and missing from the means: mine (seed 3), broken (every seed)." in result.verdict


def test_an_earlier_result_does_not_hide_a_failure_to_simulate_afresh():
    comparison({"town": {"plan": [40]}})
    result = comparison({"town": {"plan": [FAILED]}})
    assert (result.episodes, [failure.cause for failure in result.failures]) == ((), ["It broke."])


def test_no_demand_is_no_result():
    empty = [{"delay_s": 0, "demand": 0}] * 2
    assert verdict(plan=empty, mine=empty).startswith("No vehicle was due")


def test_scenarios_count_equally_whatever_their_scale():
    result = comparison(
        {"small": {"plan": [10, 10], "mine": [1, 1]}, "large": {"plan": [1000, 1000], "mine": [1600, 1600]}}
    )
    assert result.verdict.splitlines()[0] == (
        "Across 2 scenarios, mine has the lowest delay: 40.0 s (geometric mean), 60% less than plan. "
        f"It is clearly the best in 1 of them. It {SIGHT}"
    )


def test_a_rival_that_failed_with_less_delay_is_not_clearly_beaten():
    controllers = {"plan": PLAN, "mine": [30, 40, FAILED]}
    assert "clearly the best in none of them" in comparison({"a": controllers, "b": controllers}).verdict


def test_json_holds_no_nan():
    content = comparison({"town": {"plan": [{"speed_mps": float("nan")}]}}).to_json()
    assert json.loads(json.dumps(content, allow_nan=False))["episodes"][0]["speed_mps"] is None


def test_the_table_fits_80_columns_without_cutting_numbers():
    text = str(comparison({"town": {"plan": [1470.2, 1480.2], "max-pressure-cyclic": [668.1, 1240.1]}}))
    row = next(line for line in text.splitlines() if "954.1" in line)
    assert row.split() == [
        "max-pressure-cyclic",
        "954.1",
        "-35%",
        "-521.1",
        "±",
        "3570.4",
        "1240.1",
        "#2",
        "0",
    ]
