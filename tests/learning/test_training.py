"""`greensplit train`, its algorithms and its towns."""

import itertools
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from greensplit.cli import main
from greensplit.control.features import FeatureReader
from greensplit.control.policy_file import read_policy
from greensplit.control.stage_scorer import Scorer, first_best
from greensplit.errors import InputError
from greensplit.learning.evolution import Evolution
from greensplit.learning.imitation import Imitation
from greensplit.learning.rollouts import Course, Outcome, roll_out
from greensplit.learning.samples import Sample, Samples
from greensplit.learning.scoring_network import ScoringNetwork
from greensplit.learning.towns import town
from greensplit.learning.training import Trainer, Training, TrainingPhase
from greensplit.network.signals import signal_network
from greensplit.simulation.deciders import LocalDecider
from greensplit.simulation.episode import run_episode
from random_policies import random_policy, random_policy_file
from small_networks import build, episode

pytestmark = pytest.mark.slow
FLOWS = """
    <flow id="ns" from="nc" to="cs" end="300" probability="0.06" departSpeed="max"/>
    <flow id="we" from="wc" to="ce" end="300" probability="0.25" departSpeed="max"/>"""


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return Course((build(tmp_path_factory.mktemp("cross"), routes=FLOWS),), duration_s=240)


def simulate(rollouts):
    return [roll_out(rollout) for rollout in rollouts]


def delay_s(course, policy):
    return np.mean([outcome.delay_s for outcome in simulate(course.validation(policy))])


def test_torch_and_numpy_give_the_same_scores_in_a_batch_of_mixed_junctions():
    samples, running = [], []

    class Watcher(LocalDecider):
        def decide(self, observations):
            for name, seen in observations.items():
                reader = FeatureReader(
                    self._states[name].controller.layout, self._states[name].controller.timing
                )
                features = reader.read(seen, reader.initial_memory())
                samples.append(Sample(features, seen.allowed(len(features.stages)), 0))
                running.append(seen.stage)
            return super().decide(observations)

    run_episode(episode(town(1001), "lookahead", duration_s=80), decider=Watcher)
    assert len({sample.features.roles.shape for sample in samples}) > 2
    policy, joined = random_policy(), Samples.joined([Samples.of(samples[:50]), Samples.of(samples[50:])])
    in_torch = ScoringNetwork(policy)(joined.batch(np.arange(len(samples)))).detach().numpy()
    for sample, stage, theirs in zip(samples, running, in_torch, strict=True):
        ours = Scorer(policy.arrays).scores(sample.features, stage)
        assert ours == pytest.approx(theirs[: len(ours)], abs=1e-5)
        assert first_best(ours) == first_best(theirs)


def test_dagger_learns_to_do_about_as_well_as_its_teacher(course):
    learner, teacher_s = Imitation(course, simulate, 5, random_policy(), seed=0), delay_s(course, None)
    assert delay_s(course, learner.policy) > 1.5 * teacher_s
    for number in range(3):
        learner.improve(np.random.default_rng(number), number / 3)
    assert delay_s(course, learner.policy) < 1.2 * teacher_s


def test_evolution_lowers_the_delay(course):
    learner = Evolution(course, simulate, 4, random_policy())
    before_s = delay_s(course, learner.policy)
    for number in range(4):
        learner.improve(np.random.default_rng(number), 0.0)
    assert delay_s(course, learner.policy) < 0.8 * before_s


class Scripted:
    """Each round takes a minute, and gives a policy with the next of some delays."""

    def __init__(self, delays_s):
        self.delays_s, self.now_s, self.policy, self.starts = iter(delays_s), 0.0, None, []

    def improve(self, random, done):
        if (delay_s := next(self.delays_s)) is None:
            raise KeyboardInterrupt
        self.policy, self.now_s = replace(random_policy(), settings={"delay_s": delay_s}), self.now_s + 60
        return {}

    def learner(self, training, simulate, start):
        self.starts.append(start and start.settings["delay_s"])
        return self

    def run(self, course, output, seed=0):
        def simulate(rollouts):
            return [Outcome(it.policy.settings["delay_s"] if it.policy else 1.0, None) for it in rollouts]

        training = Training(
            course, output, 6, "scripted", (TrainingPhase(0.5, self.learner),) * 2, None, seed, 1
        )
        return Trainer(training, simulate, lambda *_: None, lambda: self.now_s).run()


