"""The platform's side of field mode, on real servers and with a clock that the tests move."""

import math
import threading
import uuid
from contextlib import closing

import pytest
from kafka.errors import KafkaError
from prometheus_client import REGISTRY

from events.questions import observation
from greensplit.control.lookahead import Lookahead
from greensplit.control.random import RandomStages
from greensplit.control.spec import ControllerSpec
from greensplit.deploy.process import free_port
from greensplit.errors import InputError
from greensplit.events.bus import Bus
from greensplit.events.decision_messages import SeatSpec, seat_message, write_observation
from greensplit.events.field_links import LinkDownError
from greensplit.events.field_roadside import Roadside
from greensplit.events.settings import Settings
from greensplit.events.topics import Group
from greensplit.events.upkeep import positions
from greensplit.services.api.field import rows as field_rows
from greensplit.services.api.field.handler import FieldHandler
from greensplit.services.api.field.rows import FieldRows
from greensplit.simulation.results import LampChange
from greensplit.store import ExperimentRecord
from greensplit.store.clickhouse import ClickHouseStore
from greensplit.store.field_sessions import FieldSessions
from greensplit.store.finding import find_experiment
from greensplit.v1.field_pb2 import FieldReply, Registration, Session, Tick
from running_platform import eventually
from servers import fresh_database
from small_networks import junction

pytestmark = pytest.mark.slow
START_S = 1_800_000_000.0


class Clock:
    now_s = START_S

    def __call__(self):
        return self.now_s


class Rows:
    def __init__(self):
        self.tables = {"observations": [], "actions": [], "lamps": []}

    def add(self, _session_id, table, rows, first_row=0):
        self.tables[table] += [row | {"number": first_row + n} for n, row in enumerate(rows)]


@pytest.fixture(scope="module")
def store(clickhouse_server):
    with fresh_database(clickhouse_server) as url, closing(ClickHouseStore(url)) as store:
        yield store


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def rows():
    return Rows()


@pytest.fixture
def handler(store, rows, clock):
    return FieldHandler(FieldSessions(store), rows, clock)


def registration(controller="random", signals=("a", "b"), **fields):
    message = Registration(**{"site": f"o'{uuid.uuid4().hex}", "started_unix_s": START_S} | fields)
    for signal in signals:
        message.seats.append(seat_message(SeatSpec(ControllerSpec(controller), *junction())))
        message.seats[-1].layout.id = signal
    return message


def tick(session, sensed_unix_s=START_S):
    message = Tick(session_id=session.id)
    for signal in "ab":
        reading = message.readings.add(signal=signal, sensed_unix_s=sensed_unix_s)
        write_observation(observation(), reading.observation)
    return message


def withheld(site, reason):
    return REGISTRY.get_sample_value("greensplit_field_withheld_total", {"site": site, "reason": reason})


def silent(site):
    return REGISTRY.get_sample_value("greensplit_field_silent", {"site": site})


def test_any_replica_answers_alike_and_a_registration_may_be_repeated(handler, store, clock):
    message = registration()
    session = handler.register(message)
    other = FieldHandler(FieldSessions(store), Rows(), clock)
    wishes = other.observe(tick(session))
    assert wishes == handler.observe(tick(session))
    assert [(it.HasField("choice"), it.valid_until_unix_s) for it in wishes.signals] == [
        (True, START_S + 2)
    ] * 2
    assert other.register(message) == session
    assert store.stored([session.id]) == {session.id}
    message.started_unix_s += 1
    assert other.register(message) != session


def set_first(values, value):
    values[0] = value


