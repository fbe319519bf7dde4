"""Where the time is lost, and where another controller wins it back."""

from functools import reduce

import streamlit as st

from greensplit.experiments.reporting.network_map import side_by_side
from greensplit.pages.numbers import clock

from ..backend.base import Backend
from ..ui import blocks, choices
from ..ui.links import go_to
from ..ui.viewing import Viewing, choose_experiment
from ..views import traffic_map
from ..views.drawing import Drawing
from ..views.traffic_map import QUANTITIES, MapValues, Quantity

_LAYOUTS = {"both": "Side by side", "difference": "Difference", "one": "Alone"}
_WHOLE = "all"
_LISTED_SIGNALS = 10
_WIDTH_PX = 1200


def show(backend: Backend) -> None:
    view = choose_experiment(backend, "Map", "Where is time lost? Click a signal to open it.")
    if view is None or not view.has_results():
        return
    with st.spinner("Reading the network. This happens once."):
        drawing = backend.drawing(view.record, view.ranking.scenario)
    store, standings = backend.results, view.standings
    reference = standings.get(view.ranking.baseline_label, view.ranking.standings[-1])
    detailed = all(traffic_map.has_approaches(it, store) for it in (reference, view.ranking.standings[0]))
    with st.container(horizontal=True, gap="medium"):
        label = choices.select("Controller", "controller", list(standings))
        others = [it for it in standings if it != label]
        other = choices.select("Against", "against", others, reference.label) if others else label
        titles = {name: it.title for name, it in QUANTITIES.items() if detailed or name == "delay"}
        quantity = QUANTITIES[choices.switch("Colour by", "by", titles)]
        layout = choices.switch("Show", "show", _LAYOUTS) if others else "one"
        starts_s = {f"{it:.10g}": it for it in traffic_map.interval_starts(standings[label], store)}
        times = {_WHOLE: "whole period"} | {key: f"from {clock(it)}" for key, it in starts_s.items()}
        start_s = starts_s.get(choices.slide("Time, by five minutes", "time", times))

    ours, theirs = (traffic_map.traffic(standings[it], store, quantity, start_s) for it in (label, other))
    # Classes come from the whole period, so that a colour means the same at every time.
    if layout == "difference":
        whole, whole_other = (traffic_map.traffic(standings[it], store, quantity) for it in (label, other))
        scale = quantity.scale(whole.minus(whole_other), difference=True)
        maps = [(f"{label} against {other}: blue is better", label, ours.minus(theirs))]
    else:
        scale = quantity.scale(traffic_map.traffic(reference, store, quantity))
        maps = [(other, other, theirs), (label, label, ours)][layout == "one" :]
    with blocks.card(key="map"):
        for column, (title, owner, _) in zip(st.columns(len(maps)), maps, strict=True):
            with column:
                blocks.put(blocks.html("<h2>{}</h2>", blocks.swatch(title, view.colours[owner])))
        width = _WIDTH_PX // len(maps)
        drawn = [
            traffic_map.traffic_figure(drawing, shown, scale, quantity.unit, width) for *_, shown in maps
        ]
        if clicked := blocks.map_chart(reduce(side_by_side, drawn), "map", clickable=True):
            signal, is_right = clicked
            moment = {} if start_s is None else {"at": round(start_s)}
            go_to("signal", **view.params, controller=maps[is_right][1], signal=signal, **moment)
    _worst_signals(view, drawing, quantity, {other: theirs, label: ours})


def _worst_signals(
    view: Viewing, drawing: Drawing, quantity: Quantity, by_label: dict[str, MapValues]
) -> None:
    first, *_ = values = [own.signals for own in by_label.values()]
    worst = sorted(first, key=first.__getitem__, reverse=not quantity.more_is_better)[:_LISTED_SIGNALS]
    if not worst:
        blocks.notice("No vehicle came near a signal in this time.")
        return
    rows: list[list[object]] = []
    for signal in worst:
        rows.append(
            [drawing.title(signal), *(f"{own[signal]:,.1f}" if signal in own else "" for own in values)]
        )
        if len(values) > 1:
            change = round(values[1].get(signal, first[signal]) - first[signal], 1)
            tone = "soft" if not change else "good" if (change > 0) == quantity.more_is_better else "bad"
            rows[-1].append(blocks.toned(blocks.signed(change), tone) if signal in values[1] else "")
    caption = f"{quantity.title} ({quantity.unit}), as the mean over seeds."
    with blocks.card(f"The worst signals under {next(iter(by_label))}", caption, key="worst"):
        names = [blocks.swatch(label, view.colours[label]) for label in by_label]
        blocks.table(["Signal", *names, *["Change"] * (len(values) > 1)], rows)
