"""What a daemon hands to the next: the state's file, when it is written, and the pack's history."""

import json
import math
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from subprocess import PIPE

import pytest

from hybat import InputError, Sample
from hybat.analysis.as_flown import AsFlown
from hybat.estimation.flight_memory import FlightMemory
from hybat.service.config import load_all
from hybat.service.keeper import Keeper
from hybat.service.save_schedule import SaveSchedule
from hybat.storage.profile_file import save_profile
from hybat.storage.recording_format import Published
from hybat.storage.state_file import is_sound, load_state, save_state
from support.live import MockBoard, daemon, wait_for, wait_for_status
from support.rigs import hybat

VERSION_1 = Path(__file__).parents[1] / "data" / "state_v1.json"
BATTERY = '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\nname = "No. 3"\n'
HURRIED = """
import os, sys
import hybat.cli.run
from hybat.cli.main import main
from hybat.service import keeper, save_schedule
keeper._PERIOD_S = 0.001
save_schedule.SaveSchedule.is_due = lambda *_, **__: True
while sys.stdin.readline():
    if not (pid := os.fork()):
        main()
    print(pid, flush=True)
    os.waitpid(pid, 0)
    print("gone", flush=True)
"""


@pytest.fixture
def memory():
    return load_state(VERSION_1, "No. 3")


def config(folder):
    return f'{BATTERY}[source]\nkind = "board"\nport = "{folder}/board"\n'


def first_estimate(folder):
    """Of the newest run."""
    entries = AsFlown(max((folder / "recordings").iterdir())).entries()
    return next(e.snapshot for e in entries if isinstance(e, Published) and e.snapshot.soc)


def test_version_1_still_opens_but_only_for_its_pack(memory):
    assert (memory.cells, memory.soc) == (6, pytest.approx(0.79, abs=0.02))
    assert load_state(VERSION_1, "No. 4") is None


