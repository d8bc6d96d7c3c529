"""The real process under a stand-in for systemd: notifications, the watchdog, reloads and logs."""

import re
import signal
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest
import structlog

from hybat import builtin_profile
from hybat.analysis.as_flown import AsFlown
from hybat.service.log_throttle import Throttle
from hybat.storage.profile_file import save_profile
from support.autopilots import MockAutopilot, on_udp
from support.live import SABOTAGED, MockBoard, daemon, in_thread, process, wait_for, wait_for_status
from support.rigs import hybat

BATTERY = '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'


def source(folder):
    return f'[source]\nkind = "board"\nport = "{folder}/board"\n'


@contextmanager
def manager():
    """Yields the service's environment, and a function that gives all the fields so far."""
    heard, lock = [], threading.Lock()

    def fields():
        with lock, suppress(BlockingIOError):
            while True:
                heard.extend(inbox.recv(999, socket.MSG_DONTWAIT).decode().splitlines())
        return heard

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as inbox, in_thread(fields):
        inbox.bind("")  # any free abstract name
        address = f"@{inbox.getsockname()[1:].decode()}"
        yield {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "1000000"}, fields


def test_ready_watchdog_reloads_and_stopping(tmp_path):
    autopilot, path = MockAutopilot("px4"), tmp_path / "hybat.toml"
    save_profile(builtin_profile("lipo", 6, 10.0), tmp_path / "pack.toml")
    with (
        manager() as (env, fields),
        on_udp(autopilot) as url,
        MockBoard(6 * 3980).plugged_in(tmp_path / "board"),
        daemon(
            tmp_path,
            f'[battery]\nprofile = "pack.toml"\n{source(tmp_path)}[mavlink]\nurl = "{url}"\n',
            env,
        ) as running,
    ):
        wait_for(
            lambda: (
                fields().count("WATCHDOG=1") > 1
                and re.search(r"STATUS=SOC \d+ %, go", str(fields()))
            )
        )
        assert fields()[0] == "READY=1"
        good = path.read_text()

        path.write_text(good + "[alarms]\nsoc_lwo = 0.9\n")
        assert hybat("run", "--config", path, "--check").exit_code == 2
        running.send_signal(signal.SIGHUP)
        refused = wait_for_status(tmp_path, lambda status: status.reload)
        assert "did you mean soc_low?" in refused.reload
        assert refused.snapshot.soc is not None
        assert "RELOADING=1" not in fields()

        path.write_text(good.replace('kind = "board"', 'kind = "replay"\npath = "gone.csv"'))
        running.send_signal(signal.SIGHUP)
        wait_for_status(tmp_path, lambda s: "gone.csv" in (s.reload or "") and s.snapshot.soc)

        autopilot.is_armed = True
        wait_for_status(tmp_path, lambda s: s.autopilot.flight_state == "take_off")
        path.write_text(good + "[alarms]\nsoc_low = 0.9\n")
        save_profile(builtin_profile("lipo", 6, 9.0), tmp_path / "pack.toml")
        running.send_signal(signal.SIGHUP)
        waiting = wait_for_status(tmp_path, lambda status: "armed" in (status.reload or ""))
        assert waiting.pack == "6S lipo 10 Ah"
        autopilot.is_armed = False
        new = wait_for_status(tmp_path, lambda s: "soc_low" in s.snapshot.alarms)
        assert (new.pack, new.reload) == ("6S lipo 9 Ah", None)
        assert new.uptime_s > waiting.uptime_s
        wait_for(lambda: "READY=1" in fields()[fields().index("RELOADING=1") :])

        running.terminate()
        wait_for(lambda: "STOPPING=1" in fields())
        assert running.wait(30) == 0
    last = AsFlown(max((tmp_path / "recordings").iterdir()))
    assert any(step.snapshots for step in list(last.replay()))
    assert last.is_exact


def test_a_hung_engine_starves_the_watchdog(tmp_path):
    with (
        manager() as (env, fields),
        MockBoard(6 * 3980).plugged_in(tmp_path / "board"),
        daemon(tmp_path, BATTERY + source(tmp_path), env, SABOTAGED) as running,
    ):
        wait_for(lambda: "WATCHDOG=1" in fields())
        running.send_signal(signal.SIGRTMIN)
        wait_for(lambda: "hung" in (tmp_path / "daemon.log").read_text())
        fed = fields().count("WATCHDOG=1")
        time.sleep(1.0)  # the watchdog's whole timeout
        assert (running.poll(), fields().count("WATCHDOG=1")) == (None, fed)


def test_a_bug_in_the_engine_ends_the_process_and_the_journal_gets_priorities(tmp_path):
    log, path = tmp_path / "journal", tmp_path / "hybat.toml"
    log.touch()
    path.write_text(f'{BATTERY}{source(tmp_path)}[storage]\ndirectory = "."\n')
    env = {"JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino}"}
    with process(*SABOTAGED, "run", "--config", path, log=log, env=env) as running:
        wait_for(lambda: "link down" in log.read_text())
        running.send_signal(signal.SIGRTMIN + 1)
        with MockBoard(6 * 3980).plugged_in(tmp_path / "board"):
            assert running.wait(30) == 1, "which systemd answers with a restart"
    assert log.read_text().startswith("<6>[info")
    assert "\n<4>[warning  ] link down" in log.read_text()
    assert "KeyError: 'a bug'" in log.read_text()


def test_an_hour_of_flapping_logs_a_line_a_minute_and_hides_nothing_else():
    now_s, passed = 0.0, []
    throttle = Throttle(lambda: now_s)
    for step in range(36_000):
        now_s = step / 10
        with suppress(structlog.DropEvent):
            passed.append(throttle(None, "warning", {"event": "link down", "link": "board"}))
    assert len(passed) == pytest.approx(10 + 60, abs=1)
    assert passed[-1]["left_out"] == pytest.approx(600, abs=2)
    assert throttle(None, "warning", {"event": "link down", "link": "mqtt"})
