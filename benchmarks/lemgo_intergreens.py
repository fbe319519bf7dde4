"""Compare drafted intergreens with the real ones of Lemgo's junction, for its real signal groups.

Usage: python benchmarks/lemgo_intergreens.py SCENARIO
"""

import sys
from pathlib import Path
from statistics import fmean

from results_page import publish

from greensplit.network.catalog import load_scenario
from greensplit.network.drafting.draft import draft_intergreens
from greensplit.network.drafting.paths import link_paths
from greensplit.network.signals import signal_network
from greensplit.safety.rules import PRESETS
from greensplit.safety.rules_file import load_rules


def main(reference: str) -> None:
    scenario = load_scenario(reference)
    network = signal_network(scenario)
    (real,) = load_rules(Path(__file__).with_name("lemgo.toml")).signals
    paths = link_paths(network, [real.id])[real.id]
    drafted = draft_intergreens(network, real.id, paths, real.groups, real.stages, PRESETS["rilsa"])
    gaps_s = [drafted[pair].seconds - real_s for pair, real_s in real.matrix.items() if pair in drafted]
    counts = {
        "real entries": len(real.matrix),
        "equal": gaps_s.count(0),
        "drafted longer": sum(gap_s > 0 for gap_s in gaps_s),
        "drafted shorter": sum(gap_s < 0 for gap_s in gaps_s),
        "not drafted": len(real.matrix) - len(gaps_s),
        "only drafted": len(drafted) - len(gaps_s),
        "mean absolute difference (s)": f"{fmean(map(abs, gaps_s)):.1f}",
    }
    publish("lemgo-intergreens", list(counts), [list(counts.values())])
    rows: list[tuple[object, ...]] = []
    for pair, real_s in real.matrix.items():
        if (case := drafted.get(pair)) is None:
            rows.append((*pair, f"{real_s:g}", "none", "no foes in the network"))
        elif case.seconds < real_s:
            rows.append((*pair, f"{real_s:g}", case.seconds, f"a {case.who} clears {case.clearing_m:.1f} m"))
    publish("lemgo-shorter", ("clearing", "entering", "real (s)", "drafted (s)", "worst case"), rows)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    main(sys.argv[1])
