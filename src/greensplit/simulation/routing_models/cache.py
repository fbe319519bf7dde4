"""Routing models in the machine's cache: trained on first use, once, however many workers ask."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

from greensplit.cache import cache_dir, unwritable_cache
from greensplit.errors import GreensplitError, InputError
from greensplit.files.scratch import draft_folder
from greensplit.routing.strategies import EQUILIBRIUM, TRAINED
from greensplit.simulation import pulse
from greensplit.simulation.identity import episode_id
from greensplit.simulation.spec import EpisodeSpec
from greensplit.simulation.users_code import users_code

if TYPE_CHECKING:
    from greensplit.routing.knowledge import Knowledge

_SIGN_OF_LIFE_S = 5.0


def models_key(spec: EpisodeSpec) -> str | None:
    """None if the strategy needs no training. All others share their models, on every seed and incident."""
    if spec.routing not in TRAINED:
        return None
    nonce = "" if not spec.nonce or users_code(spec.controller).self_contained else spec.nonce
    return episode_id(replace(spec, seed=0, routing=EQUILIBRIUM, incidents=(), nonce=nonce))


def is_trained(spec: EpisodeSpec) -> bool:
    """Whether the episode can start without training."""
    key = models_key(spec)
    return key is None or _cached(key) is not None


def trained_models(spec: EpisodeSpec, progress: Callable[[float], None] | None = None) -> Path:
    """The file in the cache, trained in this process if it is missing or damaged.

    `progress` is also called while another process trains. It may raise, which cancels.
    """
    if (key := models_key(spec)) is None:
        raise InputError(f"The routing '{spec.routing}' needs no training. These do: {', '.join(TRAINED)}.")
    if _cached(key) is None:
        # These are slow to import.
        from greensplit.routing.knowledge import write_knowledge
        from greensplit.simulation.routing_models.training import train

        progress = progress or (lambda _: None)
        with _locked(key, progress):
            if _cached(key) is None:
                write_knowledge(train(spec, progress), key, _file(key))
    return _file(key)


def knowledge_for(spec: EpisodeSpec) -> "Knowledge | None":
    """What the episode's strategy starts from, if it needs anything."""
    from greensplit.routing.knowledge import read_knowledge
    from greensplit.routing.road_map import road_map

    if (key := models_key(spec)) is None:
        return None
    knowledge = _cached(key) or read_knowledge(key, trained_models(spec))
    if not knowledge.fits(road_map(spec.scenario)):
        raise GreensplitError(f"{_file(key)} was trained on another network. Delete it to train afresh.")
    return knowledge


def install_models(key: str, data: bytes) -> None:
    """Put a file that `trained_models` gave on another machine into this one's cache."""
    from greensplit.routing.knowledge import read_knowledge

    if not re.fullmatch(r"[0-9a-f]{32}", key):
        raise InputError(f"'{key[:40]}' is not the key of routing models.")
    with _writing(), draft_folder(_file(key).parent) as folder:
        draft = Path(folder, _file(key).name)
        draft.write_bytes(data)
        read_knowledge(key, draft)
        draft.replace(_file(key))


def _file(key: str) -> Path:
    return cache_dir() / "routing" / f"{key}.safetensors"


def _cached(key: str) -> "Knowledge | None":
    if not _file(key).exists():
        return None
    from greensplit.routing.knowledge import read_knowledge

    try:
        return read_knowledge(key, _file(key))
    except InputError:
        return None


@contextlib.contextmanager
def _locked(key: str, progress: Callable[[float], None]) -> Iterator[None]:
    lock = FileLock(_file(key).with_suffix(".lock"))
    while not lock.is_locked:
        pulse.beat(pulse.LOADING)  # The process that trains has time limits of its own.
        progress(0.0)
        with _writing(), contextlib.suppress(Timeout):
            lock.acquire(_SIGN_OF_LIFE_S)
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        (cache_dir() / "routing").mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise unwritable_cache(error) from error
