"""What the ground station keeps of flights and alarms, over restarts and lost links."""

import json
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from hybat.errors import InputError
from hybat.ground.database import Database
from hybat.ground.logbook_relay import GroundLogbook
from hybat.links.mqtt.flight_log import FlightLog
from hybat.mission.alarms import alarm_events
from hybat.packs.records import Nameplate, PackRecord
from hybat.snapshot import Snapshot
from hybat.storage.stored_logbook import StoredLogbook
from support.ground import Station, route, state

SAMPLE = Path(__file__).parents[1] / "data/ground/version_1.sqlite"
PACK = PackRecord(name="blue", label=Nameplate("lipo", 12, 6.0), number=1)
WRITER = """
import sys
from pathlib import Path
sys.path[:0] = sys.argv[2:]
from support.ground import Station
station = Station(Path(sys.argv[1]), now_s=float(input()))
while True:
    station.fly(12, airborne=True)
    station.fly(1, airborne=False)
    print(station.flights()[0]["id"], flush=True)
"""


class Daemon:
    """The aircraft's end. Its log goes out when it changes, if there is a link."""

    def __init__(self, station):
        self.station, self.log, self._alarms = station, FlightLog(), ()

    def fly(self, seconds, airborne=True, alarms=(), is_heard=True):
        station = self.station
        for _ in range(seconds):
            station.now_s += 1
            count = self.log.count
            self.log.watch(Snapshot(time_s=station.now_s, airborne=airborne), station.now_s)
            for event in alarm_events(station.now_s, self._alarms, alarms):
                self.log.add(event, station.now_s)
            self._alarms = alarms
            if is_heard and count != self.log.count:
                self.send_log()
            if is_heard:
                place = {"latitude_deg": 47 + station.now_s / 1e5 % 1, "longitude_deg": 8.0}
                fields = {"airborne": airborne, "alarms": alarms, "pack": "blue"} | place
                station.hear("a/state", state(station.now_s, **fields))

    def send_log(self, is_retained=False, clock_error_s=0.0):
        now_s = self.station.now_s
        payload = self.log.payload(now_s, Station.EPOCH_S + now_s + clock_error_s)
        self.station.hear("a/log", json.dumps(payload).encode(), is_retained)

    def lose_the_generator_and_land(self, is_heard=True):
        self.fly(10, airborne=False, is_heard=is_heard)
        self.fly(60, is_heard=is_heard)
        self.fly(40, alarms=("generator_lost",), is_heard=is_heard)
        self.fly(10, airborne=False, is_heard=is_heard)


@pytest.fixture
def start(tmp_path):
    """Starts the server, after stopping the one before."""

    def start(now_s=0.0, **options):
        stack.close()
        station = Station(tmp_path / "ground.sqlite", now_s, **options)
        stack.callback(station.fleet.database.close)
        return station

    with ExitStack() as stack:
        yield start


def log_of(view):
    return [(e["utc_s"] - Station.EPOCH_S, e["change"], e["text"]) for e in view["events"][::-1]]


WHOLE_LOG = [
    (11, "Take-off", ""),
    (71, "✖ ALARM", "the generator has stopped"),
    (111, "Landing", ""),
    (111, "Ended", "no longer an alarm on the ground: the generator has stopped"),
]


def assert_the_flight_is_whole(station):
    (listed,) = station.flights()
    flight = station.flight(listed["id"])
    assert (flight["ending"], flight["pack"]) == ("landed", "blue")
    assert flight["alarms"] == ["the generator has stopped"]
    assert log_of(flight) == WHOLE_LOG
    assert flight["history"]["soc"] == [0.8] * len(flight["track"]) == [0.8] * 20
    assert flight["route"] == json.loads(route())


def test_a_flight_is_all_there_after_a_restart(start):
    (station := start()).hear("a/route", route())
    Daemon(station).lose_the_generator_and_land()
    before = station.past()
    station = start(1000.0)
    assert station.past() == before
    assert_the_flight_is_whole(station)


def test_a_database_of_version_1_opens_whole(start, tmp_path):
    shutil.copy(SAMPLE, tmp_path / "ground.sqlite")
    assert_the_flight_is_whole(station := start(1000.0))
    assert list(GroundLogbook(station.fleet.database, tmp_path).book) == [PACK]


@pytest.mark.parametrize(
    ("is_retained", "clock_error_s"), [(True, 0.0), (False, -1e9), (True, 1e6)]
)
def test_a_flight_that_nobody_heard_arrives_once_with_its_times(start, is_retained, clock_error_s):
    daemon = Daemon(start())
    daemon.lose_the_generator_and_land(is_heard=False)
    for _ in range(2):
        daemon.station = station = start(daemon.station.now_s)
        daemon.send_log(is_retained, clock_error_s)
    assert [log_of(station.flight(each["id"])) for each in station.flights()] == [WHOLE_LOG]


