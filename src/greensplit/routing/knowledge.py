"""All that training leaves for later episodes, and its form as a file of plain arrays."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from greensplit.control.policy_file import Policy, policy_bytes, read_policy
from greensplit.errors import InputError
from greensplit.files.output import write_whole
from greensplit.network.demand.streets import Floats
from greensplit.routing.forecast import Blocks, Forecaster
from greensplit.routing.poem import BanditLog
from greensplit.routing.road_map import RoadMap
from greensplit.routing.usual_times import UsualTimes

_KIND = "routing"
_PARTS = {"usual": UsualTimes, "forecaster": Forecaster, "log": BanditLog}


@dataclass(frozen=True)
class Knowledge:
    usual: UsualTimes
    critical_flow_per_s: Floats
    forecaster: Forecaster
    blocks: Blocks
    """The readings that the forecaster learned from. Only kNN, its rival, needs them again."""
    log: BanditLog
    """The shared log that every vehicle starts from."""
    ordinary_excess_s: Floats
    """By road, how far its measured time has got above its usual time on days without incidents."""

    def fits(self, roads: RoadMap) -> bool:
        sizes = self.usual.turn_delay_s.shape[1:], self.usual.road_delay_s.shape[1:]
        periods = len(self.usual.turn_delay_s)
        return sizes == (roads.targets.shape, (len(roads.ids),)) and periods > 0 < self.usual.period_s


def write_knowledge(knowledge: Knowledge, key: str, file: Path) -> None:
    """`key` names what it was trained for. The file is the cache's, so a damaged one is replaced."""
    arrays: dict[str, Any] = {}
    for name, value in vars(knowledge).items():
        parts = {f"{name}.{part}": each for part, each in vars(value).items()} if name in _PARTS else None
        arrays |= parts or {name: value}
    policy = Policy(_KIND, 1, {name: np.asarray(each) for name, each in arrays.items()}, {"key": key})
    write_whole(file, policy_bytes(policy))


def read_knowledge(key: str, file: Path) -> Knowledge:
    """Raises InputError unless the file is whole and was trained for `key`."""
    policy = read_policy(file)
    if policy.kind != _KIND or policy.settings.get("key") != key:
        raise InputError(f"{file} holds no routing models for this scenario and these settings.")

    def value(name: str) -> Any:
        if kind := _PARTS.get(name):
            return kind(*(value(f"{name}.{part.name}") for part in fields(kind)))
        if name not in policy.arrays:
            raise InputError(f"{file} lacks the array '{name}' of routing models.")
        return policy.arrays[name] if policy.arrays[name].ndim else float(policy.arrays[name])

    return Knowledge(*(value(field.name) for field in fields(Knowledge)))
