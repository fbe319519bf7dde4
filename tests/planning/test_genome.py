from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import greensplit.scenarios
from greensplit.errors import InputError
from greensplit.network.catalog import load_scenario
from greensplit.planning.genome import Coding
from greensplit.planning.settings import Constraints
from greensplit.safety.monitor import find_violations
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.rules_file import load_rules
from greensplit.safety.signal_rules import StageChange
from planning.problems import lamp_log, setup_of

MATRIX = load_rules(Path(greensplit.scenarios.__file__).parent / "multimodal" / "rules.toml")
SQUARE = MATRIX.signals[0]
STRICT = replace(
    SQUARE,
    groups=tuple(replace(group, max_red_s=55) for group in SQUARE.groups),
    transitions=(
        StageChange("main-walk", "side-walk", allowed=False),
        StageChange("side-walk", "main", via=("side",)),
    ),
)


def coding_of(scenario, rules=None, **constraints) -> Coding:
    setup = setup_of(scenario, rules)
    return Coding(setup.network.layouts, setup.timings, Constraints(**constraints))


def genomes(coding: Coding, count: int) -> np.ndarray:
    """Random ones, in which the extremes 0 and 1 are common."""
    random = np.random.default_rng(101)
    drawn = (random.random((count, coding.size)) * 1.4 - 0.2).clip(0, 1)
    return np.vstack([drawn, np.zeros(coding.size), np.ones(coding.size)])


@pytest.mark.parametrize(
    ("name", "rules", "step_s"),
    [
        ("junction", Rules(max_green_s=30, max_wait_s=70), 1),
        ("junction", Rules(yellow_s=3.4, all_red_s=1.3, min_green_s=5.5), 0.2),
        ("arterial", PRESETS["rilsa"], 1),
        ("district", PRESETS["resco"], 1),
        ("multimodal", Rules(), 1),
        ("multimodal", PRESETS["rilsa"], 0.5),
        ("multimodal", MATRIX, 1),
        ("multimodal", replace(MATRIX, signals=(STRICT,)), 1),
    ],
)
def test_every_genome_decodes_to_a_lawful_plan(name, rules, step_s):
    setup = setup_of(replace(load_scenario(name), step_length_s=step_s), rules)
    coding = Coding(setup.network.layouts, setup.timings, Constraints().allowing(["all"]))
    for genome in genomes(coding, 240 // len(coding.signals)):
        plan = coding.plan(genome)
        for own in plan.signals:
            layout, timing, log = (
                setup.network.layouts[own.signal],
                setup.timings[own.signal],
                lamp_log(own, 3),
            )
            assert find_violations(layout, setup.rules, log) == []
            assert sum(phase.duration_s for phase in own.phases) == pytest.approx(plan.cycle_s)
            assert min(phase.duration_s for phase in own.phases) > 0
            assert len(own.stages) == 1 or max(own.greens_s) <= timing.max_green_s
            for movement in np.array(layout.movements)[layout.stage_masks.any(axis=0)]:
                runs = groupby(own.phases * 2, lambda phase: phase.state[movement.link_index] in "Gg")  # noqa: B023
                reds_s = [sum(phase.duration_s for phase in phases) for green, phases in runs if not green]
                assert max(reds_s, default=0) < min(timing.max_wait_s + 1e-6, plan.cycle_s)


def test_encoding_is_the_reverse_of_decoding():
    coding = coding_of("district")
    for genome in genomes(coding, 10):
        plan = coding.plan(genome)
        assert coding.plan(coding.encode(coding.decode(genome[None]))[0]) == plan
        assert coding.plan(coding.adopt(plan, np.full(coding.size, genome[0]))) == plan


def test_stage_ends_stay_in_their_windows_and_reach_all_of_them():
    windows = {0: (85, 5), 2: (30, 50), 3: (-25, -20)}
    coding = coding_of("junction", cycles_s=[90], windows={"centre": windows})
    seen = {stage: set() for stage in windows}
    for genome in genomes(coding, 400):
        (own,) = coding.plan(genome).signals
        for stage in windows:
            seen[stage].add(own.ends_s[own.stages.index(stage)] % 90)
    assert seen == {0: {*range(85, 90), *range(6)}, 2: set(range(30, 51)), 3: set(range(65, 71))}


def test_constraints_decide_the_cycles_and_the_orders():
    def orders(**constraints) -> set[tuple[int, ...]]:
        coding = coding_of("junction", cycles_s=[100, 20, 120], **constraints)
        plans = [coding.plan(genome) for genome in genomes(coding, 200)]
        assert {plan.cycle_s for plan in plans} == {100, 120}
        return {plan.signals[0].stages for plan in plans}

    assert orders(keep_stages=True, half_cycles=True) == {(0, 1, 2, 3), (0, 1, 2, 3) * 2}
    assert orders(keep_stages=True) == {(0, 1, 2, 3)}
    assert orders(sequences={"centre": [[0, 3, 2, 1]]}) == {(0, 3, 2, 1)}
    assert {tuple(sorted(order)) for order in orders()} == {(0, 1, 2, 3)}
    assert orders(drop_stages=True, half_cycles=True) >= {(0, 1, 2), (0, 1, 2) * 2, (0, 3, 2, 1)}


def test_too_short_a_cycle_names_the_signal_and_the_shortest_that_works():
    with pytest.raises(
        InputError, match=r"Signal 'centre' .* 30 or 39 s\. The shortest cycle that would work is 40 s"
    ):
        coding_of("junction", PRESETS["resco"], cycles_s=[30, 39], keep_stages=True)
    assert coding_of("junction", PRESETS["resco"], cycles_s=[40], keep_stages=True).cycles_s == (40,)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"windows": {"centre": {0: (10, 10), 2: (11, 11)}}}, "Signal 'centre' .* its windows in any cycle"),
        (
            {"windows": {"centre": {0: (0, 0), 2: (50, 50)}}, "cycles_s": [55]},
            "shortest cycle that would work is",
        ),
        ({"windows": {"centre": {7: (0, 5)}}}, "no stage 7. Its stages are 0 to 3"),
        ({"windows": {"center": {0: (0, 5)}}}, "Did you mean 'centre'"),
        ({"sequences": {"centre": [[0, 1]]}}, "would never be green"),
        ({"sequences": {"centre": []}}, "would never be green"),
        ({"sequences": {"centre": [[0, 1, 2, 2]]}}, "follows itself"),
        ({"cycles_s": [60.5]}, "whole number"),
        ({"cycles_s": [1000]}, "from 10 to 300"),
    ],
)
def test_impossible_constraints_are_refused(constraints, message):
    with pytest.raises(InputError, match=message):
        coding_of("junction", **constraints)