def test_a_save_is_exact_and_clears_up_after_a_kill(tmp_path, memory):
    (tmp_path / ".state.json.123.tmp").write_text("{")
    save_state(memory, path := tmp_path / "state.json", None)
    assert (load_state(path, None), list(tmp_path.iterdir())) == (memory, [path])
    assert not is_sound(replace(memory, soc=math.nan))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "of version 2"),
        ('"soc": 0.7', '"soc": 0.9', "checksum is wrong"),
        ("}", "", "damaged"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "state.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_state(path, "No. 3")


@pytest.mark.parametrize(("soc_per_s", "saves"), [(1e-7, 12), (1e-3, 360)])
def test_saves_in_an_hour_at_rest_and_in_a_fast_discharge(memory, soc_per_s, saves):
    schedule, count = SaveSchedule(), 0
    for now_s in range(3600):
        now = replace(memory, soc=memory.soc - soc_per_s * now_s)
        if schedule.is_due(now, now_s, is_stopping=False):
            schedule.mark_saved(now, now_s)
            count += 1
    assert count == saves
    assert schedule.is_due(now, now_s, is_stopping=True)


@pytest.mark.parametrize(
    ("change", "due_after_s"),
    [({"alarms": ("generator_lost",)}, 1), ({"load_w": 150.0}, 10), ({"load_w": 105.0}, 300)],
)
def test_an_alarm_is_saved_at_once_and_a_new_load_soon(tmp_path, memory, change, due_after_s):
    schedule, flight = SaveSchedule(), FlightMemory(was_armed=True, load_w=100.0)
    schedule.mark_saved(replace(memory, flight=flight), 0)
    now = replace(memory, flight=replace(flight, **change))
    assert next(s for s in range(999) if schedule.is_due(now, s, False)) == due_after_s
    save_state(now, tmp_path / "state.json", None)
    assert load_state(tmp_path / "state.json", None) == now


def test_a_restart_in_flight_resumes_and_another_pack_does_not(tmp_path):
    (tmp_path / "state.json").write_text("{ damaged")
    board = MockBoard(6 * 3800, battery_ma=20_000)

    def fly(until=lambda status: status.snapshot.soc):
        with board.plugged_in(tmp_path / "board"), daemon(tmp_path, config(tmp_path)) as running:
            wait_for_status(tmp_path, until)
            shown = hybat("status", "--config", tmp_path / "hybat.toml").stdout
            as_json = hybat("status", "--config", tmp_path / "hybat.toml", "--json").stdout
            running.terminate()
            assert running.wait(30) == 0
        return shown, json.loads(as_json)

    fly(until=lambda status: (status.snapshot.cycles or 0) > 0.012)
    assert (tmp_path / "state.json.1.bad").read_text() == "{ damaged"
    cold, saved = first_estimate(tmp_path), load_state(tmp_path / "state.json", "No. 3")
    save_state(
        replace(saved, soc=cold.soc - 0.06, soc_sigma=0.005), tmp_path / "state.json", "No. 3"
    )

    shown, status = fly()
    resumed = first_estimate(tmp_path)
    assert resumed.soc == pytest.approx(cold.soc - 0.06, abs=0.015)
    assert resumed.soc_sigma < cold.soc_sigma / 2
    assert resumed.cycles >= status["history"]["latest"][0]["cycles"] > 0.012
    assert "No. 3: 1 flight\n" in shown
    assert list((recording := AsFlown(max((tmp_path / "recordings").iterdir()))).replay())
    assert recording.is_exact

    board.pack_mv, board.battery_ma = 6 * 4190, 0
    fly()
    assert first_estimate(tmp_path).soc > 0.95


def test_kill_9_at_any_moment_leaves_files_that_open(tmp_path):
    """The real daemon, forked once it is imported, and hurried so that it is mostly writing."""
    (tmp_path / "hybat.toml").write_text(config(tmp_path) + '[storage]\ndirectory = "."\n')
    moments, state, log = random.Random(0), tmp_path / "state.json", tmp_path / "daemon.log"
    command = sys.executable, "-c", HURRIED, "run", "--config", tmp_path / "hybat.toml"
    with (
        MockBoard(6 * 3980).plugged_in(tmp_path / "board"),
        log.open("w") as errors,
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=errors, bufsize=0) as forker,
    ):
        for _ in range(12):
            before = state.exists() and load_state(state, "No. 3")
            forker.stdin.write(b"\n")
            pid = int(forker.stdout.readline())
            try:
                wait_for(lambda before=before: (load_state(state, "No. 3") or False) != before)
                time.sleep(moments.uniform(0, 0.15))
            finally:
                os.kill(pid, signal.SIGKILL)
            assert forker.stdout.readline() == b"gone\n"
            assert load_state(state, "No. 3").soc == pytest.approx(0.8, abs=0.03)
    recordings = [AsFlown(path) for path in sorted(tmp_path.glob("recordings/*"))]
    assert [bool(each.header.setup.memory) for each in recordings] == [False] + [True] * 11
    for recording in recordings:
        list(recording.replay())
        assert recording.is_exact
    assert "Traceback" not in log.read_text()
    assert len(list(tmp_path.glob(".*.tmp"))) <= 1


def keeper_of(folder, battery, source, before=None):
    (path := folder / "hybat.toml").write_text(
        f'[battery]\nprofile = "blue.toml"\n{battery}[source]\n{source}[storage]\ndirectory = "."\n'
    )
    return Keeper(load_all(path), may_write=True, before=before)


def test_a_reload_misses_no_time(tmp_path, profile):
    save_profile(profile, tmp_path / "blue.toml")
    board = 'kind = "board"\nport = "/none"\n'
    before = keeper_of(tmp_path, "", board)
    for time_s in range(5):
        before.engine.feed(Sample(time_s, 3.8 * profile.cells, 0.0))
    assert keeper_of(tmp_path, "", board, before).engine.memory().missed_s == 0


def test_whose_history_is_kept(tmp_path, profile):
    save_profile(profile, tmp_path / "blue.toml")
    shutil.copy(VERSION_1, tmp_path / "state.json")
    board, replay = 'kind = "board"\nport = "/none"\n', 'kind = "replay"\npath = "log.csv"\n'
    assert keeper_of(tmp_path, "", board).clerk.aboard.name == "blue"
    assert keeper_of(tmp_path, "", replay).faults == {}
    named = keeper_of(tmp_path, 'name = "No. 3"\n', replay)
    assert (list(named.faults), named.engine.memory()) == (["pack history"], None)

    (tmp_path / "packs").mkdir()
    (tmp_path / "packs" / "blue.toml").write_text("version = 7")
    without = keeper_of(tmp_path, "", board).clerk.aboard
    (fault,) = load_all(tmp_path / "hybat.toml").packs.faults
    assert (without.pack.flights, "of version 7" in fault) == ([], True)
