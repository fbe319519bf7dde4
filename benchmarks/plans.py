"""Run `greensplit optimize` on RESCO scenarios, and judge its plans in plain SUMO on unseen seeds."""

import argparse
import json
import resource
import subprocess
import sys
from pathlib import Path
from statistics import fmean

from lxml import etree
from results_page import publish

from greensplit.network.catalog import load_scenario
from greensplit.sumo_install import run_tool

# Seeds 1-5: the scenario's own plan, or SUMO's tlsCycleAdaptation and tlsCoordinator where they do better.
REFERENCES_S = {"cologne8": 49.1, "ingolstadt7": 62.3, "ingolstadt21": 138.5}
RULES = {
    "resco": ("`resco`", ["--rules", "resco"]),
    "default": ("`default`", []),
    "lifted": ("`default`, `--allow all`", ["--allow", "all"]),
}
"""Each row's title and options."""
SEEDS = range(1, 6)
LAMP_LOG = '<additional><timedEvent type="SaveTLSSwitchStates" dest="signals.xml"/></additional>'


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def plain_delay_s(config: Path, plan: Path, seed: int, *more: str) -> float:
    """It leaves tripinfo.xml and signals.xml in a folder beside the plan."""
    folder = plan.parent / f"seed-{seed}"
    folder.mkdir(exist_ok=True)
    (folder / "log.add.xml").write_text(LAMP_LOG)
    options = ["-c", config, "-a", f"{plan},log.add.xml", f"--seed={seed}", "--time-to-teleport=-1"]
    options += ["--tripinfo-output=tripinfo.xml", "--no-warnings", "--no-step-log"]
    options += [f"--tripinfo-output.write-{kind}" for kind in ("unfinished", "undeparted")]
    run_tool("sumo", [*options, *more], cwd=folder)
    trips = etree.parse(folder / "tripinfo.xml").iter("tripinfo")
    return fmean(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)


def measure(config: Path, rules: str, folder: Path) -> None:
    plan, before_s = folder / "plan.add.xml", children_cpu_s()
    folder.mkdir(parents=True, exist_ok=True)
    command = [Path(sys.executable).with_name("greensplit"), "optimize", config, "-o", plan]
    command += ["--seconds", "60", *RULES[rules][1], "--workers", "1", "--json"]
    result = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    result["cpu_s"] = children_cpu_s() - before_s
    result["plain_s"] = [plain_delay_s(config, plan, seed) for seed in SEEDS]
    (folder / "result.json").write_text(json.dumps(result))


def row(name: str, rules: str, result: dict) -> list[object]:
    delays_s, before, after = result["plain_s"], result["before"], result["after"]
    return [
        name,
        RULES[rules][0],
        REFERENCES_S[name],
        f"**{fmean(delays_s):.1f}** ({min(delays_s):.1f} to {max(delays_s):.1f})",
        f"{1 - fmean(delays_s) / REFERENCES_S[name]:.0%}",
        result["cycle_s"] or "existing plan",
        f"{before['stop_free_percent']:.0f}% to {after['stop_free_percent']:.0f}%",
        after["violations"],
        f"{result['search']['evaluations']:,}",
        f"{result['cpu_s']:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a folder for each RESCO scenario")
    parser.add_argument("output", type=Path, help="for plans and SUMO's logs; finished runs there are kept")
    parser.add_argument("--only", nargs="+", metavar="SCENARIO-RULES", help="run no others")
    arguments = parser.parse_args()
    rows = []
    for name in REFERENCES_S:
        for rules in RULES:
            folder = arguments.output.absolute() / f"{name}-{rules}"
            if not (folder / "result.json").exists() and folder.name in (arguments.only or [folder.name]):
                measure(load_scenario(arguments.folder / name).config_file, rules, folder)
            if (folder / "result.json").exists():
                rows.append(row(name, rules, json.loads((folder / "result.json").read_text())))
    header = ["scenario", "rules", "reference", "our plan", "less by", "cycle (s)", "passages without a stop"]
    publish("plans", [*header, "violations", "plans searched", "CPU time (s)"], rows)


if __name__ == "__main__":
    main()
