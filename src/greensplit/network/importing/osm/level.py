"""Give an imported network as much synthetic demand as a trial run shows it to carry."""

from collections.abc import Callable
from pathlib import Path

from greensplit.files.xmlfiles import read_root
from greensplit.network.demand.synthetic import synthetic_demand
from greensplit.network.importing.result import Trial
from greensplit.sumo_install import run_sumo

DURATION_S = 1800
_MOST_VEHICLES_PER_H = 4000
"""Keeps an episode of a whole city quick."""
_RING_SHARE = 0.5
"""A signalled roundabout that fills up once stays locked, which one trial seldom shows."""
_MOST_TRIAL_VEHICLES = 1000
"""Shortens the trial in a city, to 15 minutes at the least."""
_MOST_TRIALS = 5
_REDUCTION = 0.65
_TRIAL_SEED = 1000
# Strict, since other seeds and controllers may do worse than the trial.
_MOST_TELEPORTED = 0.001
_MOST_NEVER_INSERTED = 0.02
_STUCK_S = 200
"""Sooner than SUMO's 300 s, so that a near deadlock counts too."""


def write_first_demand(
    net_file: Path, routes_file: Path, road_users: str, *, has_signalled_ring: bool
) -> float:
    """Write as many cars an hour as the roads' rough capacities allow, and return that."""
    level = _write_demand(net_file, routes_file, road_users)
    per_h = min(level * (_RING_SHARE if has_signalled_ring else 1), _MOST_VEHICLES_PER_H)
    return _write_demand(net_file, routes_file, road_users, per_h) if per_h < level else level


def _write_demand(net_file: Path, routes_file: Path, road_users: str, per_h: float | None = None) -> float:
    return synthetic_demand(
        net_file, routes_file, vehicles_per_h=per_h, duration_s=DURATION_S, road_users=road_users
    )


def lower_until_carried(
    net_file: Path, routes_file: Path, road_users: str, per_h: float, progress: Callable[[str], None]
) -> tuple[Trial, ...]:
    """`routes_file` lies beside the network, and holds `per_h` cars an hour."""
    trials = []
    while True:
        progress(f"Trying synthetic demand of {per_h:,.0f} cars an hour")
        trials.append(_trial(net_file, routes_file, per_h))
        if trials[-1].carried or len(trials) == _MOST_TRIALS:
            return tuple(trials)
        per_h = _write_demand(net_file, routes_file, road_users, per_h * _REDUCTION)


def _trial(net_file: Path, routes_file: Path, vehicles_per_h: float) -> Trial:
    duration_s = min(DURATION_S, round(3600 * _MOST_TRIAL_VEHICLES / vehicles_per_h))
    output = net_file.with_name("statistics.xml")
    options = {
        "net-file": net_file.name,
        "route-files": routes_file.name,
        "end": duration_s,
        "seed": _TRIAL_SEED,
        "time-to-teleport": _STUCK_S,
        "statistic-output": output.name,
        "duration-log.statistics": "true",
        "no-warnings": "true",
        "xml-validation": "never",
    }
    run_sumo(options, net_file.parent)
    statistics = read_root(output)
    output.unlink()
    counts, trips = statistics.find("vehicles"), statistics.find("vehicleTripStatistics")
    waiting = int(counts.get("waiting"))
    vehicles = int(counts.get("inserted")) + waiting
    teleports = int(statistics.find("teleports").get("total"))
    return Trial(
        vehicles_per_h=round(vehicles_per_h, 1),
        duration_s=duration_s,
        vehicles=vehicles,
        teleports=teleports,
        never_inserted=waiting,
        delay_s=round(float(trips.get("timeLoss")) + float(trips.get("departDelay")), 1),
        carried=teleports <= _MOST_TELEPORTED * vehicles
        and waiting <= max(3, _MOST_NEVER_INSERTED * vehicles),
    )
