"""Random small towns to train on: varied arms, lanes, stage sets, spacings, speeds and loads."""

import hashlib
import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from lxml import etree

from greensplit.cache import cached_folder
from greensplit.files.xmlfiles import read_root
from greensplit.network.demand.streams import write_streams
from greensplit.network.demand.streets import read_network
from greensplit.network.demand.synthetic import COMMENT, synthetic_streams
from greensplit.network.scenario import Scenario
from greensplit.network.scenario_files.sumocfg import read_scenario, write_config
from greensplit.sumo_install import run_tool, sumo_version

_DURATION_S = 900
_GRIDS = ((1, 1), (1, 1), (2, 1), (2, 1), (3, 1), (4, 1), (2, 2))
_LOADS = (0.4, 2.6)
"""Multiples of the flow that loads the busiest approach to 60% of its capacity."""

Point = tuple[int, int]


def town(seed: int) -> Scenario:
    """The same seed gives the same town."""
    version = hashlib.sha256(sumo_version().encode() + Path(__file__).read_bytes()).hexdigest()[:16]
    folder = cached_folder(f"towns/{version}/{seed}", lambda to: _build(seed, to))
    return read_scenario(folder / f"town-{seed}.sumocfg")


def _build(seed: int, folder: Path) -> None:
    random = np.random.default_rng(seed)
    for name, root in zip(("town.nod.xml", "town.edg.xml"), _streets(random), strict=True):
        etree.ElementTree(root).write(folder / name)
    walkable = random.random() < 0.12
    arguments = [
        *("--node-files=town.nod.xml", "--edge-files=town.edg.xml", "--output-file=town.net.xml"),
        f"--tls.layout={random.choice(['opposites', 'incoming'], p=[0.85, 0.15])}",
        f"--tls.minor-left.max-speed={random.choice([20, 5], p=[0.75, 0.25])}",
        f"--tls.left-green.time={random.choice([6, 0], p=[0.8, 0.2])}",
        "--no-turnarounds" if random.random() < 0.7 else "--no-turnarounds.geometry",
        *(("--sidewalks.guess", "--sidewalks.guess.max-speed=20", "--crossings.guess") if walkable else ()),
    ]
    run_tool("netconvert", arguments, cwd=folder)
    net_file = folder / "town.net.xml"
    # Reading drops netconvert's comment, whose date would give every build another content hash.
    net_file.write_bytes(etree.tostring(read_root(net_file)))

    network = read_network(net_file)
    streams = synthetic_streams(
        network,
        duration_s=_DURATION_S,
        profile=str(random.choice(["uniform", "medium", "morning", "evening"])),
        seed=seed,
        road_users="all" if walkable else "cars",
    )
    load = float(np.exp(random.uniform(*np.log(_LOADS))))
    busy = {start: random.lognormal(-0.1, 0.45) for start in sorted({s.route[0] for s in streams})}
    streams = [replace(s, per_h=s.per_h * load * busy[s.route[0]]) for s in streams]
    write_streams(network, streams, folder / "town.rou.xml", COMMENT)
    options = {"net-file": net_file.name, "route-files": "town.rou.xml", "end": str(_DURATION_S)}
    write_config(folder / f"town-{seed}.sumocfg", options)


def _streets(random: np.random.Generator) -> tuple[etree._Element, etree._Element]:
    """A skewed grid of signals, whose streets run on to the edge of the town."""
    size = _GRIDS[random.integers(len(_GRIDS))]
    gaps_m = [np.exp(random.uniform(np.log(55), np.log(420), count + 2)) for count in size]
    for gaps in gaps_m:
        gaps[[1, -1]] = random.uniform(90, 320, 2)
    signals = list(itertools.product(range(1, size[0] + 1), range(1, size[1] + 1)))
    pairs: set[tuple[Point, Point]] = set()
    for x, y in signals:
        arms = [(x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)]
        if random.random() < 0.35:
            outward = [arm for arm in arms if arm not in signals]
            arms.remove(outward[random.integers(len(outward))])
        pairs.update((min(arm, (x, y)), max(arm, (x, y))) for arm in arms)

    nodes, edges = etree.Element("nodes"), etree.Element("edges")
    places = {}
    for point in sorted({point for pair in pairs for point in pair}):
        places[point] = np.array([gaps[: n + 1].sum() for gaps, n in zip(gaps_m, point, strict=True)])
        places[point] += random.uniform(-1, 1, 2) * (6 if point in signals else 25)
        x_m, y_m = (f"{value:.1f}" for value in places[point])
        kind = "traffic_light" if point in signals else "priority"
        etree.SubElement(nodes, "node", id=_name(point), x=x_m, y=y_m, type=kind)
    streets: dict[tuple[bool, int], tuple[int, float]] = {}
    for a, b in sorted(pairs):
        along_x = a[1] == b[1]
        drawn = (
            random.choice([1, 2, 3], p=[0.5, 0.38, 0.12]),
            random.choice([8.33, 13.89, 13.89, 13.89, 19.44]),
        )
        lanes, speed_mps = streets.setdefault((along_x, a[along_x]), drawn)
        length_m = float(np.linalg.norm(places[a] - places[b]))
        for start, end in ((a, b), (b, a)):
            pocket = end in signals and length_m > 100 and random.random() < 0.5
            ends = {"id": f"{_name(start)}-{_name(end)}", "from": _name(start), "to": _name(end)}
            edge = etree.SubElement(edges, "edge", ends, numLanes=str(lanes + pocket), speed=str(speed_mps))
            if pocket:
                through = " ".join(map(str, range(lanes)))
                etree.SubElement(edge, "split", pos="0", lanes=through)
                begin_m = length_m - random.uniform(35, 70)
                etree.SubElement(edge, "split", pos=f"{begin_m:.0f}", lanes=f"{through} {lanes}")
    return nodes, edges


def _name(point: Point) -> str:
    return f"x{point[0]}y{point[1]}"
