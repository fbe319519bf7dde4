from dataclasses import replace
from typing import NamedTuple

import pytest

from greensplit.optimization.calibration import calibrate
from greensplit.optimization.choosing import choose
from greensplit.optimization.result import CandidatePlan, PlanTrial
from small_networks import build, episode, program

SEEDS = (1001, 1002, 1003)
EVERY_SEED = range(2000)


class Made(NamedTuple):
    """A plan's delay, and the seeds on which each thing goes wrong."""

    delay_s: float
    locks: range | list = ()
    teleports: range | list = ()
    unlawful: range | list = ()
    later_delay_s: float | None = None


class Plans:
    def __init__(self, **plans):
        self.plans, self.episodes = {"existing": Made(100), **plans}, []

    def run(self, entrants, seeds):
        self.episodes += [(entrant.label, seed) for entrant in entrants for seed in seeds]
        return [replace(it, trials=tuple(self.trial(it.label, seed) for seed in seeds)) for it in entrants]

    def trial(self, label, seed):
        it = self.plans[label]
        delay_s = it.delay_s if seed in SEEDS else it.later_delay_s or it.delay_s
        return PlanTrial(
            seed, "", delay_s, delay_s, 0, 0, seed in it.unlawful, seed in it.locks, seed in it.teleports
        )

    def race(self, validated=2, **options):
        existing, *plans = (CandidatePlan(label, None, None, (), ()) for label in self.plans)
        existing, *ranked = self.run([existing, *plans[:validated]], SEEDS)
        self.episodes.clear()
        return choose(existing, ranked, plans[validated:], self.run, **{"cheap": True, **options})

    def result(self, validated=2, **options):
        choice = self.race(validated, **options)
        return choice.candidates[0].label if choice.replaces else "existing"


@pytest.mark.parametrize(("cheap", "count"), [(True, 10), (False, 7)])
def test_the_saving_comes_from_seeds_that_did_not_choose_the_winner(cheap, count):
    plans = Plans(lucky=Made(60, later_delay_s=80), second=Made(70), spare=Made(50))
    before, after = plans.race(cheap=cheap).tested
    seeds = range(1050, 1050 + count)
    assert (before.delays_s, after.delays_s) == (dict.fromkeys(seeds, 100), dict.fromkeys(seeds, 80))
    assert len(plans.episodes) == 2 * count


def test_a_winner_that_loses_on_the_test_seeds_is_not_returned():
    assert Plans(lucky=Made(99, later_delay_s=101)).result() == "existing"


def test_a_plan_that_locks_on_any_seed_gives_way_to_one_that_is_tested_on_new_seeds():
    plans = Plans(seen=Made(60, [1002]), hidden=Made(61, [1052]), safe=Made(70), spare=Made(65))
    choice = plans.race()
    assert [(it.label, it.fault) for it in choice.candidates] == [
        ("safe", ""),
        ("seen", "locks"),
        ("hidden", "locks"),
    ]
    assert [seed for label, seed in plans.episodes if label == "hidden"] == [1050, 1051, 1052, 1053]
    assert min(choice.tested[1].delays_s) > 1053
    assert "ran 27 seeds" in choice.notes[-1]


@pytest.mark.parametrize("kind", ["locks", "teleports", "unlawful"])
def test_if_every_better_plan_has_a_fault_the_existing_one_stays(kind):
    plans = Plans(first=Made(70, **{kind: [1001]}), slow=Made(120), second=Made(60, **{kind: [1052]}))
    choice = plans.race(validated=1)
    assert (choice.replaces, choice.tested) == (False, ())
    assert [bool(it.fault) for it in choice.candidates] == [False, True, True]


def test_teleports_that_the_existing_plan_has_as_often_rule_nothing_out():
    plans = Plans(existing=Made(100, teleports=EVERY_SEED), best=Made(60, teleports=EVERY_SEED))
    assert plans.result() == "best"


@pytest.mark.parametrize("kind", ["locks", "unlawful"])
def test_an_existing_plan_with_a_fault_gives_way_to_the_best_sound_one_even_if_slower(kind):
    fault = {kind: EVERY_SEED}
    plans = Plans(existing=Made(100, **fault), fast=Made(60, **fault), slow=Made(120), slower=Made(130))
    assert plans.result(validated=1) == "slow"


def test_a_violation_that_every_plan_has_rules_none_out():
    assert (
        Plans(existing=Made(100, unlawful=EVERY_SEED), best=Made(60, unlawful=EVERY_SEED)).result() == "best"
    )


def test_plans_that_are_merely_worse_get_no_more_seeds():
    plans = Plans(slow=Made(120), spare=Made(130))
    assert (plans.race(validated=1).notes, plans.episodes) == ((), [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("phases", "stands"), [("Gr:250 yr:3 rG:100 ry:3", set()), ("Gr:500 yr:3 rG:9", {"wc"})]
)
def test_calibration_notices_a_standstill(tmp_path, phases, stands):
    scenario = build(tmp_path, additional=program(phases), options='<end value="400"/>')
    assert calibrate(episode(scenario, "plan")).standstills == stands
