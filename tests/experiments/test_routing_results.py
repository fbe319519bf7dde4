"""What is said and drawn about experiments whose routings differ."""

import json
from dataclasses import replace

import pytest

from experiments.made_up_results import FAILED, comparison
from greensplit import ControllerSpec, Experiment
from greensplit.errors import InputError
from greensplit.experiments.expand import expand
from greensplit.experiments.jobs import in_starting_order
from greensplit.experiments.reporting.details import bottlenecks, pooled_forecasts
from greensplit.experiments.reporting.routing_figures import routing_figures
from greensplit.experiments.summary import summarise
from greensplit.experiments.verdict import failure_lines
from greensplit.routing.results import ForecastResult
from greensplit.store import EmbeddedStore
from greensplit.store.finding import find_experiment
from store.made_up import ROUTING

REACHABLE = replace(ROUTING, metrics=replace(ROUTING.metrics, unreachable=0))


def trips(*times_s, delay_s=30):
    return [it if it is FAILED else {"trip_time_s": it, "delay_s": delay_s} for it in times_s]


GRID = {
    ("plan", "poem"): trips(90, 100, 112),
    ("plan", "none"): trips(100, 110, 120),
    ("mine", "poem"): trips(61, 70, 79, delay_s=50),
    ("mine", "none"): trips(80, 91, 99, delay_s=10),
}


def exhibits():
    store = EmbeddedStore()
    summary = summarise(find_experiment(store), store)
    return {exhibit.title: exhibit for exhibit in routing_figures(summary, summary.rankings[0], store)}


def test_a_comparison_gives_its_figures_by_title():
    slower = {pair: [{"trip_time_s": 500}] * 3 for pair in GRID}
    result = comparison({"town": GRID, "city": slower}, routing=REACHABLE)
    figures = result.figures()
    assert {"All scenarios", "Ranking", "Signals by routing", "Throughput"} <= figures.keys()
    assert figures["Ranking"].data[0].x == (70,)
    assert result.figures("city")["Ranking"].data[0].x == (500,)
    with pytest.raises(InputError, match="Did you mean 'town'"):
        result.figures("towns")


def test_pairs_rank_by_trip_time_even_where_delay_says_otherwise():
    result = comparison({"town": GRID}, routing=REACHABLE)
    assert result.verdict == (
        "mine + poem has the lowest trip time: 70.0 s per vehicle. "
        "mine + poem saw every vehicle within 200 m and knew its turn, as if all were connected. "
        "Against plan + none, mine + poem saves 40.0 s, or 36% (95% interval 37.5 to 42.5 s). "
        "Against mine + none, mine + poem saves 20.0 s, or 22% (95% interval 17.5 to 22.5 s). "
        "Changing only the signals to mine gives -20.0 s, and only the routing to poem -9.3 s. "
        "No signal rule was violated."
    )
    assert result.table[["controller", "routing", "trip_time_s", "delay_s"]].values.tolist()[:2] == [
        ["mine", "poem", 70, 50],
        ["mine", "none", 90, 10],
    ]
    content = json.loads(json.dumps(result.to_json()))
    [town] = content["scenarios"]
    assert (town["measure"], town["baseline"], town["baseline_routing"]) == ("trip_time", "plan", "none")
    best = town["ranking"][0]
    assert (best["controller"], best["routing"], best["worst_trip_time"]) == ("mine", "poem", 79)
    assert (best["delay"]["mean"], best["trip_time"]["mean"], best["versus_baseline"]["mean"]) == (
        50,
        70,
        -40,
    )
    assert content["episodes"][0]["routing_metrics"] == vars(REACHABLE.metrics)
    assert content["episodes"][0]["forecasts"] == list(map(vars, ROUTING.forecasts))

    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert "poem 100.7 ± 27.4 70.0 ± 22.4" in lines
    assert "mine + poem 2850 12 21.6 40 80.0 105.0" in lines

    drawn = exhibits()
    cells = drawn["Signals by routing"].figure.data[0]
    assert [list(map(round, row)) for row in cells.z] == [[101, 70], [110, 90]]
    assert drawn["Road speed"].figure.data[0].x == (pytest.approx(21.6),)
    box = drawn["Density of the roads"].figure.data[0]
    assert (*box.lowerfence, *box.q1, *box.median, *box.q3, *box.upperfence) == (1, 4, 9, 20, 70)
    assert {trace.x[0] for trace in drawn["Equipped against unequipped"].figure.data} == {None, 80, 105}
    assert [title for title in drawn if "Bottlenecks" in title] == [
        "Bottlenecks with plan + none",
        "Bottlenecks with mine + poem",
    ]
    assert drawn["Bottlenecks with plan + none"].caption.startswith("On 1 of the 2 roads")