@pytest.mark.parametrize(
    ("reason", "recorded", "spoil"),
    [
        ("stale", True, lambda it: setattr(it, "sensed_unix_s", START_S - 2.1)),
        ("stale", True, lambda it: setattr(it, "sensed_unix_s", START_S + 2.1)),
        ("stale", True, lambda it: setattr(it, "sensed_unix_s", math.nan)),
        ("stale", False, lambda it: setattr(it.recollection, "time_s", it.observation.time_s)),
        ("stale", False, lambda it: it.MergeFrom(type(it)(idle=True, sensed_unix_s=START_S - 3))),
        ("missing", True, lambda it: it.ClearField("sensed_unix_s")),
        ("missing", False, lambda it: it.ClearField("observation")),
        ("invalid", False, lambda it: it.observation.queue.pop()),
        ("invalid", False, lambda it: set_first(it.observation.queue, math.nan)),
        ("invalid", False, lambda it: set_first(it.observation.vehicles, -1)),
        ("invalid", False, lambda it: set_first(it.observation.wait_s, math.inf)),
        ("invalid", False, lambda it: setattr(it.observation, "time_s", math.inf)),
        ("invalid", True, lambda it: it.recollection.memory.values.extend([1.0] * 99)),
    ],
)
def test_bad_data_costs_its_own_wish_and_is_counted(handler, rows, reason, recorded, spoil):
    message = registration()
    spoilt = tick(handler.register(message))
    spoil(spoilt.readings[0])
    assert withheld(message.site, reason) == 0
    bad, good = handler.observe(spoilt).signals
    assert (bad.withheld, bad.WhichOneof("wish"), bad.HasField("recollection")) == (reason, None, False)
    assert bad.cause
    assert (good.withheld, good.WhichOneof("wish")) == ("", "choice")
    assert withheld(message.site, reason) == 1
    assert [row["verdict"] for row in rows.tables["actions"]] == [reason] * recorded + ["sent"]
    assert len(rows.tables["observations"]) == recorded + 1


def test_a_signal_that_is_left_out_is_missing_and_an_idle_one_is_not(handler):
    message = Tick(session_id=handler.register(registration()).id)
    message.readings.add(signal="a", idle=True, sensed_unix_s=START_S)
    assert [(it.signal, it.withheld) for it in handler.observe(message).signals] == [("b", "missing")]


@pytest.mark.parametrize(("delay_s", "wish", "reason"), [(3, 0, "stale"), (0, "left", "failed")])
def test_a_slow_or_broken_controller_gives_no_wish(handler, clock, monkeypatch, delay_s, wish, reason):
    def decide(*_):
        clock.now_s += delay_s
        return wish

    session = handler.register(registration())
    monkeypatch.setattr(RandomStages, "decide", decide)
    assert handler.observe(tick(session)).signals[0].withheld == reason


def test_registering_runs_the_search_once_so_that_no_tick_waits_for_the_compiler(handler, rows, monkeypatch):
    searches = []
    monkeypatch.setattr(Lookahead, "_search", lambda *_: searches.append(1) or 0)
    handler.register(registration("lookahead"))
    assert len(searches) == 1
    assert not any(rows.tables.values())


def test_silence_is_noticed_by_a_replica_that_heard_nothing(handler, store, clock):
    message = registration()
    session = handler.register(message)
    watcher = FieldHandler(FieldSessions(store), Rows(), clock)

    def after(seconds, age_s=None):
        clock.now_s += seconds
        if age_s is not None:
            handler.observe(tick(session, clock.now_s - age_s))
            handler.watch()
        watcher.watch()
        return silent(message.site)

    assert [after(9), after(2), after(1, age_s=0), after(9), after(2, age_s=60)] == [0, 1, 0, 0, 1]
    message.started_unix_s += 30
    session = handler.register(message)
    assert after(1) == 0
    handler.close(session)
    assert after(60) is None


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"site": " "}, "Name the site"),
        ({"started_unix_s": START_S * 1000}, "seconds since 1970"),
        ({"signals": ()}, "number of seats"),
        ({"signals": "aa"}, "registered twice"),
        ({"max_age_s": math.nan}, "max_age_s"),
        ({"silence_s": 0}, "silence_s"),
        ({"controller": "lookahed"}, "Did you mean 'lookahead'"),
        ({"controller": "plan"}, "makes no wishes"),
        ({"controller": "mine:Own"}, "does not load"),
        ({"controller": "max-pressure", "sensors": "loops"}, "sensors, not loops"),
    ],
)
def test_a_bad_registration_is_refused_and_leaves_nothing(handler, store, fields, words):
    before = len(store.experiments())
    with pytest.raises(InputError, match=words):
        handler.register(registration(**fields))
    assert len(store.experiments()) == before


@pytest.mark.parametrize(
    ("words", "spoil"),
    [
        ("Register first", lambda it: setattr(it, "session_id", "field-0")),
        ("Unknown signal", lambda it: it.readings.add(signal="c")),
        ("one reading for each", lambda it: it.readings.add(signal="a")),
        ("reports_outcomes", lambda it: it.outcomes.add(signal="a")),
        ("a letter for each", lambda it: it.lamps.add(signal="a", state="G")),
    ],
)
def test_a_tick_that_does_not_fit_its_session_is_refused(handler, rows, words, spoil):
    message = tick(handler.register(registration()))
    spoil(message)
    with pytest.raises(InputError, match=words):
        handler.observe(message)
    assert not any(rows.tables.values())


