"""Plotly figures of an optimisation, for the report and for anything else that shows one."""

from collections.abc import Sequence
from itertools import groupby

import plotly.graph_objects as go

from greensplit.experiments.reporting import figures
from greensplit.experiments.reporting.colours import ASPECT_BARS
from greensplit.optimization.findings import (
    MARGIN_M,
    CorridorFindings,
    Findings,
    SignalFindings,
    Wave,
)
from greensplit.pages.colours import BLUE, GREY, PALE_BLUE, SOFT
from greensplit.pages.figures import Bar, bars_figure, blank_figure, tick_text, with_legend
from greensplit.planning.outcome import Generation


def convergence_figure(generations: Sequence[Generation]) -> go.Figure:
    """The lines break where the model was calibrated anew, since fitness is then on another scale."""
    figure = blank_figure(320)
    rounds = [list(run) for _, run in groupby(generations, lambda it: it.calibration)]
    points = [generation for run in rounds for generation in (*run, None)]
    for field, name, colour in (("mean", "mean of the generation", PALE_BLUE), ("best", "best plan", BLUE)):
        figure.add_scatter(
            x=[it and it.number for it in points],
            y=[it and round(getattr(it, field), 3) for it in points],
            customdata=[it and it.cycle_s for it in points],
            mode="lines" if len(generations) > len(rounds) else "markers",
            line={"color": colour, "width": 2.5 if field == "best" else 1},
            name=name,
            hovertemplate="%{y:.1f}" + (", cycle %{customdata} s" if field == "best" else ""),
        )
    for run in rounds[1:]:
        figure.add_vline(run[0].number - 0.5, line={"color": SOFT, "width": 1, "dash": "dot"})
    if generations:
        # The first random plans are so bad that their mean would flatten everything else.
        low, high = min(it.best for it in generations), max(it.best for it in generations)
        figure.update_yaxes(range=[0.95 * low, max(1.05 * high, 1.25 * low) or 1])
    figure.update_xaxes(title_text="Generation", tickformat=",d", dtick=1 if len(generations) <= 10 else None)
    figure.update_yaxes(title_text="Fitness by the model")
    return with_legend(figure).update_layout(hovermode="x unified")


def validation_figure(findings: Findings) -> go.Figure:
    """Each plan's delay in SUMO, with its 95% interval where it ran every seed."""
    bars = []
    for plan in (findings.existing, *findings.candidates):
        is_existing, delay = plan is findings.existing, plan.estimate("delay_s")
        colour = GREY if is_existing else BLUE if plan is findings.winner else PALE_BLUE
        bar = Bar("existing plan" if is_existing else plan.label, colour, delay.mean, delay.margin)
        complete = delay.seeds == len(findings.existing.trials)
        bars.append(bar if complete else bar._replace(margin=None, doubt="first seed"))
    return bars_figure(bars, "Mean delay per vehicle (s)")


def timing_figure(own: SignalFindings) -> go.Figure:
    """One cycle of the written plan, with its stages shaded."""
    figure = figures.timing_figure({group.name: group.spans for group in own.groups})
    bands, labels = [], []
    for stage, from_s, green_s in own.stages:
        end_s = from_s + green_s
        parts = [(from_s, min(end_s, own.cycle_s)), *([(0.0, end_s - own.cycle_s)] * (end_s > own.cycle_s))]
        band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        bands += [band | {"x0": x0, "x1": x1, "fillcolor": "#edf2f7"} for x0, x1 in parts]
        middle_s = sum(max(parts, key=lambda part: part[1] - part[0])) / 2
        text = f"stage {stage}" if green_s > own.cycle_s / 16 else str(stage)
        labels.append({"x": middle_s, "y": 1, "yref": "paper", "yanchor": "bottom", "text": text})
    figure.update_layout(shapes=bands, annotations=labels, showlegend=False, margin={"t": 24})
    figure.update_annotations(showarrow=False, font={"color": SOFT, "size": 12})
    return figure.update_xaxes(title_text="Second of the cycle", range=[0, own.cycle_s])


def time_space_figure(corridor: CorridorFindings, wave: Wave, window_s: tuple[float, float]) -> go.Figure:
    """A line for each vehicle, which is flat while it stands, and a bar for the lamp at each stop line."""
    height = 260 + 50 * len(corridor.signals)
    figure = blank_figure(height)
    # The bars lie just beyond their stop lines, or they would hide the vehicles that stand there.
    lift_m = 5 * (corridor.positions_m[-1] + 2 * MARGIN_M) / height
    points = [point for trajectory in wave.trajectories for point in (*trajectory, (None, None))]
    figure.add_scatter(
        x=[time_s for time_s, _ in points],
        y=[position_m for _, position_m in points],
        mode="lines",
        line={"color": GREY if wave == corridor.before else BLUE, "width": 1},
        opacity=0.7,
        hoverinfo="skip",
    )
    for aspect, (colour, _) in ASPECT_BARS.items():
        ends = [
            end
            for position_m, spans in zip(corridor.positions_m, wave.lamps, strict=True)
            for shown, from_s, to_s in spans
            if shown == aspect
            for end in ((from_s, position_m + lift_m), (to_s, position_m + lift_m), (None, None))
        ]
        if ends:
            times_s, positions_m = zip(*ends, strict=True)
            # Red is thinner too, for readers who cannot tell it from green.
            line = {"color": colour, "width": 2.5 if aspect == "red" else 6}
            figure.add_scatter(
                x=times_s, y=positions_m, mode="lines", line=line, name=aspect, hoverinfo="x+name"
            )
    figure.update_xaxes(title_text="Time (s)", range=[0, window_s[1] - window_s[0]])
    return figure.update_yaxes(
        range=[-MARGIN_M, corridor.positions_m[-1] + MARGIN_M],
        tickvals=corridor.positions_m,
        ticktext=[
            f"{tick_text(short_name(signal))}<br>{position_m:,.0f} m"
            for signal, position_m in zip(corridor.signals, corridor.positions_m, strict=True)
        ],
        tickfont={"size": 11},
        showgrid=False,
    )


def short_name(signal: str) -> str:
    """Joined junctions have ids of a hundred letters."""
    return signal if len(signal) <= 18 else f"{signal[:13]}…{signal[-4:]}"
