"""What both Compare and Routing show of a ranking."""

from greensplit.experiments.ranking import Ranking, Standing
from greensplit.experiments.reporting import figures
from greensplit.experiments.reporting.measures import HEADLINE_METRICS, MEASURES, ShownMeasure
from greensplit.experiments.verdict import judge

from . import blocks
from .viewing import Viewing


def verdict(view: Viewing) -> None:
    """With the headline figures, if the best is clearly ahead of the baseline on every seed."""
    ranking = view.ranking
    blocks.verdict(*judge(ranking))
    best, baseline = next(iter(ranking.standings), None), view.standings.get(ranking.baseline_label)
    if not (best and baseline and best.versus_baseline and best.versus_baseline.clear):
        return
    if best.scores.keys() == baseline.scores.keys():
        ours, theirs, tiles = best.means, baseline.means, []
        for measure in (it for it in MEASURES if it.metric in HEADLINE_METRICS and theirs[it.metric]):
            percent = 100 * (ours[measure.metric] / theirs[measure.metric] - 1)
            lines = [
                f"{measured(ours, measure)} with {best.label}",
                f"{measured(theirs, measure)} with {baseline.label}",
            ]
            tone = "soft" if round(percent) == 0 else "good" if percent < 0 else "bad"
            tiles.append(
                blocks.Tile(f"{measure.title} ({measure.unit})", f"{blocks.signed(percent, 0)}%", lines, tone)
            )
        blocks.tiles(tiles)


def ranking_card(view: Viewing) -> None:
    ranking, colours = view.ranking, view.colours
    noun = ranking.measure.name
    with blocks.card(
        "Ranking", f"The average vehicle's {noun}; shorter is better. Whiskers are 95% confidence intervals."
    ):
        blocks.chart(figures.ranking_figure(ranking, colours), "ranking")
        header = [
            "",
            f"{noun.capitalize()} (s)",
            f"Against {ranking.baseline_label}",
            "95% interval (s)",
            "Finding",
        ]
        blocks.table(
            [*header, "Worst seed (s)", "CO₂ (kg)", "Rule violations"],
            (_row(ranking, standing, colours[standing.label]) for standing in ranking.standings),
        )


def measured(means: dict[str, float], measure: ShownMeasure) -> str:
    return f"{means[measure.metric] * measure.scale:,.{measure.decimals}f}"


def count(number: int) -> object:
    """Of something that should not happen."""
    return blocks.toned(f"{number:,}", "bad" if number else "soft")


def _row(ranking: Ranking, standing: Standing, colour: str) -> list[object]:
    change, noun = standing.versus_baseline, ranking.measure.name
    amount = interval = ""
    if change is None:
        finding = "baseline" if standing.label == ranking.baseline_label else "no seed in common", "soft"
    else:
        amount = f"{blocks.signed(change.mean)} s"
        amount += "" if change.percent is None else f" ({blocks.signed(change.percent, 0)}%)"
        if change.low is None or change.high is None:
            finding = "one seed only", "soft"
        else:
            interval = f"{blocks.signed(change.low)} to {blocks.signed(change.high)}"
            clear = (f"less {noun}", "good") if change.mean < 0 else (f"more {noun}", "bad")
            finding = clear if change.clear else ("no clear difference", "soft")
    worst = standing.worst.seed
    name = blocks.swatch(standing.label, colour)
    for seeds, fate in ((standing.failed_seeds, "failed"), (standing.missing_seeds, "not run")):
        name += blocks.html(" <small>{} {}</small>", len(seeds), fate) if seeds else ""
    return [
        name,
        blocks.html("<b>{:,.1f}</b>", standing.score.mean),
        amount,
        interval,
        blocks.toned(*finding),
        blocks.html("{:,.1f} <small>seed {}</small>", standing.scores[worst], worst),
        f"{standing.estimate_of('co2_kg').mean:,.1f}",
        count(standing.violations),
    ]
