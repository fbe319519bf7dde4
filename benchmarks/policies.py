"""Delay of `pretrained` on RESCO's cities, or of a policy that is trained on from it, beside `lookahead`."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np
from results_page import publish
from scipy import stats

import greensplit

CITIES = ("cologne1", "cologne3", "cologne8", "ingolstadt1", "ingolstadt7", "ingolstadt21")


def measure(scenario, controller: str, arguments: argparse.Namespace) -> list:
    result = greensplit.compare(
        scenario, controller, seeds=arguments.seeds, rules="resco", workers=arguments.workers
    )
    if result.failures:
        raise SystemExit(result.verdict)
    return [episode.metrics for episode in sorted(result.episodes, key=lambda episode: episode.seed)]


def compared(name: str, arguments: argparse.Namespace) -> tuple[float, list]:
    """The ratio of the mean delays, and the table's row."""
    scenario = str(arguments.folder / name) if arguments.folder else name
    with tempfile.TemporaryDirectory() as folder:
        policy = "pretrained"
        if arguments.minutes:
            from greensplit.learning.api import train

            file, settings = Path(folder, "policy.safetensors"), {"rules": "resco", "progress": True}
            train(
                [scenario],
                file,
                minutes=arguments.minutes,
                start=policy,
                workers=arguments.workers,
                **settings,
            )
            policy = f"policy:{file}"
        theirs, ours = (measure(scenario, controller, arguments) for controller in ("lookahead", policy))
    theirs_s, ours_s = ([each.delay_s for each in metrics] for metrics in (theirs, ours))
    low, high = np.array(stats.ttest_rel(ours_s, theirs_s).confidence_interval()) / fmean(theirs_s)
    ratio = fmean(ours_s) / fmean(theirs_s)
    gridlocked = ", ".join(str(sum(each.gridlocked for each in metrics)) for metrics in (theirs, ours))
    change = f"{ratio - 1:+.1%} ({low:+.1%} to {high:+.1%})"
    return ratio, [
        name,
        arguments.seeds,
        f"{fmean(theirs_s):.1f}",
        f"{fmean(ours_s):.1f}",
        change,
        gridlocked,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="holds a folder for each scenario; without it, run `greensplit scenarios fetch resco` first",
    )
    parser.add_argument("--seeds", default="1-10")
    parser.add_argument("--minutes", type=float, help="first train this long on each city")
    parser.add_argument("--cities", nargs="+", help="all six; with --minutes, cologne8 and ingolstadt7")
    parser.add_argument("--workers", type=int, help="for each city")
    parser.add_argument("--at-once", type=int, default=1, help="cities side by side")
    arguments = parser.parse_args()
    cities = arguments.cities or (("cologne8", "ingolstadt7") if arguments.minutes else CITIES)
    with ProcessPoolExecutor(arguments.at_once, get_context("spawn")) as pool:
        ratios, rows = zip(*pool.map(partial(compared, arguments=arguments), cities), strict=True)
    if len(rows) > 1:
        rows = (*rows, ["geometric mean", "", "", "", f"{geometric_mean(ratios) - 1:+.1%}", ""])
    header = [
        "scenario",
        "seeds",
        "`lookahead` (s)",
        "policy (s)",
        "change (95% interval)",
        "gridlocked: each",
    ]
    publish("policy-trained" if arguments.minutes else "policy-pretrained", header, rows)


if __name__ == "__main__":
    main()
