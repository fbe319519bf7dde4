"""What route guidance adds, alone and with adaptive signals, and where the bottlenecks are."""

from collections.abc import Sequence

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from greensplit.experiments.reporting.routing_figures import (
    Exhibit,
    bottleneck_maps,
    distribution_figures,
    strategy_figures,
)
from greensplit.routing.strategies import NONE, POEM_LLP, STATIC, STRATEGIES, SUMO
from greensplit.store import ExperimentRecord

from ..backend.base import Backend
from ..ui import blocks, choices, standings
from ..ui.viewing import choose_experiment

_PARTS = {
    "ranking": "Ranking",
    "strategies": "Side by side",
    "distributions": "Distributions",
    "bottlenecks": "Bottlenecks",
}


def show(backend: Backend) -> None:
    view = choose_experiment(
        backend,
        "Routing",
        "How much does it help to guide drivers around congestion?",
        wanted=_studies_routes,
        lack="No experiment has rerouted vehicles yet. Choose some strategies under Routing in a new one.",
        suggestion={
            "scenario": "district-heavy",
            "controller": "plan",
            "routing": [NONE, STATIC, POEM_LLP, SUMO],
        },
    )
    if view is None or not view.has_results():
        return
    standings.verdict(view)
    part = choices.switch("Show", "show", _PARTS, hidden=True)
    if part == "ranking":
        standings.ranking_card(view)
        with blocks.card("The strategies", "A name in the ranking is the signals' controller + the routing."):
            blocks.table(
                ["Routing", "How drivers choose"],
                [[it, STRATEGIES.get(it, "")] for it in view.summary.routings],
                text=(0, 1),
            )
    elif part == "bottlenecks":
        _exhibit(list(bottleneck_maps(view.ranking, backend.results)), maps=True)
    elif part == "strategies":
        _exhibit(strategy_figures(view.summary, view.ranking))
    else:
        _exhibit(distribution_figures(view.summary, view.ranking, backend.results))


def _studies_routes(record: ExperimentRecord) -> bool:
    return any(entry.routing != NONE for entry in record.entries)


def _exhibit(exhibits: Sequence[Exhibit], *, maps: bool = False) -> None:
    if not exhibits:
        blocks.notice("The episodes of this scenario hold no such results.")
    free: list[DeltaGenerator] = []
    for number, exhibit in enumerate(exhibits):
        if exhibit.wide or not free:
            free = list(st.columns(1 if exhibit.wide else 2))
        with free.pop(0), blocks.card(exhibit.title, exhibit.caption, key=f"exhibit-{number}"):
            (blocks.map_chart if maps else blocks.chart)(exhibit.figure, f"exhibit-{number}")
