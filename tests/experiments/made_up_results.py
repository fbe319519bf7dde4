"""Stored experiments with known delays, for tests of what is said about them."""

from dataclasses import asdict

from greensplit.control.spec import ControllerSpec
from greensplit.experiments.comparison import Comparison
from greensplit.experiments.summary import summarise
from greensplit.safety.rules import Rules
from greensplit.simulation.spec import SensorSpec
from greensplit.store import EmbeddedStore, Entry, ExperimentRecord, Failure
from store.made_up import put

FAILED = None
NOT_RUN = "not run"


def comparison(scenarios, name="study", id_="abc123", about=(), **common):
    """`scenarios` is {scenario: {controller: [one for each seed from 1]}}, stored in the test's workspace.

    An item is a delay, a dict of metrics, FAILED or NOT_RUN. `common` goes into every episode.
    In place of a controller there may be a pair (controller, routing). `about` is recorded of each scenario.
    """
    store, entries, failures = EmbeddedStore(), [], []
    for scenario, controllers in scenarios.items():
        for key, values in controllers.items():
            label, routing = key if isinstance(key, tuple) else (key, "none")
            for seed, value in enumerate(values, 1):
                entry = Entry(scenario, label, routing, seed, f"{id_}-{len(entries)}")
                entries.append(entry)
                if value is FAILED:
                    failures.append(Failure(entry.episode_id, "It broke."))
                elif value is not NOT_RUN:
                    metrics = value if isinstance(value, dict) else {"delay_s": value}
                    put(store, entry.episode_id, seed, **(common | metrics))
    settings = {
        "scenarios": {scenario: {"content_hash": "abc123", **dict(about)} for scenario in scenarios},
        "controllers": {entry.controller: asdict(ControllerSpec(entry.controller)) for entry in entries},
        "seeds": sorted({entry.seed for entry in entries}),
        "rules": asdict(Rules()),
        "sensors": asdict(SensorSpec()),
        "duration_s": None,
        "signals": None,
        "greensplit_version": "1",
        "sumo_version": "1",
    }
    created = f"2026-01-{len(store.experiments()) + 1:02}T12:00:00+00:00"
    record = ExperimentRecord(id_, name, created, settings, tuple(entries), tuple(failures))
    store.save_experiment(record)
    return Comparison(summarise(record, store), store)
