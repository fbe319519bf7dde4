"""The numbers behind the dashboard's maps and signal page, on both stores."""

import base64
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from lxml import etree

from greensplit.control.spec import ControllerSpec
from greensplit.dashboards.backend.cached_results import CachedResults
from greensplit.dashboards.views.drawing import Approach, Drawing, DrawnSignal, DrawnTurn, drawing_of
from greensplit.dashboards.views.explanation import explain
from greensplit.dashboards.views.signal_history import signal_history
from greensplit.dashboards.views.traffic_map import QUANTITIES, traffic, traffic_figure
from greensplit.experiments.reporting.network_map import network_figure
from greensplit.experiments.summary import summarise
from greensplit.network.catalog import load_scenario
from greensplit.pages.scales import difference_scale, rising_scale
from greensplit.simulation.episode import run_episode
from greensplit.simulation.results import ApproachInterval, Decision, LampChange
from greensplit.simulation.spec import EpisodeSpec
from greensplit.store import EmbeddedStore, Entry, ExperimentRecord
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.pruning.rule import Pruner
from greensplit.store.pruning.workspace import WorkspaceHoldings
from store.made_up import decision as made_up_decision
from store.made_up import put, result, spec, write_episode

JUNCTION = DrawnSignal(
    0,
    0,
    (),
    [Approach("from north", ["n", "far"]), Approach("from east", ["e"])],
    [
        DrawnTurn("from north, left", "from north", [0], [0]),
        DrawnTurn("from east, left", "from east", [1], [1]),
    ],
)


@pytest.fixture(params=["embedded", pytest.param("server", marks=pytest.mark.slow)])
def store(request):
    if request.param == "embedded":
        yield EmbeddedStore()
    else:
        with closing(ClickHouseStore(request.getfixturevalue("clickhouse"))) as server:
            yield server


def standing_with(store, name, *seeds):
    for seed, rows in enumerate(seeds):
        with write_episode(store, f"{name}{seed}", spec(seed)) as writer:
            intervals = tuple(ApproachInterval("J1", *row) for row in rows)
            writer.publish(replace(result(), approach_intervals=intervals))
    entries = tuple(Entry("town", "plan", "none", seed, f"{name}{seed}") for seed in range(len(seeds)))
    return summarise(ExperimentRecord(name, name, "", {}, entries), store).rankings[0].standings[0]


def test_a_map_weights_by_vehicles_and_shows_a_gridlock(store):
    # The road, the time, vehicles, time lost, queue, time spent, distance driven.
    first = [("n", 0, 10, 100, 2, 200, 1000), ("n", 300, 0, 900, 6, 900, 0), ("e", 0, 0, 0, 0, 0, 0)]
    second = [("n", 0, 30, 700, 4, 800, 4000), ("n", 300, 0, 300, 4, 300, 0), ("e", 0, 0, 0, 0, 0, 0)]
    standing = standing_with(store, "new", first, second)

    def at(quantity, start_s=None):
        return traffic(standing, store, QUANTITIES[quantity], start_s).approaches

    assert (at("delay", 0.0), at("delay", 300.0), at("delay")) == tuple(
        {("J1", "n"): s} for s in (20, 600, 50)
    )
    assert (at("queue"), at("speed", 0.0)) == ({("J1", "n"): 4}, {("J1", "n"): 18})
    assert traffic(standing_with(store, "old", []), store, QUANTITIES["delay"]) == ({"J1": 15}, {})

    shapes = {"n": [(0, 50), (0, 0)], "far": [(0, 100), (0, 50)], "e": [(50, 0), (0, 0)]}
    shown, scale = traffic(standing, store, QUANTITIES["delay"]), rising_scale("Delay", [50])
    figure = traffic_figure(Drawing(shapes, {"J1": JUNCTION}), shown, scale, "s")
    [coloured] = (shape for shape in figure.layout.shapes if shape.path)
    grey = etree.fromstring(base64.b64decode(figure.layout.images[0].source.partition(",")[2]))[0].get("d")
    assert (grey.count("M"), coloured.path.count("M"), coloured.line.color) == (3, 2, scale.colours[-1])
    assert figure.data[-1].customdata == ("J1",)