def test_the_best_policy_is_kept_through_phases_and_a_stop(course, tmp_path):
    first, second, output = Scripted([30, 20, 25, 22, None]), Scripted([21, 23]), tmp_path / "p"
    with pytest.raises(KeyboardInterrupt):
        first.run(course, output)
    with pytest.raises(InputError, match="other settings"):
        second.run(course, output, seed=1)
    progress = second.run(course, output)
    assert (first.starts, second.starts) == ([None, 20], [22])
    assert (progress.rounds, progress.seconds, progress.delay_s) == pytest.approx((6, 360, 20))
    assert read_policy(output).settings == {"delay_s": 20}
    assert list(tmp_path.iterdir()) == [output]


def test_the_command_stops_on_ctrl_c_and_resumes(course, tmp_path):
    output, checkpoint = tmp_path / "new" / "p.safetensors", tmp_path / "new" / "p.safetensors.checkpoint"
    arguments = ["train", str(course.scenarios[0].config_file), "-o", str(output), "--duration", "60"]
    arguments += ["--from", str(random_policy_file(tmp_path)), "--workers", "1"]
    command = [sys.executable, "-m", "greensplit", *arguments, "--minutes", "5"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not checkpoint.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "run the same command to resume" in process.communicate()[1]
    assert process.returncode == 130
    before = read_policy(checkpoint).provenance["progress"]

    result = CliRunner().invoke(main, [*arguments, "--minutes", "0.01"])
    assert result.exit_code == 0, result.output
    assert read_policy(output).provenance["progress"]["episodes"] >= before["episodes"] > 0
    assert not checkpoint.exists()
    assert EventAccumulator(f"{output}.curves").Reload().Scalars("validation/delay_s")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--minutes nan", "minutes must be"),
        ("--algorithm dager", "Did you mean 'dagger'"),
        ("--algorithm evolution", "--from"),
        ("--from notes.txt", "no safetensors file"),
        ("--sensors loops", "connected or camera"),
        ("--duration 0", "duration"),
        ("--workers 0", "workers"),
        ("-o notes.txt", "greensplit did not write it"),
        ("-o notes.txt/p", "Cannot write"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (notes := tmp_path / "notes.txt").write_text("mine")
    result = CliRunner().invoke(main, ["train", "junction", "-o", "p", *options.split()])
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert (list(tmp_path.iterdir()), notes.read_text()) == ([notes], "mine")


def test_training_again_loses_no_policy(course, tmp_path):
    output, start = tmp_path / "p.safetensors", random_policy_file(tmp_path)

    def train(*options):
        arguments = [course.scenarios[0].config_file, "-o", output, "--duration", 20, "--from", start]
        arguments += ["--workers", 1, "--minutes", 0.01, *options]
        return CliRunner().invoke(main, ["train", *map(str, arguments)])

    output.write_bytes(start.read_bytes())
    assert (train().exit_code, output.read_bytes()) == (2, start.read_bytes())
    output.unlink()
    assert train().exit_code == 0
    first = output.read_bytes()
    other = train("--seed", 1)
    assert (other.exit_code, "earlier policy" in other.stderr, output.read_bytes()) == (2, True, first)
    again = train()
    assert (again.exit_code, "p-2.safetensors" in again.stderr) == (0, True)
    assert (tmp_path / "p-2.safetensors").read_bytes() == first != output.read_bytes()


def test_towns_differ_and_a_seed_gives_the_same_one_on_any_machine(tmp_path, monkeypatch):
    towns = [town(seed) for seed in range(1001, 1004)]
    layouts = list(itertools.chain(*(signal_network(each).layouts.values() for each in towns)))
    assert len({len(layout.stages) for layout in layouts}) >= 3
    monkeypatch.setenv("GREENSPLIT_CACHE", str(tmp_path))
    assert town(1001).content_hash == towns[0].content_hash


def test_training_validation_and_evaluation_share_no_seed(course):
    validation = {rollout.seed for rollout in Course((None, *course.scenarios)).validation(None)}
    drawn = {course.draw(np.random.default_rng(n), None).seed for n in range(100)}
    assert 1000 <= min(validation) <= max(validation) < min(drawn)
