"""What both Compare and Routing show of a ranking."""

from greensplit.experiments.ranking import Ranking, Standing
from greensplit.experiments.reporting import figures
from greensplit.experiments.reporting.tables import finding, headline_changes
from greensplit.experiments.verdict import judge

from . import blocks
from .viewing import Viewing


def verdict(view: Viewing) -> None:
    """With the headline figures, if the best is clearly ahead of the baseline on every seed."""
    blocks.verdict(*judge(view.ranking))
    if changes := list(headline_changes(view.ranking)):
        blocks.tiles(
            blocks.Tile(f"{metric.title} ({metric.unit})", f"{blocks.signed(percent, 0)}%", lines, tone)
            for metric, percent, tone, lines in changes
        )


def ranking_card(view: Viewing) -> None:
    ranking, colours = view.ranking, view.colours
    noun = ranking.measure.noun
    caption = f"The average vehicle's {noun}; shorter is better. Whiskers are 95% confidence intervals."
    with blocks.card("Ranking", caption):
        blocks.chart(figures.ranking_figure(ranking, colours), "ranking")
        header = ["", f"{noun.capitalize()} (s)", f"Against {ranking.baseline_label}", "95% interval (s)"]
        header += ["Finding", "Worst seed (s)", "CO₂ (kg)", "Rule violations"]
        blocks.table(header, (_row(ranking, it, colours[it.label]) for it in ranking.standings))


def count(number: int) -> object:
    """Of something that should not happen."""
    return blocks.toned(f"{number:,}", "bad" if number else "soft")


def _row(ranking: Ranking, standing: Standing, colour: str) -> list[object]:
    amount = interval = ""
    if change := standing.versus_baseline:
        amount = f"{blocks.signed(change.mean)} s"
        amount += "" if change.percent is None else f" ({blocks.signed(change.percent, 0)}%)"
        if change.low is not None and change.high is not None:
            interval = f"{blocks.signed(change.low)} to {blocks.signed(change.high)}"
    worst = standing.worst.seed
    name = blocks.swatch(standing.label, colour)
    for seeds, fate in ((standing.failed_seeds, "failed"), (standing.missing_seeds, "not run")):
        name += blocks.html(" <small>{} {}</small>", len(seeds), fate) if seeds else ""
    return [
        name,
        blocks.html("<b>{:,.1f}</b>", standing.score.mean),
        amount,
        interval,
        blocks.toned(*finding(ranking, standing)),
        blocks.html("{:,.1f} <small>seed {}</small>", standing.scores[worst], worst),
        f"{standing.estimate_of('co2_kg').mean:,.1f}",
        count(standing.violations),
    ]
