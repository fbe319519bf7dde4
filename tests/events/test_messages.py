"""Everything survives the wire unchanged. These fail when a class or table gains what its message lacks."""

import copy
import math
from dataclasses import fields, replace

import numpy as np
import pytest

from greensplit.control.observation import TRACK, Observation
from greensplit.control.spec import ControllerSpec
from greensplit.errors import InputError
from greensplit.events import decision_messages as decisions
from greensplit.events import spec_messages as specs
from greensplit.events.mirror import from_message, to_message
from greensplit.events.row_messages import batch_event, ending_event, read_batch, read_ending
from greensplit.network.catalog import load_scenario
from greensplit.network.signals import signal_network
from greensplit.safety.logic_unit import LogicUnit, Mode
from greensplit.safety.rules import PRESETS, Rules
from greensplit.safety.timing import signal_timing
from greensplit.simulation.spec import SensorSpec
from greensplit.store import TABLES
from greensplit.store.batching import Attempt
from greensplit.v1 import inference_pb2, spec_pb2
from small_networks import junction
from store.made_up import in_pieces


def sent(message):
    return type(message).FromString(message.SerializeToString())


def test_controllers_keep_their_options_and_the_types_of_those():
    options = {"flag": False, "whole": 0, "number": 3.0, "text": ""}
    spec = ControllerSpec("lookahead", options, {"Köln#1": ControllerSpec("webster", {"period_s": -7})})
    back = specs.read_controller(sent(to_message(spec, spec_pb2.ControllerSpec)))
    assert back == spec
    assert {name: type(value) for name, value in back.options.items()} == {
        name: type(value) for name, value in options.items()
    }


@pytest.mark.parametrize("rules", [*PRESETS.values(), Rules(4.5, 2, 5, 60, 100, 1.0, False)])
def test_rules_and_sensors(rules):
    assert from_message(sent(to_message(rules, spec_pb2.Rules)), Rules) == rules
    assert from_message(
        sent(to_message(SensorSpec("loops", 50), spec_pb2.SensorSpec)), SensorSpec
    ) == SensorSpec("loops", 50)


def test_fields_left_out_take_their_defaults_and_bad_ones_are_refused():
    assert from_message(spec_pb2.Rules(), Rules) == Rules()
    assert from_message(spec_pb2.SensorSpec(), SensorSpec) == SensorSpec()
    with pytest.raises(InputError, match="min_green_s"):
        from_message(spec_pb2.Rules(min_green_s=0), Rules)
    with pytest.raises(InputError, match="cannot be sent"):
        to_message(ControllerSpec("webster", {"period_s": 10**30}), spec_pb2.ControllerSpec)


@pytest.mark.parametrize("name", ["mine:Controller", "plan:programs.add.xml"])
def test_no_name_from_the_wire_imports_code_or_opens_a_file(name):
    for spec in (ControllerSpec(name), ControllerSpec("webster", per_signal={"a": ControllerSpec(name)})):
        with pytest.raises(InputError, match="does not load"):
            specs.read_controller(to_message(spec, spec_pb2.ControllerSpec))


@pytest.mark.parametrize("scenario", ["junction", "district"])
def test_seats(scenario):
    for layout in signal_network(load_scenario(scenario)).layouts.values():
        seat = decisions.SeatSpec(ControllerSpec("webster"), layout, signal_timing(layout, Rules(), 0.4))
        assert decisions.read_seat(sent(decisions.seat_message(seat))) == seat


@pytest.mark.parametrize("track_count", [0, 1, 300])
def test_observations_arrive_bit_for_bit(track_count):
    layout, _ = junction()
    generator = np.random.default_rng(1)
    tracks = np.zeros(track_count, TRACK)
    for name in TRACK.names:
        tracks[name] = generator.random(track_count) * 3
    tracks["movement"][::2], tracks["inbound"][::3] = -1, False
    values = {field.name: generator.random(len(layout.movements)) for field in fields(Observation)}
    values["exit_room_m"][:2] = math.inf, -0.0
    values |= {"time_s": 0.1 + 0.2, "stage": 2, "stage_age_s": -1 / 3, "tracks": tracks}
    values["forbidden"] = (0, 3)
    message = inference_pb2.Observation()
    decisions.write_observation(Observation(**values), message)
    back = decisions.read_observation(sent(message), layout)
    for name, value in values.items():
        assert np.asarray(getattr(back, name)).tobytes() == np.asarray(value).tobytes(), name
    assert not back.tracks.flags.writeable
    assert not back.queue.flags.writeable


WISHES = [None, 0, 1, 3, 4, -1, True, np.int8(1), 10**30, 1.0, "1", [], [9, 8.5, np.float32(7), True]]
WISHES += [np.full(4, 12.5), (1, 2, 3), [1, 2, 3, math.nan], [1, 2, 3, 10**400], [1, 2, 3, "4"], np.eye(4)]


@pytest.mark.parametrize("mode", Mode)
def test_the_logic_unit_cannot_tell_a_wish_that_was_sent(mode):
    for wish in WISHES:
        answer = inference_pb2.Answer()
        decisions.write_wish(wish, answer)
        here = LogicUnit(*junction(), mode, 0)
        there = copy.deepcopy(here)
        assert there.apply(10, decisions.read_wish(sent(answer))) == here.apply(10, wish), wish
        assert (there.stage, there._schedule_s) == (here.stage, here._schedule_s), wish


def test_every_table_and_the_ending():
    batches, ending = in_pieces(Attempt.begin("a"), decisions=25)
    assert {batch.table for batch in batches} == set(TABLES)
    for batch in [*batches, *(replace(batch, rows=batch.rows.slice(1, 3)) for batch in batches)]:
        assert read_batch(sent(batch_event(batch)).batch) == batch
    assert read_ending(sent(ending_event(ending)).ending) == ending


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda batch: batch.observations.stage.append(1), "does not fit"),
        (lambda batch: batch.observations.queue.values.append(1), "do not add up"),
        (lambda batch: batch.ClearField("observations"), "no table"),
        (lambda batch: setattr(batch, "first_row", 2**32 - 1), "last row"),
        (lambda batch: setattr(batch.attempt, "id", "it's"), "not an id"),
        (lambda batch: setattr(batch.attempt, "day", "Monday"), "no date"),
        (lambda batch: setattr(batch.attempt, "day", "1900-01-01"), "before 2000"),
    ],
)
def test_a_batch_that_clickhouse_would_refuse_is_refused_first(damage, cause):
    message = batch_event(in_pieces(Attempt.begin("a"), decisions=3)[0][0]).batch
    damage(message)
    with pytest.raises(InputError, match=cause):
        read_batch(message)
