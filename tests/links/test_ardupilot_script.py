"""hybat.lua in a real Lua 5.3."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from pymavlink.dialects.v20.common import x25crc

from hybat import Snapshot
from hybat.links.mavlink import telemetry
from hybat.links.mavlink.frames import Framer
from hybat.mission.preflight import Verdict
from hybat.mission.vehicle import SCRIPT_VERSION
from support.autopilots import CONFIG, MockAutopilot, Wire, on_udp
from support.live import daemon, resting_board, wait_for

LUA = shutil.which("lua5.3")
pytestmark = pytest.mark.skipif(not LUA, reason="lua5.3 is not installed")

SECOND_MONITOR = "SYSID_THISMAV = 1, BATT_MONITOR = 4, BATT2_MONITOR = 29, BATT2_CAPACITY = 8000"


@contextmanager
def script(parameters=SECOND_MONITOR):
    """Yields a function that runs it at a time in ms, on messages, and says what it has set."""
    host = Path(__file__).parents[1] / "support" / "ardupilot.lua"
    command = [LUA, host, CONFIG / "hybat.lua", f"{{{parameters}}}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as lua:

        def step(now_ms, messages=(), vehicle=""):
            # In memory the checksum comes first, and what follows the payload is left over.
            frames = [m if isinstance(m, bytes) else bytes(m.get_msgbuf()) for m in messages]
            in_memory = [(f[-2:] + f[:-2]).ljust(291, b"\xaa").hex() for f in frames]
            print(now_ms, *in_memory, vehicle, file=lua.stdin, flush=True)
            return json.loads(lua.stdout.readline())

        yield step


def frames_for(system_id=1, **snapshot):
    wire = Wire(MockAutopilot("ardupilot", system_id=system_id))
    known = {"voltage_v": 46.8, "current_a": -12.5, "soc": 0.6, "soc_available": 0.5}
    wire.session.publish(Snapshot(time_s=0.0, capacity_ah=16.0, **known | snapshot))
    wire.run(1)
    return wire.autopilot.heard


def test_it_follows_the_daemon_from_a_full_pack_to_a_low_one_to_silence(tmp_path):
    autopilot = MockAutopilot("ardupilot")
    config = (
        '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10\n'
        f'[source]\nkind = "board"\nport = "{tmp_path}/board"\n'
    )
    with (
        script() as step,
        on_udp(autopilot) as url,
        daemon(tmp_path, f'{config}[mavlink]\nurl = "{url}"\n'),
    ):

        def when_arming(text, fits=lambda _: True):
            def has_come():
                seen = step(0, [autopilot.heard.pop(0) for _ in autopilot.heard[:5]])
                return seen["arming"].startswith(text) and fits(seen) and seen

            return wait_for(has_come)

        assert step(0)["arming"] == "hybat: not heard from"
        with resting_board(tmp_path / "board", 6 * 4150):
            full = when_arming("passed", lambda seen: seen["feeds"])
        assert (full["instance"], full["healthy"], full["voltage"]) == (1, True, 24.9)
        assert full["consumed_mah"] < 0.05 * 8000
        when_arming("hybat: no usable voltage")
        with resting_board(tmp_path / "board", 6 * 3750):
            when_arming("hybat: charge", lambda seen: seen["consumed_mah"] > 0.6 * 8000)


def test_a_pass_expires():
    with script() as step:
        assert step(1000, frames_for())["arming"] == "passed"
        assert step(3900)["arming"] == "passed"
        silent = step(4100)
    assert (silent["arming"], silent["feeds"], silent["beacon"]) == (
        "hybat: not heard from",
        1,
        "HB_SCRIPT",
    )


@pytest.mark.parametrize(("cells", "has_cells"), [(1, True), (6, True), (14, True), (24, False)])
def test_the_monitor_gets_voltages_current_and_its_own_share_of_the_charge(cells, has_cells):
    frames = frames_for(voltage_v=3.9 * cells, cell_voltages_v=(3.9,) * cells, temperature_c=-5.5)
    with script() as step:
        seen = step(0, frames)
    assert seen["voltage"] == pytest.approx(3.9 * cells)
    assert (seen.get("cell_count", 0), seen["cells_mv"]) == (
        has_cells * cells,
        has_cells * cells * 3900,
    )
    assert (seen["current_amps"], seen["temperature"], seen["consumed_mah"]) == (-12.5, -5.5, 4000)


def test_an_unknown_current_leaves_the_capacity_failsafe_working():
    with script() as step:
        seen = step(0, frames_for(current_a=None))
    assert (seen["current_amps"], seen["consumed_mah"], seen.get("temperature")) == (0, 4000, None)


@pytest.mark.parametrize(
    ("parameters", "system_id", "arming", "errors"),
    [
        (SECOND_MONITOR, 2, "hybat: not heard from", 0),
        ("MAV_SYSID = 1, BATT_MONITOR = 4", 1, "hybat: set BATT2_MONITOR to 29", 0),
        ("MAV_SYSID = 1, BATT_MONITOR = 29", 1, "hybat: the script failed", 1),
    ],
)
def test_it_fails_closed(parameters, system_id, arming, errors):
    with script(parameters) as step:
        seen = step(0, frames_for(system_id))
    assert (seen["arming"], seen["feeds"], seen["errors"]) == (arming, 0, errors)


def framed(message):
    return bytes(Framer(1, 191).frame(message))


def battery_frame(share, cells=12):
    known = {"voltage_v": 3.9 * cells, "current_a": 30.0, "soc": share, "soc_available": share}
    now = Snapshot(
        time_s=0.0,
        capacity_ah=8.0,
        time_to_empty_low_s=600 * share,
        cell_voltages_v=(3.9,) * cells,
        **known,
    )
    return framed(telemetry.battery_status(now, "lipo", 8, 14))


def verdict_frame(*reasons):
    return framed(telemetry.verdict_for_script(Verdict(0.0, reasons), (1, 1)))


def text_frame(text, severity=2):
    return framed(telemetry.text_for_script(telemetry.status_text(text, severity), (1, 1)))


def damaged(frame):
    """Each as the parser hands it on: as long as its header says, taking from the next frame."""
    flipped = [
        frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :]
        for at in range(1, len(frame))
        for bit in range(8)
    ]
    shortened = [frame[:at] + frame[at + 1 :] for at in range(1, len(frame))]
    parsed = {(each + 30 * frame)[: 12 + each[1]] for each in flipped + shortened}
    return sorted(parsed - {frame})


@pytest.mark.parametrize(
    "frame",
    [
        *(battery_frame(share, cells) for share in (0.3, 0.7, 1.0) for cells in (6, 14)),
        verdict_frame(),
        verdict_frame("charge 12 % < 50 %"),
        text_frame("Generator lost: 3 min 10. Return now"),
    ],
    ids=lambda frame: frame[-2:].hex(),
)
def test_no_flipped_bit_or_lost_byte_changes_what_it_tells_the_autopilot(frame):
    def told(seen):
        return {name: value for name, value in seen.items() if name != "instructions"}

    with script() as step:
        before = told(step(0, [battery_frame(0.55), verdict_frame("no estimate yet")]))
        frames = damaged(frame)
        for start in range(0, len(frames), 4):
            assert told(step(0, frames[start : start + 4])) == before
        assert told(step(0, [frame])) != before


def test_a_lost_byte_is_refused_even_if_the_crc_happens_to_fit():
    frame = battery_frame(0.7, cells=6)
    with script() as step:
        for at in range(10, 46):  # of the payload, as far as the percent
            body = (frame[:at] + frame[at + 1 :])[:-1]
            crc = x25crc(body[1:] + bytes([154])).crc
            assert step(0, [body + crc.to_bytes(2, "little")])["feeds"] == 0
        assert step(0, [frame])["feeds"] == 1


def test_a_full_queue_keeps_within_ardupilots_limit_on_instructions():
    with script() as step:
        frames = [battery_frame(0.7, cells=14)] * 10
        steps = [step(0, frames, "=1/0 " * 9), step(100), step(200)]
    assert max(seen["instructions"] for seen in steps) < 9000
    assert steps[-1]["feeds"] == 10


def test_it_sends_a_text_as_the_autopilots_own():
    longest = "Home in reach: 9 min 50 spare. Keep returning 100 %"[:50]
    with script() as step:
        seen = step(0, [text_frame("Fuel low: 9 %", 4), text_frame(longest)])
    assert seen["texts"] == f"4 hybat: Fuel low: 9 %|2 {longest}|"
    assert seen["version"] == SCRIPT_VERSION


def test_in_flight_it_counts_on_from_the_power_module_when_hybat_falls_silent():
    monitors = "=12.1/3 =46.8/30 =46.5/80"  # the avionics', our own, and the pack's
    with script() as step:
        step(0, [battery_frame(0.7)], f"armed {monitors}")
        assert "texts" not in step(2900, (), f"armed {monitors}")
        step(3100, (), f"armed {monitors}")
        seen = step(36_000, (), f"armed {monitors}")
        assert (seen["feeds"], seen["healthy"], seen["voltage"]) == (3, True, 46.5)
        assert seen["consumed_mah"] == pytest.approx(0.3 * 8000 + 800)
        assert seen["capacity_remaining_pct"] == 60
        seen = step(37_000, [battery_frame(0.62)], f"armed {monitors}")
    assert seen["texts"] == "4 hybat: Gauge lost: time unknown|5 hybat: Gauge is back|"
    assert seen["capacity_remaining_pct"] == 62


@pytest.mark.parametrize(
    "vehicle",
    [
        pytest.param("=46.5/80", id="on the ground"),
        pytest.param("armed =12.1/3", id="with no power module on the pack"),
        pytest.param("armed =0/80", id="with one that has failed"),
    ],
)
def test_it_feeds_nothing_that_it_has_not_measured(vehicle):
    with script() as step:
        step(0, [battery_frame(0.7)], vehicle.replace("=0", "=46.5"))
        assert step(9000, (), vehicle)["feeds"] == 1
