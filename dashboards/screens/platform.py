"""Whether the platform is healthy, and how fast it works."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import median

import numpy as np
import streamlit as st

from greensplit.errors import GreensplitError
from greensplit.events.outages import KAFKA
from greensplit.rpc.waits import OPTIONAL_SERVICE
from greensplit.store.replicas import Replica, live_replicas
from greensplit.store.runs import RunState

from ..backend.findings import Findings
from ..backend.on_platform import PlatformBackend
from ..ui import blocks
from ..views import health
from ..views.charts import throughput_figure

_REFRESH_S = 15
_RECENT_MINUTES = 5


def show(backend: PlatformBackend) -> None:
    blocks.heading(
        "Platform", f"Its services, queues and failures. The page renews itself every {_REFRESH_S} s."
    )

    @st.fragment(run_every=_REFRESH_S)
    def status() -> None:
        with blocks.explaining_errors():
            _status(backend)

    status()


def _headline(findings: Findings) -> str:
    if away := [name.replace("The", "the") for name in findings.outages]:
        return f"There is no answer from {' or '.join(away)}."
    if findings.lacking:
        return f"No replica of {' or '.join(findings.lacking)} is running."
    if not findings.is_complete:
        return "Not every service has been heard from yet."
    return (
        f"All services but {findings.absent[0]} are running."
        if findings.absent
        else "Every service is running."
    )


def _status(backend: PlatformBackend) -> None:
    try:
        replicas = live_replicas(backend.store.database)
    except ConnectionError:
        blocks.verdict(_headline(replace(backend.findings(), is_complete=False)))
        raise
    findings = backend.findings()
    replicas = [replica for replica in replicas if replica.service not in findings.absent]
    warnings = []
    if len({replica.version for replica in replicas}) > 1:
        warnings.append("The replicas run different versions, so they do not find each other's episodes.")
    simulators = [replica for replica in replicas if replica.service == "simulation"]
    busy, slots = sum(len(it.running) for it in simulators), sum(it.slots for it in simulators)
    evidence = [f"{busy} of {slots} simulation slots are busy.", *findings.about(OPTIONAL_SERVICE)]
    blocks.verdict(_headline(findings), evidence, warnings)
    top = st.container()
    by_minute = health.episodes_by_minute(backend.store.database)
    left, right = st.columns(2)
    with left, blocks.card("Replicas", "A replica is healthy while its heartbeat lasts."):
        rows = [[it.service, it.name, blocks.badge("healthy"), _load(it), it.version] for it in replicas]
        for service in findings.absent:
            rows.append(
                [service, "", blocks.badge("missing" if service in findings.lacking else "off"), "", ""]
            )
        blocks.table(["Service", "Replica", "State", "Busy", "Version"], rows, text=(0, 1, 2))
    with right, blocks.card("Episodes per minute", "Stored in the last hour."):
        blocks.chart(throughput_figure(by_minute), "throughput")
    _failures(backend)
    with top, blocks.explaining_errors():  # Last, since an absent Kafka takes seconds to notice.
        try:
            queues = backend.watcher.unless_away(KAFKA, partial(health.queues, backend.bus))
        except GreensplitError as error:  # Only the watcher can tell an outage from a busy broker.
            blocks.notice(f"The queues could not be counted this time ({error.__cause__ or error}).")
        else:
            _queues(queues, list(by_minute.values()))


def _load(replica: Replica) -> str:
    waiting = f", {replica.waiting} waiting" if replica.waiting else ""
    return f"{len(replica.running)} of {replica.slots}{waiting}" if replica.slots else ""


def _queues(queues: health.QueueCounts, by_minute: Sequence[int]) -> None:
    jobs, *messages = queues.lag.items()
    latency = blocks.Tile(
        "Decision latency", "none", ["no decision over Kafka in the last two minutes"], "soft"
    )
    if latencies_ms := queues.latencies_ms:
        lines = [
            f"median of the last {len(latencies_ms):,}",
            f"95% within {np.percentile(latencies_ms, 95):,.0f} ms",
        ]
        latency = blocks.Tile(latency.title, f"{median(latencies_ms):,.0f} ms", lines)
    recent = sum(by_minute[-_RECENT_MINUTES:]) / _RECENT_MINUTES
    behind = [f"{group}: {lag:,} messages behind" for group, lag in messages]
    dead = queues.dead_letters
    tiles = [
        blocks.Tile("Queue lag (jobs)", f"{jobs[1]:,}", behind),
        blocks.Tile("Episodes per minute", f"{recent:,.1f}", [f"over the last {_RECENT_MINUTES} minutes"]),
        latency,
        blocks.Tile("Dead letters", f"{dead:,}", ["unusable messages and failed jobs"], "bad" * bool(dead)),
    ]
    blocks.tiles(tiles)


def _failures(backend: PlatformBackend) -> None:
    runs = [run for run in backend.runs.all() if run.state is RunState.FAILED][:10]
    failed = health.failed_jobs(backend.store)
    failed += [
        health.FailedJob(it.created, f"{it.kind} {it.name}", it.state, it.failures or 1, it.cause)
        for it in runs
    ]
    rows = [
        [blocks.started(it.when), it.title, blocks.badge(it.state), it.cause, it.failures] for it in failed
    ]
    caption = "The latest, with those that succeeded on another try." if rows else "There are none."
    with blocks.card("Failed jobs", caption):
        if rows:
            blocks.table(["When", "Job", "Now", "Cause", "Failures"], rows, text=range(4))