def test_a_decision_is_explained_from_what_was_stored(store):
    def decision(time_s, stage, age_s, wish, next_stage, verdict):
        seen = np.array([[3.0, 5.0], [0.0, 4.0], [0.0, 80.0]])
        return Decision("J1", time_s, stage, age_s, *seen, wish, next_stage, verdict)

    lamps = tuple(LampChange("J1", *it) for it in ((0, "Gr"), (90, "yr"), (93, "rG")))
    with write_episode(store, "a", spec()) as writer:
        writer.record([decision(7, 0, 7, 0, 0, "granted"), decision(90, 0, 90, 0, 1, "max_green")])
        writer.record([decision(100, 1, 7, 0, 0, "granted")])
        writer.publish(replace(result(), lamps=lamps))
    history = signal_history(store, "a", "J1", JUNCTION)
    assert (history.stage_changes_s, history.interventions_s, explain(history, 3)) == ([90, 100], [90], None)
    forced = explain(history, 95)
    assert forced.saw.endswith("8, of which 4 stood. The longest wait was 80 s: from east, left.")
    assert (forced.wished, forced.did) == ("To keep stage 0.", "It began the change from stage 0 to stage 1.")
    assert (forced.overruled, "maximum green" in forced.why) == (True, True)
    assert [(turn.green_before, turn.green_after) for turn in forced.turns] == [(True, False), (False, True)]
    assert explain(history, 100).wished == "To change to stage 0, for traffic from north."
    assert history.spans(80, 110)["from east, left"] == [("red", 80, 93), ("green", 93, 110)]


def test_a_cached_answer_gives_way_to_a_new_episode():
    store = EmbeddedStore()
    cached, sql = CachedResults(store), "SELECT count() AS found FROM $episodes"
    put(store, "a")
    assert cached.query(sql, ["a", "b"]) is cached.query(sql, ["b", "a"])
    put(store, "b")
    assert cached.query(sql, ["a", "b"]).to_pylist() == [{"found": 2}]


def test_pages_notice_what_was_pruned():
    store = EmbeddedStore()
    cached, pruner = CachedResults(store), Pruner(WorkspaceHoldings(store))
    put(store, "a", decisions=[made_up_decision(1.0)])
    entries = (Entry("town", "webster", "none", 1, "a"),)
    store.save_experiment(ExperimentRecord("one", "One", "2020-01-01T00:00:00+00:00", {}, entries))
    pruner.prune(pruner.prunable(["one"], raw=True))
    history = signal_history(cached, "a", "J1", JUNCTION)
    assert (history.decisions_deleted, history.seen_queues(0, 120), len(history.lamps)) == (True, {}, 2)
    assert cached.experiments()
    pruner.prune(pruner.prunable(["one"]))
    assert (cached.experiments(), cached.stored(["a"])) == ([], set())


def test_scales_have_round_limits_and_resist_one_jam():
    scale = rising_scale("Delay", [*range(50), 5000])
    assert scale.labels == ["under 10", "10 to 20", "20 to 30", "30 to 40", "40 and more"]
    gain = difference_scale("Speed", [-8, 8], more_is_better=True)
    assert gain.colours[gain.class_of(8)] == difference_scale("Delay", [8]).colours[0]
    assert rising_scale("Nothing", []).limits == (1, 2, 3, 4)


@pytest.mark.parametrize(("north_m", "side"), [(-2, -1), (2, 1)])
def test_a_road_is_drawn_on_the_side_that_its_traffic_keeps_to(north_m, side):
    shapes = {"a": [(0, north_m), (900, north_m)], "-a": [(900, -north_m), (0, -north_m)]}
    figure = network_figure(shapes, {"a": 1}, rising_scale("Delay", [1]))
    assert side * float(figure.layout.shapes[0].path.partition("L")[0].partition(",")[2]) > 2


@pytest.mark.slow
def test_approaches_add_up_to_their_signal_and_are_named_by_the_compass():
    scenario = load_scenario("junction")
    done = run_episode(EpisodeSpec(scenario, ControllerSpec("plan"), 1, duration_s=300))
    [whole], parts = done.signal_intervals, done.approach_intervals
    for column in ("vehicles", "time_loss_s", "queue"):
        assert sum(getattr(part, column) for part in parts) == pytest.approx(getattr(whole, column))
    assert all(1 < part.driven_m / part.spent_s < 17 for part in parts)
    names = {it.edges[0]: it.name for it in drawing_of(scenario).signals["centre"].approaches}
    assert names == {
        f"centre_{side[0]}-centre": f"from {side}" for side in ("north", "east", "south", "west")
    }
    assert {part.road for part in parts} == set(names)
