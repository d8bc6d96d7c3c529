"""What the ground page believes of the broker's messages, on a clock that the tests turn."""

import json
import random
import tracemalloc
from contextlib import closing

import pytest

from hybat.ground.aircraft import OFF_AFTER_S
from hybat.ground.fleet import MAX_AIRCRAFT, TOPICS
from hybat.ground.history import SPAN_S, STEP_S
from hybat.mission.alarms import alarm_events
from hybat.mission.preflight import PENDING_REASONS
from support.ground import Station, route, state, verdict

EVENT = json.dumps(alarm_events(1.0, (), ("soc_low",))[0]._asdict()).encode()


@pytest.fixture
def station():
    with closing((station := Station()).fleet.database):
        yield station


@pytest.fixture
def going(station):
    station.hear("a/preflight", verdict())
    station.fly(1)
    assert station.judged() == ("go", "go")
    return station


def test_a_retained_go_counts_only_once_it_is_repeated_live(station):
    station.hear("a/online", b"true", is_retained=True)
    station.hear("a/preflight", verdict(), is_retained=True)
    station.hear("a/state", state(), is_retained=True)
    assert station.judged() == ("off", "unknown")
    assert station.view()["aircraft"]["stages"] == []
    station.fly(1)
    assert station.judged() == ("waiting", "unknown")
    station.hear("a/preflight", verdict(1.0))
    assert station.judged() == ("go", "go")


def test_silence_is_stale_within_three_seconds_and_off_in_the_end(going):
    for silent_s, status in (2.0, "go"), (2.8, "stale"), (OFF_AFTER_S, "off"):
        going.now_s = 1 + silent_s
        assert going.judged() == (status, "go" if status == "go" else "unknown")


@pytest.mark.parametrize(
    ("trouble", "judged"),
    [
        (lambda s: s.fleet.set_broker_fault("lost"), ("stale", "unknown")),
        (lambda s: s.hear("a/online", b"false"), ("stale", "unknown")),
        (lambda s: (s.hear("a/online", b"true"), s.fly(1)), ("waiting", "unknown")),
        (lambda s: s.fly(20), ("waiting", "unknown")),
        (lambda s: s.fly(1, soc=None), ("waiting", "unknown")),
        (lambda s: s.hear("a/preflight", b'{"go": "yes"}'), ("waiting", "unknown")),
        (lambda s: s.hear("a/preflight", verdict(5000.0)), ("waiting", "unknown")),
        (lambda s: s.hear("a/preflight", verdict(1.0, *PENDING_REASONS)), ("waiting", "unknown")),
        (lambda s: s.hear("a/preflight", verdict(1.0, "sag", *PENDING_REASONS)), ("no_go",) * 2),
        (lambda s: s.hear("a/preflight", verdict(1.0, "sag")), ("no_go", "no_go")),
        (lambda s: s.fly(1, alarms=["generator_lost"]), ("critical", "no_go")),
        (lambda s: s.fly(1, alarms=["of_a_later_hybat"]), ("critical", "no_go")),
    ],
)
def test_what_ends_a_go(going, trouble, judged):
    trouble(going)
    assert going.judged() == judged


def test_snapshots_that_waited_in_a_buffer_are_stale_until_they_have_caught_up(going):
    going.now_s = 11.0
    for time_s in range(2, 12):
        going.hear("a/state", state(time_s))
        assert (going.judged()[0] == "stale") == (time_s < 8)


def test_two_aircraft_of_one_name_are_an_alarm_but_a_restart_is_not(going):
    going.hear("a/state", state(0.0))
    assert going.view()["aircraft"]["alarms"] == []
    going.fly(1)
    going.hear("a/state", state(1.0))
    assert going.view()["rows"][0]["why"] == ["two aircraft use this name"]
    assert going.judged() == ("critical", "no_go")
    going.fly(11)
    assert going.view()["aircraft"]["alarms"] == []


def test_the_worst_come_first(station):
    station.hear("off/online", b"false", is_retained=True)
    station.hear("silent/state", state())
    station.hear("silent-alarm/state", state(alarms=["generator_lost"], time_to_empty_low_s=10))
    station.now_s = 5.0
    for name, fields, reasons in [
        ("go-long", {}, []),
        ("go-short", {"time_to_empty_low_s": 100}, []),
        ("denied", {}, ["sag"]),
        ("warned", {"alarms": ["imbalance"]}, []),
        ("alarm", {"alarms": ["imbalance", "voltage_low"]}, []),
    ]:
        station.hear(f"{name}/state", state(**fields))
        station.hear(f"{name}/preflight", verdict(0.0, *reasons))
    names = " ".join(row["name"] for row in station.view()["rows"])
    assert names == "silent-alarm alarm silent warned denied go-short go-long off"


def test_what_may_be_flying_comes_before_all_that_has_landed(station):
    empty = {"alarms": ["soc_critical"], "time_to_empty_low_s": 0}
    station.hear("switched-off/state", state(airborne=False, **empty))
    station.now_s = 60.0
    station.hear("landed/state", state(airborne=False, **empty))
    station.hear("cruising/state", state(airborne=True))
    station.hear("cruising/preflight", verdict())
    station.hear("short/state", state(airborne=True, alarms=["soc_low"], time_to_empty_low_s=40))
    rows = station.view()["rows"]
    assert [(row["name"], row["status"], row["advice"]) for row in rows] == [
        ("short", "warning", "Return now"),
        ("cruising", "flying", ""),
        ("landed", "critical", ""),
        ("switched-off", "stale", ""),
    ]
    assert rows[1]["take_off"] == "unknown"


