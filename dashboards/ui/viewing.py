"""The experiment and the scenario that a page is about."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import streamlit as st

from greensplit.experiments.ranking import Ranking, Standing
from greensplit.experiments.reporting.colours import summary_colours
from greensplit.experiments.summary import Summary, summarise
from greensplit.store import ExperimentRecord

from ..backend.base import Backend, scored_experiments
from . import blocks, choices
from .links import link


@dataclass(frozen=True)
class Viewing:
    record: ExperimentRecord
    summary: Summary
    ranking: Ranking

    @property
    def colours(self) -> dict[str, str]:
        return summary_colours(self.summary)

    @property
    def standings(self) -> dict[str, Standing]:
        return {standing.label: standing for standing in self.ranking.standings}

    def has_results(self) -> bool:
        """If not, it says so on the page."""
        if not self.ranking.standings:
            blocks.notice("Every episode of this scenario failed. Compare shows why.", "error")
        return bool(self.ranking.standings)

    @property
    def params(self) -> dict[str, str]:
        """For a link to another page about the same."""
        return {"experiment": self.record.id, "scenario": self.ranking.scenario}


def choose_experiment(
    backend: Backend,
    title: str,
    caption: str,
    *,
    wanted: Callable[[ExperimentRecord], bool] = lambda _: True,
    lack: str = "There is no experiment yet.",
    suggestion: Mapping[str, object] | None = None,
) -> Viewing | None:
    """Shows the page's heading with the choice. None if there is nothing to look at, which it then says."""
    left, right = st.columns([5, 6], vertical_alignment="bottom")
    with left:
        blocks.heading(title, caption)
    records = {record.id: record for record in scored_experiments(backend)}
    offered = {id_: _title(record) for id_, record in records.items() if wanted(record)}
    asked = st.query_params.get("experiment")
    if not offered or (asked is not None and asked not in records):
        blocks.notice(f"This store has no experiment '{asked}'." if offered else lack)
        wish = {"new": 1, **suggestion} if suggestion and not offered else {}
        link("experiments", "Go to the experiments", ":material/arrow_forward:", **wish)
        return None
    with right, st.container(horizontal=True):
        record = backend.settled(records[choices.select("Experiment", "experiment", offered)])
        scenarios = list(dict.fromkeys(entry.scenario for entry in record.entries))
        scenario = choices.select("Scenario", "scenario", scenarios) if len(scenarios) > 1 else scenarios[0]
    summary = summarise(record, backend.results)
    if missing := sum(failure.missing for failure in summary.failures):
        count = f"{len(record.entries) - missing:,} of {len(record.entries):,}"
        blocks.notice(f"Only {count} episodes have run so far, so these results may change.", "warning")
    ranking = next(it for it in summary.rankings if it.scenario == scenario)
    return Viewing(record, summary, ranking) if ranking.standings or ranking.failures else None


def _title(record: ExperimentRecord) -> str:
    return f"{record.name} · {blocks.started(record.created)} · {record.id[:6]}"
