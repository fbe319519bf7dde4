"""The two ends of inference, joined directly."""

import math

import numpy as np
import pytest

from events.questions import observation, request
from greensplit.control.random import RandomStages
from greensplit.control.spec import ControllerSpec
from greensplit.errors import GreensplitError, InputError
from greensplit.services.inference.answering import Answerer
from greensplit.services.simulation import remote_decider
from greensplit.services.simulation.remote_decider import RemoteDecider
from greensplit.simulation.deciders import ControllerState
from greensplit.simulation.episode import run_episode
from greensplit.simulation.spec import SensorSpec
from small_networks import episode, junction


def seats(count=1):
    return {
        str(number): ControllerState(
            ControllerSpec("random"), RandomStages(*junction()), np.array([float(number)])
        )
        for number in range(count)
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("controller", "sensors"),
    [
        (ControllerSpec("lookahead"), "connected"),
        (ControllerSpec("lookahead"), "camera"),
        (ControllerSpec("webster", {"period_s": 40}), "loops"),
        (ControllerSpec("max-pressure-cyclic"), "connected"),
        (ControllerSpec("random"), "loops"),
    ],
)
def test_any_replica_decides_as_the_simulator_would(controller, sensors):
    spec = episode("district", controller, duration_s=150, sensors=SensorSpec(sensors))
    replicas = [Answerer(), Answerer(max_seats=2), Answerer()]

    def ask(request, _timeout_s):
        replicas.append(replicas.pop(0))
        return replicas[0].decide(request)

    assert run_episode(spec, decider=lambda seats: RemoteDecider(seats, ask, 600)) == run_episode(spec)


def test_a_seat_is_sent_once_and_a_large_tick_in_parts(monkeypatch):
    monkeypatch.setattr(remote_decider, "MAX_QUESTIONS", 2)
    answerer, asked = Answerer(), []

    def ask(request, _timeout_s):
        asked.append([question.WhichOneof("who") for question in request.questions])
        return answerer.decide(request)

    decider = RemoteDecider(seats(3), ask, 600)
    for _ in range(2):
        assert list(decider.decide(dict.fromkeys("012", observation()))) == ["0", "1", "2"]
    assert asked == [["seat", "seat"], ["seat"], ["seat_key", "seat_key"], ["seat_key"]]


def test_an_outage_costs_one_deadline_and_control_resumes_after_it():
    timeouts_s, answerer, tick = [], Answerer(), 0

    def ask(request, timeout_s):
        timeouts_s.append(timeout_s)
        return answerer.decide(request) if tick >= 100 else None

    decider, seen, answered = RemoteDecider(seats(), ask, 600), observation(), []
    while (tick := tick + 1) <= 200:
        answered.append(bool(decider.decide({"0": seen})))
    assert answered == [False] * 124 + [True] * 76
    assert decider.missed == 124
    assert [round(timeout_s, -2) for timeout_s in timeouts_s[:6]] == [600, 0, 0, 0, 0, 600]


def test_a_seed_starts_the_memory_and_the_key_stands_for_the_seat():
    answerer, asked = Answerer(), request()
    [first] = answerer.decide(asked).answers
    assert first.memory.values == [5]
    assert first.choice == RandomStages(*junction()).decide(observation(), np.array([5.0]))
    asked.questions[0].seat_key = first.seat_key
    asked.questions[0].memory.CopyFrom(first.memory)
    assert list(answerer.decide(asked).answers) == [first]
    assert Answerer().decide(asked).answers[0].needs_seat


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda q: q.ClearField("seat"), "needs a seat"),
        (lambda q: q.seat.ClearField("timing"), "lacks its timing"),
        (lambda q: setattr(q.seat.controller, "name", "mine:Controller"), "does not load"),
        (lambda q: setattr(q.seat.controller, "name", "actuated"), "inside SUMO"),
        (lambda q: setattr(q.seat.controller, "name", "lookahed"), "Did you mean"),
        (lambda q: q.seat.layout.ClearField("stages"), "number of stages"),
        (lambda q: setattr(q.seat.layout.stages[0], "letters", "G"), "one letter"),
        (lambda q: q.seat.layout.movements[0].lanes.append(999), "last lane"),
        (lambda q: q.seat.layout.gives_way.add(first=999), "in a pair"),
        (lambda q: q.seat.timing.transitions[0].to.pop(), "every stage"),
        (lambda q: setattr(q.observation, "stage", 4), "The stage"),
        (lambda q: q.observation.queue.pop(), "queue needs one entry"),
        (lambda q: q.observation.queue.__setitem__(0, math.nan), "NaN"),
        (lambda q: q.observation.tracks.weight.pop(), "weight has not"),
        (lambda q: q.observation.tracks.lane.__setitem__(0, -1), "track's lane"),
        (lambda q: q.observation.tracks.movement.__setitem__(0, 999), "track's movement"),
        (lambda q: q.observation.tracks.distance_m.__setitem__(0, math.inf), "track's numbers"),
        (lambda q: q.memory.values.append(1), "not this controller's"),
    ],
)
def test_a_bad_question_is_refused_with_its_cause(damage, cause):
    asked = request("lookahead")
    damage(asked.questions[0])
    with pytest.raises(InputError, match=cause):
        Answerer().decide(asked)


def test_a_failing_controller_is_named(monkeypatch):
    monkeypatch.setattr(RandomStages, "decide", lambda *_: 1 / 0)
    with pytest.raises(GreensplitError, match="'random' failed at signal 'centre': ZeroDivisionError"):
        Answerer().decide(request())
