"""Policy files, and the controller that runs them."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from safetensors.numpy import save_file

from events.questions import observation, request
from greensplit.control import policy_file
from greensplit.control.features import (
    FEATURE_VERSION,
    MOVEMENT_FEATURES,
    ROLES,
    STAGE_FEATURES,
    FeatureReader,
)
from greensplit.control.observation import TRACK
from greensplit.control.policy_file import read_policy, write_policy
from greensplit.control.registry import controller_class
from greensplit.control.stage_scorer import Scorer
from greensplit.errors import InputError
from greensplit.services.inference.answering import Answerer
from greensplit.services.simulation.remote_decider import RemoteDecider
from greensplit.simulation.episode import run_episode
from greensplit.simulation.identity import episode_id
from greensplit.store.artifacts import Artifacts
from random_policies import random_policy, random_policy_file
from small_networks import episode, junction

pytestmark = pytest.mark.slow  # The features are compiled on first use.


def busy():
    """On each lane, a queue of as many cars as its number, and one that comes at speed."""
    layout, _ = junction()
    movement_of = {lane: m for m, movement in enumerate(layout.movements) for lane in movement.lanes}
    tracks = []
    for lane, m in movement_of.items():
        tracks += [(lane, m, 1 + 7.5 * n, 0, 20, 1, False, 0) for n in range(lane)]
        tracks.append((lane, m, 120, 12, 0, 1, False, 0))
    room_m = np.linspace(0, 400, len(layout.movements))
    return replace(
        observation(), tracks=np.sort(np.array(tracks, TRACK), order="distance_m"), exit_room_m=room_m
    )


def features_of(seen):
    reader = FeatureReader(*junction())
    return reader.read(seen, reader.initial_memory())


def test_features_count_the_traffic_and_name_each_role():
    seen, masks = busy(), junction()[0].stage_masks
    movements, stages, roles = features_of(seen)
    queues = np.bincount(seen.tracks["movement"], seen.tracks["speed_mps"] == 0, len(movements))
    assert np.expm1(movements[:, MOVEMENT_FEATURES.index("queue")]) == pytest.approx(queues, abs=1e-4)
    assert stages[:, STAGE_FEATURES.index("running")].tolist() == [1, 0, 0, 0]
    assert ((roles == ROLES.index("loses_green")) == (masks[0] & ~masks)).all()
    assert ((roles >= ROLES.index("keeps_green")) == masks).all()


def test_features_are_those_of_their_version():
    """Trained policies rely on these values. To change them, raise FEATURE_VERSION and retrain."""
    movements, stages, _ = features_of(busy())
    assert (FEATURE_VERSION, movements.sum(), stages.sum()) == pytest.approx(
        (1, 107.9145, 116.2863), rel=1e-5
    )


def test_scores_do_not_depend_on_the_order_of_movements_or_stages():
    weights, features = random_policy().arrays, features_of(busy())
    order = np.random.default_rng(0).permutation(len(features.movements))
    shuffled = type(features)(features.movements[order], features.stages[::-1], features.roles[::-1, order])
    assert Scorer(weights).scores(shuffled, 3)[::-1] == pytest.approx(
        Scorer(weights).scores(features, 0), abs=1e-5
    )


def test_a_policy_never_wishes_for_a_forbidden_stage(tmp_path):
    controller = controller_class(f"policy:{random_policy_file(tmp_path)}")(*junction())
    for allowed in range(4):
        seen = replace(busy(), forbidden=tuple({0, 1, 2, 3} - {allowed}))
        assert controller.decide(seen, controller.initial_memory(0)) == allowed


def test_an_episode_is_named_by_the_weights_and_not_by_the_path_or_provenance(tmp_path):
    def named(name, policy):
        write_policy(policy, tmp_path / name)
        assert read_policy(tmp_path / name).provenance == policy.provenance
        return episode_id(episode("junction", f"policy:{tmp_path / name}"))

    first = named("a", random_policy())
    assert named("b", replace(random_policy(), provenance={"by": "é"})) == first
    assert named("a", random_policy(1)) != first


def changed(**fields):
    return lambda file: write_policy(replace(random_policy(), **fields), file)


def with_bias(bias):
    return changed(arrays={**random_policy().arrays, "score.bias": bias})


def described(text):
    return lambda file: save_file(dict(random_policy().arrays), file, text and {"greensplit": text})


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda file: file.unlink(), "does not exist"),
        (lambda file: (file.unlink(), file.mkdir()), "is no file"),
        (lambda file: file.write_bytes(b""), "no safetensors file"),
        (lambda file: file.write_bytes(file.read_bytes()[:-9]), "cut short"),
        (lambda file: file.write_bytes(file.read_bytes()[:-4] + b"\0\0\0\0"), "checksum"),
        (lambda file: zipfile.ZipFile(file, "w").writestr("data", "x"), "zip archive"),
        (described(None), "no description"),
        (described("[1]"), "no description"),
        (described(json.dumps({"format_version": 2})), "policy format 2"),
        (changed(kind="other"), "kind is 'other'"),
        (changed(feature_version=0), "features of version 0"),
        (with_bias(np.zeros(2, np.float32)), "'score.bias' of shape"),
        (changed(arrays={**random_policy().arrays, "signal.0": np.zeros((2, 3), np.float32)}), "'signal.0'"),
        (with_bias(np.full(1, np.nan, np.float32)), "not finite"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, spoil, reason):
    spoil(file := random_policy_file(tmp_path))
    with pytest.raises(InputError, match=reason) as refusal:
        controller_class(f"policy:{file}")
    assert str(file) in str(refusal.value)


def test_a_large_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(policy_file, "MAX_POLICY_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        read_policy(random_policy_file(tmp_path))


def test_the_inference_service_runs_an_upload_and_opens_no_path(tmp_path):
    file, artifacts = random_policy_file(tmp_path), Artifacts(tmp_path / "artifacts")
    artifacts.put([file.read_bytes()])
    answerer = Answerer(uploads=artifacts.fetch)
    spec = episode("arterial", f"policy:{file}", duration_s=90)
    remote = run_episode(
        spec, decider=lambda states: RemoteDecider(states, lambda q, _: answerer.decide(q), 600)
    )
    assert remote == run_episode(spec)
    with pytest.raises(InputError, match="not a SHA-256"):
        answerer.decide(request(f"policy:{file}"))
    with pytest.raises(InputError, match="do not run here"):
        Answerer().decide(request(f"policy:{file}"))


def test_pretrained_knows_only_towns_and_beats_actuated():
    assert controller_class("pretrained").policy.provenance["task"]["scenarios"] == ["towns"]
    ours, theirs = (
        run_episode(episode("district", name, duration_s=600)).metrics for name in ("pretrained", "actuated")
    )
    assert ours.delay_s < 0.9 * theirs.delay_s
    assert ours.violations == 0
