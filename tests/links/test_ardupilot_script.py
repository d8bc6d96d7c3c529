"""hybat.lua in a real Lua 5.3."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from hybat import Snapshot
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

        def step(now_ms, messages=()):
            # In memory the checksum comes first, and what follows the payload is left over.
            frames = [bytes(message.get_msgbuf()) for message in messages]
            in_memory = [(f[-2:] + f[:-2]).ljust(291, b"\xaa").hex() for f in frames]
            print(now_ms, *in_memory, file=lua.stdin, flush=True)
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
