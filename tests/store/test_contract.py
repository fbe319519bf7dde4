"""What every store must do. A new store adds itself to the fixture in conftest.py."""

import json
from dataclasses import astuple, replace

import pytest

from greensplit.errors import GreensplitError, InputError
from greensplit.store import TABLES, Entry, ExperimentRecord, Failure
from store.made_up import ROUTING, decision, put, result, spec, write_episode


def rows(store, sql, ids=("a",), **params):
    return [tuple(row.values()) for row in store.query(sql, ids, params).to_pylist()]


def test_every_table_returns_what_was_written(store):
    decisions = [decision(1.0), decision(2.5, movements=3, wish=-1)]
    put(store, "a", seed=7, decisions=decisions, violations=1, gridlocked=True, notes=("Grüße",))

    summary = "SELECT seed, controller_name, delay_s, demand, gridlocked, notes FROM $episodes"
    assert rows(store, summary) == [(7, "webster", 30.0, 100, 1, ["Grüße"])]
    [(settings,)] = rows(store, "SELECT settings FROM $episodes")
    assert json.loads(settings)["controller"]["options"] == {"cycle_s": 60}
    assert rows(store, "SELECT * FROM $signals") == [("a", "J1", "webster", 100, 15.0, 4.0, 1, 1)]
    assert rows(store, "SELECT * FROM $network_intervals WHERE time_s = 60") == [("a", 60, 10, 4, 2, 40, 8)]
    assert rows(store, "SELECT * FROM $signal_intervals") == [("a", "J1", 0, 100, 1500, 4)]
    assert rows(store, "SELECT * FROM $approach_intervals") == [
        ("a", "J1", "in", 0, 100, 1500, 4, 2500, 14000)
    ]
    assert rows(store, "SELECT time_s, state FROM $lamps ORDER BY time_s") == [(0, "Gr"), (10.5, "yr")]
    assert rows(store, "SELECT * FROM $violations") == [("a", "J1", 11, "yellow", [0, 1])]
    assert rows(store, "SELECT * FROM $observations ORDER BY time_s") == [
        ("a", "J1", 1.0, 0, 7.5, [1, 2], [0, 1], [0, 10]),
        ("a", "J1", 2.5, 0, 7.5, [1, 2, 3], [0, 1, 2], [0, 10, 20]),
    ]
    assert rows(store, "SELECT wish, next_stage, verdict FROM $actions ORDER BY time_s") == [
        (1, 1, "granted"),
        (-1, 1, "granted"),
    ]


def test_routes_and_roads_come_back_for_the_episodes_that_have_them(store):
    put(store, "a", routing=ROUTING)
    put(store, "b")

    def of_both(sql):
        return rows(store, sql, ["a", "b"])

    assert of_both("SELECT * FROM $routing_metrics") == [("a", *astuple(ROUTING.metrics))]
    assert of_both("SELECT * FROM $forecasts ORDER BY method") == [
        ("a", *astuple(it)) for it in ROUTING.forecasts
    ]
    assert of_both("SELECT * FROM $distributions ORDER BY quantity") == [
        ("a", *astuple(it)) for it in ROUTING.distributions
    ]
    assert of_both("SELECT * FROM $roads WHERE breakdowns > 0") == [
        ("a", *astuple(ROUTING.roads[0])[:-1], [0, 100, 200], [0, 0.5, 0])
    ]


@pytest.mark.parametrize("table", TABLES)
def test_no_episodes_give_no_rows_but_the_columns(store, table):
    answer = store.query(f"SELECT * FROM ${table}", ["absent"])
    assert (len(answer), answer.column_names) == (0, list(TABLES[table].columns))


def test_a_query_sees_only_the_episodes_asked_for(store):
    for episode_id, delay_s in (("a", 10), ("b", 20), ("c", 60)):
        put(store, episode_id, delay_s=delay_s)
    assert rows(store, "SELECT count(), avg(delay_s) FROM $episodes", ["a", "b", "a", "absent"]) == [(2, 15)]
    assert store.stored(["a", "absent"]) == {"a"}