def test_one_routing_ranks_by_delay_and_names_vehicles_that_were_cut_off():
    pairs = {key: values for key, values in GRID.items() if key[1] == "poem"}
    verdict = comparison({"town": pairs}, routing=ROUTING).verdict
    assert verdict.startswith("plan has the lowest delay: 30.0 s")
    assert verdict.endswith("no open way to their destination, over all seeds: plan 3, mine 3.")
    assert "Throughput" in exhibits()


def test_without_routing_nothing_is_said_of_it():
    content = comparison({"town": {"plan": [40]}}).to_json()
    assert (content["scenarios"][0]["measure"], content["episodes"][0]["routing_metrics"]) == ("delay", None)
    assert exhibits() == {}


def test_a_pair_cannot_win_by_failing_and_the_first_routing_stands_in_for_none(tmp_path):
    pairs = {
        ("plan", "static"): trips(100, 100),
        ("plan", "sumo"): trips(1, FAILED),
        ("plan", "llp"): trips(FAILED, FAILED),
        ("plan", "poem"): trips(25, 25),
    }
    result = comparison({"a": pairs, "b": pairs | {("plan", "poem"): trips(100, 100)}}, routing=REACHABLE)
    assert result.verdict.startswith(
        "Across 2 scenarios, plan + poem has the lowest trip time: 50.0 s (geometric mean), "
        "50% less than plan + static."
    )
    assert "means: plan + sumo (seed 2), plan + llp (every seed)." in result.verdict
    assert "plan + llp on a, seeds 1-2: It broke." in failure_lines(result.failures)
    assert [(row["routing"], row["trip_time"]) for row in result.to_json()["overall"]][2:] == [
        ("sumo", None),
        ("llp", None),
    ]
    assert "every episode failed" in result.write_report(tmp_path / "r.html").read_text("utf-8")


def test_means_over_seeds_leave_out_what_a_seed_did_not_measure():
    free = replace(
        ROUTING,
        metrics=replace(ROUTING.metrics, unequipped=0, unequipped_trip_time_s=0),
        roads=(replace(ROUTING.roads[0], breakdowns=0, critical_flow_per_h=100),),
        forecasts=(ForecastResult("llp", 0.2, 1500, 400), ForecastResult("knn", 0, 0, 0)),
    )
    comparison({"town": {("plan", "llp"): [{"routing": ROUTING}, {"routing": free}]}})
    store = EmbeddedStore()
    [standing] = summarise(find_experiment(store), store).rankings[0].standings
    assert bottlenecks(standing, store) == {"-a#0": (1500, 2, 1)}
    assert standing.trip_time_of("unequipped").mean == 105
    assert pooled_forecasts([standing]) == [ROUTING.forecasts[0], ForecastResult("llp", 0.3, 2000, 600)]


def test_of_many_pairs_the_figures_show_the_best_controller_and_the_table_still_fits():
    times_s = {"plan": 1500, "a": 1400, "max-pressure-cyclic": 1000, "b": 1300, "c": 1200}
    routings = ("none", "static", "poem-llp-blend")
    pairs = {
        (name, it): trips(time_s - n) for name, time_s in times_s.items() for n, it in enumerate(routings)
    }
    text = str(comparison({"town": pairs}, routing=REACHABLE))
    assert "…" not in text
    lines = [line.split() for line in text.splitlines()]
    assert ["poem-llp-blend", "1498.0", "1398.0", "998.0", "1298.0"] in lines
    assert ["poem-llp-blend", "1198.0"] in lines
    assert [bar.name for bar in exhibits()["Throughput"].figure.data] == [
        *(f"max-pressure-cyclic + {routing}" for routing in reversed(routings)),
        "plan + none",
    ]


def test_jobs_that_train_start_first_and_those_that_would_wait_for_them_last():
    controllers = {name: ControllerSpec(name) for name in ("plan", "actuated")}
    jobs = expand(Experiment(("junction",), controllers, (1, 2), routing=("none", "poem"))).jobs
    assert len({job.episode_id for job in jobs}) == len({job.title for job in jobs}) == 8
    assert all(job.spec.studies_routes for job in jobs)
    started = [(job.spec.routing, job.spec.seed) for job in in_starting_order(jobs)]
    assert started == [("poem", 1)] * 2 + [("none", 1), ("none", 2)] * 2 + [("poem", 2)] * 2
    assert not expand(Experiment(("junction",), controllers)).jobs[0].spec.studies_routes