def test_a_retained_log_from_an_unset_clock_is_not_dated_1970(start):
    daemon = Daemon(station := start())
    daemon.lose_the_generator_and_land(is_heard=False)
    daemon.send_log(is_retained=True, clock_error_s=-Station.EPOCH_S)
    assert log_of(station.past()) == WHOLE_LOG


def test_a_long_log_says_what_is_missing_and_what_it_leaves_out(start):
    daemon = Daemon(station := start())
    for alarms in [("generator_lost",), ()] * 50:
        daemon.fly(1, alarms=alarms, is_heard=False)
    daemon.send_log()
    whole = log_of(station.flight(1))
    assert [entry[1:] for entry in whole[:3]] == [
        ("Take-off", ""),
        ("Gap", "37 earlier entries did not reach the ground"),
        ("Cleared", "the generator is back"),
    ]
    assert (len(station.past()["events"]), station.past()["event_count"]) == (50, len(whole))


@pytest.mark.parametrize(
    ("silent_s", "airborne", "endings"),
    [(10, True, ["landed"]), (5000, True, ["landed", "unseen"]), (5000, False, ["unseen"])],
)
def test_a_daemon_that_restarts_continues_only_a_recent_flight(start, silent_s, airborne, endings):
    Daemon(station := start()).fly(30)
    station.now_s += silent_s
    (daemon := Daemon(station)).fly(30, airborne)
    daemon.fly(1, airborne=False)
    assert [flight["ending"] for flight in station.flights()] == endings


def test_a_moment_in_the_air_is_not_listed_as_a_flight(start):
    (daemon := Daemon(start())).fly(1)
    daemon.lose_the_generator_and_land()
    assert [flight["id"] for flight in daemon.station.flights()] == [2]


def test_a_lost_aircraft_and_its_dismissal_outlive_the_server(start):
    Daemon(start()).fly(5, alarms=("generator_lost",))
    station = start(5000.0)
    (row,) = station.view()["rows"]
    assert (row["status"], row["age_s"], row["state"]["latitude_deg"]) == ("lost", 4995, 47.00005)
    station.fleet.dismiss("a", station.now_s)
    assert start(5001.0).judged()[0] == "off"


def test_the_cap_drops_the_oldest_flights_and_never_the_logbook(start, tmp_path):
    station = start(cap_mib=0.125)
    StoredLogbook(tmp_path / "one").write([PACK])
    GroundLogbook(station.fleet.database, tmp_path / "one")
    for _ in range(40):
        for is_airborne in [True] * 30 + [False]:
            station.now_s += 4
            station.fly(1, airborne=is_airborne)
    station = start(station.now_s)
    numbers = [flight["id"] for flight in station.flights()]
    assert 3 < len(numbers) < 40
    assert numbers == list(range(40, 40 - len(numbers), -1))
    assert len(station.flight(numbers[-1])["events"]) >= 2
    assert (tmp_path / "ground.sqlite").stat().st_size < 0.15 * 2**20
    GroundLogbook(station.fleet.database, tmp_path / "other")
    assert list(StoredLogbook(tmp_path / "other").book) == [PACK]


def test_a_full_disk_is_told_and_the_live_page_goes_on(start):
    database = (station := start()).fleet.database
    database.read("PRAGMA max_page_count = 1")
    station.fly(400, airborne=True, alarms=["generator_lost"])
    assert "not being kept" in station.view()["notices"][0]
    assert station.judged()[0] == "critical"
    database.read("PRAGMA max_page_count = 100000")
    for _ in range(2):
        station.fly(1)
        database.commit()
    assert station.view()["notices"] == []


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "not a database"),
        ("CREATE TABLE notes (text)", "another program's"),
        ("PRAGMA application_id = 0x48594254; PRAGMA user_version = 99", "upgrade hybat"),
    ],
)
def test_a_file_that_is_not_ours_is_refused_and_left_alone(tmp_path, script, message):
    path = tmp_path / "file"
    path.write_text("" if script else "some notes " * 100)
    if script:
        with closing(sqlite3.connect(path)) as other:
            other.executescript(script)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        Database(path)
    assert path.read_bytes() == before


def test_two_servers_do_not_share_a_database(start, tmp_path):
    start()
    with pytest.raises(InputError, match="another hybat dashboard"):
        Database(tmp_path / "ground.sqlite")


def test_a_kill_in_a_write_loses_no_finished_flight(start, tmp_path):
    chance, finished = random.Random(27), []
    command = sys.executable, "-c", WRITER, tmp_path / "ground.sqlite", Path(__file__).parents[1]
    for life in range(3):
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
            writer.stdin.write(b"%d\n" % (1e6 * life))
            writer.stdin.flush()
            finished += [int(writer.stdout.readline()) for _ in range(chance.randrange(5, 30))]
            writer.kill()
            finished += map(int, writer.stdout.read().split())
    station = start(1e7)
    assert station.fleet.database.value("PRAGMA integrity_check") == "ok"
    for flight in map(station.flight, finished):
        assert flight["ending"] == "landed"
        assert len(flight["history"]["soc"]) >= 2