def test_tables_join(store):
    put(store, "a", decisions=[decision(1.0), decision(2.0, wish=4)])
    sql = (
        "SELECT wish, vehicles FROM $actions ALL INNER JOIN $observations USING (episode_id, signal, time_s)"
    )
    assert sorted(rows(store, sql)) == [(1, [1, 2]), (4, [1, 2])]


def test_an_episode_is_stored_once(store):
    put(store, "a", decisions=[decision(1.0)], delay_s=10)
    put(store, "a", decisions=[decision(1.0)], delay_s=99)
    assert rows(store, "SELECT delay_s FROM $episodes") == [(10,)]
    assert rows(store, "SELECT count() FROM $actions") == [(1,)]


def test_an_unpublished_episode_never_shows(store):
    with write_episode(store, "a", spec()) as writer:
        writer.record([decision(float(time_s)) for time_s in range(20_000)])
        assert rows(store, "SELECT count() FROM $actions") == [(0,)]
    assert store.stored(["a"]) == set()
    assert rows(store, "SELECT count() FROM $actions") == [(0,)]


def test_many_decisions_all_arrive(store):
    with write_episode(store, "a", spec()) as writer:
        for time_s in range(20_000):
            writer.record([decision(float(time_s))])
        writer.publish(result())
    assert rows(store, "SELECT count(), uniqExact(time_s) FROM $observations") == [(20_000, 20_000)]


def test_a_huge_wish_is_stored_as_the_largest_number(store):
    put(store, "a", decisions=[decision(1.0, wish=10**30)])
    assert rows(store, "SELECT wish FROM $actions") == [(2**31 - 1,)]


@pytest.mark.parametrize(
    "name", ["O'Brien", "x' OR '1'='1", "a\\b\\", "tab\tline\n", "$lamps {x:String} %s", "\\N", ""]
)
def test_parameters_are_values_and_never_sql(store, name):
    put(store, "a", signal=name)
    put(store, "b")
    sql = "SELECT signal FROM $signals WHERE signal = $name AND vehicles = $count AND queue < $limit"
    assert rows(store, sql, ["a", "b"], name=name, count=100, limit=4.5) == [(name,)]


def test_signs_in_the_query_and_in_numbers_keep_their_meaning(store):
    put(store, "a")
    sql = "SELECT vehicles % 30, vehicles -$less, '$$%(x)s' FROM $signals WHERE signal LIKE 'J%' LIMIT $most"
    assert rows(store, sql, less=-5, most=1) == [(10, 105, "$%(x)s")]


def test_a_query_can_name_very_many_episodes(store):
    put(store, "a")
    ids = ["a", *(f"{number:032x}" for number in range(20_000))]
    assert store.stored(ids) == {"a"}
    assert rows(store, "SELECT count() FROM $episodes", ids) == [(1,)]


def test_tables_come_back_in_their_declared_types(store):
    put(store, "a", decisions=[decision(1.0)], violations=1, routing=ROUTING)
    for name, table in TABLES.items():
        answer = store.query(f"SELECT * FROM ${name} ORDER BY {', '.join(table.order_by)}", ["a"])
        assert answer.cast(table.schema).to_pylist() == answer.to_pylist() != []


def test_bad_queries_say_why(store):
    with pytest.raises(InputError, match="Did you mean 'signals'"):
        store.query("SELECT * FROM $signal", [])
    with pytest.raises(GreensplitError, match="colour"):
        store.query("SELECT colour FROM $signals", [])


def test_experiments_come_back_newest_first_and_replace_their_own_record(store):
    entries = (Entry("Köln", "it's", "none", 1, "a"),)
    old = ExperimentRecord("one", "First", "2026-01-01T00:00:00+00:00", {"seeds": [1]}, entries)
    new = replace(old, id="two", created="2026-02-01T00:00:00+00:00")
    failed = replace(old, failures=(Failure("a", "SUMO crashed."),))
    assert store.experiments() == []
    for record in (old, new, failed):
        store.save_experiment(record)
    assert store.experiments() == [new, failed]