@pytest.mark.parametrize(
    "last", [{"alarms": ["generator_lost"]}, {"airborne": True}], ids=["in an alarm", "in the air"]
)
def test_a_lost_aircraft_stays_on_top_until_it_is_dismissed(station, last):
    station.fly(1, **last)
    assert not station.fleet.dismiss("a", station.now_s)
    station.now_s += 100 * OFF_AFTER_S
    station.fly(1, "b", airborne=False, alarms=["soc_critical"])
    station.hear("a/online", b"")
    assert [row["status"] for row in station.view()["rows"]] == ["lost", "critical"]
    assert station.fleet.dismiss("a", station.now_s)
    assert [row["status"] for row in station.view()["rows"]] == ["critical", "off"]
    station.fly(1, **last)
    station.now_s += 60
    assert station.judged()[0] == "lost"


def test_the_history_keeps_half_an_hour_with_its_dips_and_gaps(station):
    station.fly(100, soc=0.1)
    station.fly(1700)
    station.fly(1, soc=0.5)
    station.now_s += 60
    station.fly(100)
    socs = station.past()["history"]["soc"]
    assert len(socs) == SPAN_S / STEP_S
    assert set(socs) == {0.8, 0.5, None}
    assert socs.count(None) == pytest.approx(60 / STEP_S, abs=1)


def test_an_event_that_is_delivered_twice_is_listed_once(station):
    station.hear("a/event", EVENT)
    station.hear("a/event", EVENT)
    assert [event["text"] for event in station.past()["events"]] == [json.loads(EVENT)["text"]]


@pytest.mark.parametrize(
    "payload",
    [
        state(2.0, soc=float("nan")),
        state(2.0, soc=1e300),
        state(2.0, soc="0.5"),
        state(2.0, alarms="soc_low"),
        state(2.0, cell_voltages_v=[4.0] * 100),
        state(2.0, stage="x" * 1000),
        state(2.0, padding="x" * 100_000),
        b'{"more":' + b"[" * 30_000,
        b'{"time_s":2,"alarms":["\xff"]}',
        b"null",
    ],
    ids=range(10),
)
def test_an_unusable_snapshot_is_reported_and_freshens_nothing(going, payload):
    going.now_s += 3
    going.hear("a/state", payload)
    assert going.judged() == ("stale", "unknown")
    assert going.view()["notices"] == ["An unreadable message on hybat/a/state was ignored."]


def test_a_flood_of_names_takes_bounded_memory_and_displaces_nobody_in_flight(going):
    def flood(names):
        for name in names:
            going.hear(f"{name}/state", payload)
        return tracemalloc.get_traced_memory()[0]

    payload = state()
    flood(range(MAX_AIRCRAFT))
    tracemalloc.start()
    try:
        assert flood(range(MAX_AIRCRAFT, 3 * MAX_AIRCRAFT)) < 20_000
    finally:
        tracemalloc.stop()
    assert going.judged() == ("go", "go")
    assert len(going.view()["rows"]) == MAX_AIRCRAFT
    assert "The rest are not shown" in going.view()["notices"][0]
    going.now_s += OFF_AFTER_S
    going.fly(1, "newcomer")
    assert going.view("newcomer")["aircraft"]["status"] == "waiting"


def test_clearing_a_retained_topic_removes_only_an_aircraft_that_is_off(going):
    going.hear("sold/online", b"false", is_retained=True)
    going.hear("sold/online", b"")
    going.hear("a/online", b"")
    assert [row["name"] for row in going.view()["rows"]] == ["a"]


def test_fuzzed_messages_always_leave_a_view(station):
    chance = random.Random(8)
    odd = [None, True, -1, 0, 1e12, -1e12, 1e-320, 1e39, 10**400, float("inf"), "", "<b>", "\ud800"]
    odd += [[], {}, [None], [[]], ["soc_low"], [-1e12, None], [{"name": 1}]]
    usual = {"state": state(), "preflight": verdict(), "event": EVENT, "online": b"{}"}
    entry = json.loads(EVENT) | {"number": 1, "age_s": 0.0}
    entries = [entry, entry | {"number": 2, "code": "airborne"}]
    usual |= {"route": route(), "log": json.dumps({"run": "r", "utc_s": 0, "entries": entries})}
    statuses = set()
    for _ in range(4500):
        kind, name = chance.choice(TOPICS), chance.choice(["a", "a", "a", "", "x/y", "é" * 65])
        fields = json.loads(usual[kind])
        for key in chance.sample(list(fields), min(chance.randrange(3), len(fields))):
            fields[key] = chance.choice(odd)
        payload = bytearray(json.dumps(fields).encode())
        if chance.random() < 0.2:
            at = chance.randrange(len(payload))
            payload[at : at + chance.randrange(9)] = chance.randbytes(chance.randrange(3))
        station.now_s += chance.expovariate(2)
        station.hear(f"{name}/{kind}", bytes(payload), chance.random() < 0.1)
        rows = station.view()["rows"]
        assert {row["name"] for row in rows} <= {"a"}
        statuses |= {row["status"] for row in rows}
    assert station.past()["events"]
    assert station.fleet.database.fault is None
    assert statuses >= {"go", "waiting", "stale"}, "the fuzz reaches beyond the decoder"
