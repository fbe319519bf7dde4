"""One signal: its lamps and queues, and why it did what it did."""

import math
from collections.abc import Sequence

import streamlit as st

from greensplit.errors import InputError
from greensplit.experiments.reporting import details
from greensplit.experiments.reporting.figures import worst_signals
from greensplit.pages.numbers import clock

from ..backend.base import Backend
from ..ui import blocks, choices
from ..ui.viewing import choose_experiment
from ..views.drawing import Drawing
from ..views.explanation import Explanation, TurnState, explain
from ..views.signal_figures import lamps_figure, queues_figure
from ..views.signal_history import SignalHistory, signal_history

_WINDOW_S = 180


def show(backend: Backend) -> None:
    view = choose_experiment(backend, "Signal", "What did one signal show, and why?")
    if view is None or not view.has_results():
        return
    try:
        with st.spinner("Reading the network. This happens once."):
            drawing = backend.drawing(view.record, view.ranking.scenario)
    except InputError as error:
        blocks.notice(f"{error} Until then, movements go by their numbers.", "warning")
        drawing = Drawing({}, {})
    place, who, when = st.columns([6, 4, 2])
    with who:
        standing = view.standings[choices.select("Controller", "controller", list(view.standings))]
    with when:
        episodes = {str(episode.seed): episode for episode in standing.episodes}
        episode = episodes[choices.select("Seed", "seed", list(episodes))]
    # In one order for all controllers, so that choosing another one keeps the signal.
    best = view.ranking.standings[0]
    signals = worst_signals({best.label: details.signal_means(best, backend.results)})
    if not signals:
        blocks.notice("The scenario has no signals.")
        return
    with place:
        signal = choices.select(
            "Signal, the one with most lost time first", "signal", {it: drawing.title(it) for it in signals}
        )
    history = signal_history(backend.results, episode.episode_id, signal, drawing.signals.get(signal))
    if history is None:
        blocks.notice("No lamps were recorded for this signal.")
        return
    moment_s = _choose_moment(history)
    from_s = max(history.begin_s, min(moment_s - _WINDOW_S / 2, history.end_s - _WINDOW_S))
    lamps = lamps_figure(history, from_s, min(from_s + _WINDOW_S, history.end_s), moment_s)
    caption = "Thick bars are green or yellow, thin ones red. The line marks the moment."
    blocks.chart_card("Timing diagram", caption, lamps, "lamps")
    if explanation := explain(history, moment_s):
        _decision(explanation)
    elif history.actions:
        blocks.notice("The controller had not been asked yet: the first stage has its minimum green.")
    elif history.decisions_deleted:
        blocks.notice(
            "This episode's decisions were deleted, by pruning or by the platform's retention. "
            "To see them again, run the experiment from a terminal with --fresh."
        )
    else:
        blocks.notice(
            f"No decisions are stored for {standing.label} at this signal. SUMO runs plans and "
            "actuated control by itself."
        )
    if history.measured_queues():
        caption = "Vehicles at a standstill on each approach, as five-minute means."
        blocks.chart_card(
            "Queues over the whole episode", caption, queues_figure(history, moment_s), "queues"
        )


def _choose_moment(history: SignalHistory) -> int:
    """By default, the first change of stage after the middle, when the network has filled."""
    first_s, last_s = math.floor(history.begin_s), math.ceil(history.end_s)
    changes_s, middle_s = history.stage_changes_s, (first_s + last_s) // 2
    asked = st.query_params.get("at", "")
    usual_s = math.ceil(next((it for it in changes_s if it >= middle_s), middle_s))
    moment_s = min(max(int(asked), first_s), last_s) if asked.isdecimal() and len(asked) < 12 else usual_s
    st.session_state["moment"] = moment_s
    with st.container(horizontal=True, vertical_alignment="center"):
        st.slider(
            f"Moment: {clock(moment_s, seconds=True)}",
            first_s,
            last_s,
            format="%d s",
            key="moment",
            on_change=lambda: choices.remember("at", st.session_state["moment"]),
        )
        if history.actions:
            earlier_s = [it for it in reversed(changes_s) if math.ceil(it) < moment_s]
            _jump("Previous change", ":material/skip_previous:", earlier_s)
            _jump("Next change", ":material/skip_next:", [it for it in changes_s if it > moment_s])
            later_s = [it for it in history.interventions_s if it > moment_s]
            _jump("Next intervention", ":material/gavel:", later_s or history.interventions_s)
    return moment_s


def _jump(label: str, icon: str, times_s: Sequence[float]) -> None:
    target_s = math.ceil(times_s[0]) if times_s else 0
    st.button(label, icon=icon, disabled=not times_s, on_click=choices.remember, args=["at", target_s])


def _decision(explanation: Explanation) -> None:
    with blocks.card(f"The decision at {clock(explanation.time_s, seconds=True)}", key="decision"):
        story, seen = st.columns([2, 3], gap="large")
        with story:
            blocks.facts(
                {
                    "The controller saw": explanation.saw,
                    "It wished": explanation.wished,
                    "The logic unit, which alone sets the lamps": explanation.did,
                    "Why": blocks.toned(explanation.why, "bad" * explanation.overruled),
                }
            )
        if explanation.turns:
            with seen:
                header = ["Movement", "In sight", "Standing", "Longest wait (s)", "Before", "After"]
                blocks.table(header, map(_turn_row, explanation.turns))


def _turn_row(turn: TurnState) -> list[object]:
    lamps = (turn.green_before, turn.green_after)
    badges = ["" if green is None else blocks.badge("green" if green else "red") for green in lamps]
    return [turn.name, f"{turn.vehicles:.0f}", f"{turn.queue:.0f}", f"{turn.wait_s:.0f}", *badges]