def test_a_session_never_stands_in_for_the_latest_experiment(handler, store):
    store.save_experiment(ExperimentRecord("older", "junction", "2020", {}, ()))
    session = handler.register(registration(site="junction"))
    assert find_experiment(store).id == find_experiment(store, "junction").id == "older"
    assert find_experiment(store, "field:junction").id == session.id


class DirectLink:
    down = False

    def __init__(self, handler):
        self._handler = handler

    def call(self, request, _timeout_s):
        if self.down:
            raise LinkDownError("down")
        if request.HasField("register"):
            return FieldReply(session=self._handler.register(request.register))
        if request.HasField("observe"):
            return FieldReply(wishes=self._handler.observe(request.observe))
        return FieldReply(session=self._handler.close(Session(id=request.close.id)))


def test_a_roadside_goes_without_wishes_in_an_outage_and_reports_afterwards(store, rows):
    layout, timing = junction()
    link = DirectLink(FieldHandler(FieldSessions(store), rows))
    roadside = Roadside(link, "outage", [SeatSpec(ControllerSpec("random"), layout, timing)], max_age_s=300)
    wished = []
    for second, link.down in enumerate([False, True, True, False]):
        roadside.record_lamps([LampChange(layout.id, second, "r" * layout.link_count)])
        wished.append(layout.id in roadside.decide({layout.id: observation(second)}))
    assert wished == [True, False, False, True]
    assert roadside.decide({layout.id: None}) == {}
    assert roadside.withheld == {"unanswered": 2, "missing": 1}
    assert [(row["number"], row["time_s"]) for row in rows.tables["lamps"]] == [(n, n) for n in range(4)]


def test_a_roadside_drops_a_wish_that_has_expired(store, rows, clock):
    layout, timing = junction()
    link = DirectLink(FieldHandler(FieldSessions(store), rows, clock))
    roadside = Roadside(link, "late", [SeatSpec(ControllerSpec("random"), layout, timing)])
    clock.now_s = 1e9
    assert roadside.decide({layout.id: observation()}, clock.now_s) == {}
    assert roadside.withheld == {"unanswered": 1}


def test_rows_wait_while_kafka_is_away_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(field_rows, "_MOST_PENDING_ROWS", 2)
    bus = Bus(Settings(kafka=f"127.0.0.1:{free_port()}"))
    monkeypatch.setattr(
        bus, "producer", lambda **_: Bus.producer(bus, bootstrap_timeout_ms=50, max_block_ms=50)
    )
    rows, lamp = FieldRows(bus), {"signal": "a", "time_s": 0.0, "state": "r"}
    before = REGISTRY.get_sample_value("greensplit_field_dropped_rows_total")
    for number in range(3):
        rows.add("field-0", "lamps", [lamp], number)
        with pytest.raises(KafkaError):
            rows.flush()
    assert REGISTRY.get_sample_value("greensplit_field_dropped_rows_total") == before + 1


def test_a_wish_waits_for_its_rows_for_a_quarter_of_the_time_that_it_has_left(handler, rows):
    waits_s = []
    rows.await_sent = waits_s.append
    session = handler.register(registration())
    for age_s in (0, 1.5, 60):
        handler.observe(tick(session, START_S - age_s), await_rows=True)
    assert waits_s == [0.5, 0.125, 0.5]


def test_rows_stay_out_of_a_kafka_that_is_full_until_the_recorder_has_caught_up(kafka):
    def waiting():
        return positions(bus, admin, [Group.RECORDER])[Group.RECORDER]

    bus = Bus(Settings(kafka=kafka, topic_prefix=f"{uuid.uuid4().hex}.", partitions=1, max_unrecorded_mb=1))
    bus.ensure_topics()
    rows, stopping = FieldRows(bus), threading.Event()
    lamp = {"signal": "a", "time_s": 0.0, "state": "r" * 900_000}
    rows.add("field-0", "lamps", [lamp] * 3)
    assert rows.flush()
    sender = threading.Thread(target=rows.run, args=[stopping])
    sender.start()
    with closing(rows), closing(bus.admin()) as admin:
        try:
            eventually("it is known to be full", lambda: rows._upkeep.over(2))
            rows.add("field-0", "lamps", [lamp], 3)
            assert not rows.flush()
            admin.delete_records({part: it.end for part, it in waiting().items()})
            rows.await_sent(90)
            assert sum(it.lag for it in waiting().values()) == 1
        finally:
            stopping.set()
            sender.join()
