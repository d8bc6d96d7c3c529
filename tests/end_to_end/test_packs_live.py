"""Packs that move between aircraft, with the real daemon, broker and ground station."""

import json
import time
from datetime import UTC, datetime

import pytest
from pymavlink import mavutil

from hybat.logs.recording import Recording
from hybat.packs.evidence import StepResistance
from hybat.storage.recording_format import Note
from hybat.storage.stored_logbook import StoredLogbook
from support.hangar import SECRET, Craft, entry, full_pack
from support.live import MOSQUITTO, broker, free_port, hybat_process, wait_for
from support.rigs import hybat

WEAK_SHARE = 0.55


def with_packs(craft, *names):
    for name in names:
        assert craft.pack("add", name).exit_code == 0
    return craft


@pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")
@pytest.mark.long
def test_two_packs_swap_between_two_aircraft_and_a_collapse_follows_its_pack(tmp_path):
    port, secret = free_port(), tmp_path / "secret"
    secret.write_text(SECRET)
    mqtt = f'mqtt = {{ port = {port}, vehicle = "NAME", command_secret_file = "{secret}" }}\n'
    first, second = (Craft(tmp_path / name, mqtt.replace("NAME", name)) for name in ("one", "two"))
    with_packs(first, "weak 1")
    with_packs(second, "sound 2")
    way_in = "--mqtt", f"127.0.0.1:{port}", "--secret-file", secret

    def choose(craft, name):
        wait_for(lambda: name in craft.pack("list").stdout)
        craft.status(lambda now: not any(now.links.values()) and now.autopilot.is_heard)
        send = "send", "use-pack", "--pack", name, "--vehicle", craft.folder.name, *way_in
        wait_for(lambda: hybat(*send).exit_code == 0)
        return craft.settled_on(name)

    def counts():
        return [len(c.flights(name)) for c in (first, second) for name in ("weak 1", "sound 2")]

    ground = "dashboard", *way_in, "--port", 0, "--database", tmp_path / "ground/ground.sqlite"
    with broker(tmp_path, port), hybat_process(*ground, log=tmp_path / "ground.log"):
        first.cells = full_pack(WEAK_SHARE)
        with first.wired(), first.running(), second.wired(), second.running():
            choose(first, "weak 1")
            unwarned_s = choose(second, "weak 1").snapshot.hover_time_low_s
            choose(second, "sound 2")
            first.fly(1000)
            second.fly(200)
            wait_for(lambda: counts() == [1] * 4 and second.flights("weak 1")[0]["is_whole"])
        (collapsed,) = second.flights("weak 1")
        lasted_s = collapsed["battery_alone_s"]
        assert (collapsed["aircraft"], collapsed["exhaustion"]["is_plunge"]) == ("one", True)

        first.cells, second.cells = full_pack(), full_pack(WEAK_SHARE)
        with first.wired(), first.running(), second.wired(), second.running():
            sound_s = choose(first, "sound 2").snapshot.hover_time_low_s
            warned = choose(second, "weak 1")
            assert min(unwarned_s, sound_s) > 1.1 * lasted_s
            assert 0.6 * lasted_s < warned.snapshot.hover_time_low_s < lasted_s
            assert "collapsed" in warned.aboard.verdict
            first.fly(100)
            second.fly(100)
            wait_for(lambda: counts() == [2] * 4)
    for name, order in ("weak 1", ["one", "two"]), ("sound 2", ["two", "one"]):
        assert first.flights(name) == second.flights(name)
        assert [flight["aircraft"] for flight in first.flights(name)] == order
    on_the_ground = hybat("pack", "list", "--json", "--directory", tmp_path / "ground")
    assert [pack["flight_count"] for pack in json.loads(on_the_ground.stdout)["packs"]] == [2, 2]
    assert "Traceback" not in (tmp_path / "ground.log").read_text()


def test_pymavlinks_own_client_reads_and_sets_the_parameter(tmp_path, monkeypatch):
    monkeypatch.setenv("MAVLINK20", "1")
    craft, port = with_packs(Craft(tmp_path), "blue 7"), free_port()
    craft.pack("add", "small 3", "--capacity-ah", 5)
    station = mavutil.mavlink_connection(f"udpin:127.0.0.1:{port}", source_system=255)
    autopilot = mavutil.mavlink.MAVLink(station, 1, 1)

    def value_after(request, is_armed=False):
        """As a ground station does, it asks until it is answered."""
        while station.recv_match():
            pass
        for _ in range(60):
            autopilot.heartbeat_send(2, 3, 128 * is_armed, 0, 4)
            request()
            if told := station.recv_match(type="PARAM_VALUE", blocking=True, timeout=0.5):
                assert (told.param_id, told.get_srcComponent()) == ("HB_PACK", 191)
                return told.param_value
        raise AssertionError("no answer")

    with craft.wired(f"udpout:127.0.0.1:{port}"), craft.running():
        station.wait_heartbeat(timeout=20)
        station.target_system, station.target_component = 1, 191
        assert value_after(lambda: station.param_fetch_one("HB_PACK")) == 0
        assumed = craft.status()
        assert (assumed.snapshot.pack, assumed.aboard.chosen_by) == ("small 3", None)
        assert value_after(lambda: station.param_set_send("HB_PACK", 99)) == 0
        assert value_after(lambda: station.param_set_send("HB_PACK", 7)) == 7
        chosen = craft.status(lambda now: now.snapshot.pack == "blue 7")
        assert (chosen.pack, chosen.aboard.chosen_by) == ("6S lipo 10 Ah", "parameter")
        assert value_after(lambda: station.param_fetch_one("HB_PACK")) == 7
        assert value_after(lambda: station.param_set_send("HB_PACK", 3), is_armed=True) == 7
    station.close()


