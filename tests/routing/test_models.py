"""Training on first use, and its cache."""

import threading
from dataclasses import replace

import pytest
from filelock import FileLock

from greensplit.errors import GreensplitError, InputError
from greensplit.routing.incidents import Incident
from greensplit.routing.strategies import TRAINED
from greensplit.simulation.episode import run_episode
from greensplit.simulation.routing_models import cache as models
from greensplit.simulation.routing_models import training
from greensplit.simulation.routing_models.cache import install_models, is_trained, models_key, trained_models
from small_networks import episode
from two_ways import two_ways

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    scenario = two_ways(
        tmp_path_factory.mktemp("town"), '<flow id="car" route="short" end="60" period="exp(0.3)"/>'
    )
    return episode(scenario, "plan", routing="poem-llp", duration_s=60)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def trained_on(monkeypatch):
    """The specs of the training episodes that have run."""
    specs, open_episode = [], training.open_episode
    monkeypatch.setattr(
        training, "open_episode", lambda s, *a, **k: specs.append(s) or open_episode(s, *a, **k)
    )
    return specs


def test_strategies_seeds_and_incidents_share_models_and_other_traffic_does_not(spec):
    same = [replace(spec, routing=name, seed=7, incidents=(Incident("up"),)) for name in TRAINED]
    assert {models_key(other) for other in same} == {models_key(spec)}
    assert models_key(replace(spec, equipped_share=0.5)) != models_key(spec)
    assert models_key(replace(spec, routing="static")) is None


def test_the_first_episode_trains_on_other_seeds_and_without_its_incident(spec, trained_on):
    assert not is_trained(spec)
    run_episode(replace(spec, incidents=(Incident("up"),)))
    run_episode(replace(spec, routing="central", seed=2))
    assert [(day.seed, day.incidents) for day in trained_on] == [(2000 + n, ()) for n in range(training.DAYS)]


def test_training_repeats_exactly_and_replaces_a_damaged_file(spec):
    file = trained_models(spec)
    whole = file.read_bytes()
    file.write_bytes(whole[:-9])
    assert not is_trained(spec)
    assert trained_models(spec).read_bytes() == whole


def test_a_worker_waits_for_the_one_that_is_training(spec, trained_on, monkeypatch):
    monkeypatch.setattr(models, "_SIGN_OF_LIFE_S", 0.01)
    file = trained_models(spec)
    whole, signs_of_life = file.read_bytes(), threading.Semaphore(0)
    file.unlink()
    trained_on.clear()
    with FileLock(file.with_suffix(".lock")):
        worker = threading.Thread(target=trained_models, args=(spec, lambda _: signs_of_life.release()))
        worker.start()
        assert all(signs_of_life.acquire(timeout=60) for _ in range(3))
        file.write_bytes(whole)
    worker.join()
    assert trained_on == []


def test_cancelled_training_leaves_nothing_and_can_start_again(spec):
    def cancel(done):
        if done > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        trained_models(spec, cancel)
    assert not is_trained(spec)
    assert trained_models(spec).exists()


def test_models_from_another_machine_are_checked_and_then_used(spec, tmp_path, monkeypatch):
    data, key = trained_models(spec).read_bytes(), models_key(spec)
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path / "elsewhere"))
    for bad_key, bad_data in ((key, data[:-1]), ("0" * 32, data), ("../up", data)):
        with pytest.raises(InputError):
            install_models(bad_key, bad_data)
    assert not is_trained(spec)
    install_models(key, data)
    assert is_trained(spec)


def test_an_unwritable_cache_is_named(spec, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path / "file"))
    with pytest.raises(GreensplitError, match="Set GREENSPLIT_CACHE"):
        trained_models(spec)
