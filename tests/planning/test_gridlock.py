from dataclasses import replace

import pytest

from greensplit.experiments.plans.calibration import calibrate
from greensplit.experiments.plans.gridlock import gridlocks, rule_out_gridlock
from greensplit.experiments.plans.result import Candidate, Trial
from small_networks import build, episode, program

SEEDS = (1001, 1002, 1003)


class Plans:
    """Each has a delay, and the seeds on which it gridlocks."""

    def __init__(self, **plans):
        self.plans, self.episodes = {"existing": (100, ()), **plans}, []

    def run(self, entrants, seeds):
        self.episodes += [(entrant.label, seed) for entrant in entrants for seed in seeds]
        return [replace(it, trials=tuple(self.trial(it.label, seed) for seed in seeds)) for it in entrants]

    def trial(self, label, seed):
        delay_s, locking = self.plans[label]
        return Trial(seed, "", delay_s, delay_s, 0, 0, 0, seed in locking)

    def race(self, validated, **options):
        existing, *plans = (Candidate(label, None, None, (), ()) for label in self.plans)
        existing, *ranked = self.run([existing, *plans[:validated]], SEEDS)
        self.episodes.clear()
        return rule_out_gridlock(existing, ranked, plans[validated:], self.run, **options)


def test_the_first_plan_that_flows_on_every_seed_wins():
    plans = Plans(seen=(60, [1002]), hidden=(61, [1052]), safe=(70, []), spare=(65, []))
    tried, note = plans.race(validated=2)
    assert [plan.label for plan in tried] == ["safe", "seen", "hidden"]
    assert tuple(tried[0].delays_s) == SEEDS
    assert "ran 11 seeds" in note
    assert "2 did" in note
    assert [seed for label, seed in plans.episodes if label != "safe"] == [1050, 1051, 1052, 1053]


@pytest.mark.parametrize(("cheap", "winner", "seeds"), [(False, "lucky", 11), (True, "safe", 27)])
def test_where_runs_are_cheap_a_rare_gridlock_is_found_too(cheap, winner, seeds):
    tried, note = Plans(lucky=(60, [1070]), safe=(70, [])).race(validated=2, cheap=cheap)
    assert (tried[0].label, f"ran {seeds} seeds" in note) == (winner, True)


def test_if_all_that_are_better_gridlock_the_best_is_kept_with_a_warning():
    tried, note = Plans(first=(70, [1001]), slow=(120, []), second=(60, [1057])).race(validated=1)
    assert [plan.label for plan in tried] == ["second", "first", "slow"]
    assert note.startswith("No better plan was found that never gridlocks")


def test_if_all_gridlock_the_one_that_lasted_longest_is_kept():
    tried, _ = Plans(soon=(60, [1050]), late=(65, [1057])).race(validated=2)
    assert [plan.label for plan in tried] == ["late", "soon"]


@pytest.mark.parametrize(("standstills", "locks"), [("000", False), ("010", True), ("111", False)])
def test_a_standstill_on_only_some_seeds_counts_as_gridlock(standstills, locks):
    trials = tuple(Trial(0, "", 50, 50, 0, 0, 0, standstill=flag == "1") for flag in standstills)
    assert gridlocks(Candidate("plan", None, None, (), trials)) == locks


class Teleporting(Plans):
    def trial(self, label, seed):
        trial = super().trial(label, seed)
        return replace(trial, gridlocked=False, standstill=trial.gridlocked)


EVERY_SEED = range(2000)


@pytest.mark.parametrize("existing", [(), EVERY_SEED])
def test_a_standstill_on_every_seed_is_a_gridlock_if_another_plan_can_avoid_it(existing):
    plans = Teleporting(existing=(100, existing), always=(60, EVERY_SEED), rare=(65, [1003]))
    tried, note = plans.race(validated=2)
    assert tried[0].label == "rare"
    assert note.startswith("No better plan was found that never gridlocks")


def test_a_standstill_that_no_plan_avoids_rules_none_out():
    plans = Teleporting(existing=(100, EVERY_SEED), best=(60, EVERY_SEED), next=(65, EVERY_SEED))
    tried, note = plans.race(validated=2)
    assert (tried[0].label, "No better plan" in note) == ("best", False)


def test_plans_that_are_merely_worse_get_no_more_seeds_and_no_warning():
    plans = Plans(slow=(120, []))
    assert plans.race(validated=1)[1] == ""
    assert plans.episodes == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("phases", "stands"), [("Gr:250 yr:3 rG:100 ry:3", set()), ("Gr:500 yr:3 rG:9", {"wc"})]
)
def test_calibration_notices_a_standstill(tmp_path, phases, stands):
    scenario = build(tmp_path, additional=program(phases), options='<end value="400"/>')
    assert calibrate(episode(scenario, "plan")).standstills == stands