@pytest.mark.long
def test_a_flight_is_one_entry_over_a_restart_and_a_power_cut(tmp_path):
    craft = with_packs(Craft(tmp_path, 'actions = { return_on = ["soc_low"] }\n'), "A", "B")
    craft.pack("use", "B")
    noon = datetime(2031, 5, 6, 12, tzinfo=UTC)
    with craft.wired():
        with craft.running():
            craft.settled_on("B")
            craft.take_off(lambda: craft.cells.usable_soc < 0.1)
            wait_for(lambda: "accepted" in str([f["requests"] for f in craft.flights("B")]))
            refused = craft.pack("use", "A")
            assert (refused.exit_code, "armed" in refused.stderr) == (1, True)
        with craft.running():
            craft.status(lambda now: now.autopilot.is_heard)
            told = craft.autopilot.link.system_time_encode(round(1e6 * noon.timestamp()), 0)
            craft.autopilot.outbox.append(told)
            wait_for(lambda: craft.flights("B")[0]["clock"] == "autopilot")
        craft.autopilot.is_armed = False  # the daemon was killed before it saw the landing
        with craft.running():
            wait_for(lambda: not (tmp_path / "flight.json").exists())
    (flight,) = craft.flights("B")
    assert (flight["started"][:13], flight["is_whole"]) == ("2031-05-06T11", False)
    assert (len(flight["runs"]), flight["soc_start"]) == (2, pytest.approx(0.97, abs=0.05))
    texts = ["return requested", "return request accepted"]
    assert [request["text"] for request in flight["requests"]] == texts
    assert "soc_low" in flight["alarms"]
    entries = Recording(min(tmp_path.glob("recordings/*"))).entries()
    notes = [e.state for e in entries if isinstance(e, Note) and e.topic == "request"]
    assert notes[:1] == texts[:1]


def test_a_serial_number_chooses_a_swap_unchooses_and_a_retired_pack_is_a_no_go(tmp_path):
    craft = with_packs(Craft(tmp_path), "A", "B")
    craft.pack("set", "A", "--number", 1)  # of packs that are alike, the first is assumed
    craft.pack("add", "smart", "--serial", "SN-42", "--capacity-ah", 12)
    with craft.wired(), craft.running():
        craft.settled_on("A")
        wait_for(lambda: any("assuming A" in text for text in craft.autopilot.texts()))
        assert craft.pack("use", "B").exit_code == 0
        assert craft.status().snapshot.pack == "B"

        craft.pack("retire", "B")
        assert craft.status(lambda now: not now.verdict.go).verdict.reasons[0] == "retired pack: B"

        craft.settled_on("B")
        time.sleep(2)  # a minute of the pack's time, in which its voltage is learned
        craft.cells = full_pack(soc=0.6)
        assert craft.settled_on("A").aboard.chosen_by is None

        info = 0, 1, 1, 12_000, -1, 0, b"SN-42", b"", 0, 0, 0, 0
        craft.autopilot.outbox.append(craft.autopilot.link.smart_battery_info_encode(*info))
        assert craft.settled_on("smart").aboard.chosen_by == "serial number"


def test_it_says_when_the_resistance_is_not_that_of_the_chosen_pack(tmp_path):
    craft = with_packs(Craft(tmp_path), "A 1")
    usual = StepResistance(ohm=0.014, sigma_ohm=0.0003, soc=0.8, temperature_c=22.0)
    StoredLogbook(tmp_path).write([entry(1, "A 1", step_resistance=usual)])
    craft.cells = full_pack(resistance_scale=2.5)
    with craft.wired(), craft.running():
        craft.settled_on("A 1")
        craft.take_off(lambda: craft.cells.usable_soc < 0.7)
        craft.status(lambda now: any("times that of" in text for text in now.aboard.remarks))
        wait_for(lambda: any("is it pack 1?" in text for text in craft.autopilot.texts()))
        craft.land()
        wait_for(lambda: "another pack?" in craft.flights("A 1")[-1]["remark"])
