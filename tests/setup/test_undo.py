"""`hybat init --apply` changes all or nothing, and `--undo` puts it back."""

import os
import shutil
import signal
from functools import partial
from pathlib import Path

import pytest

from hybat.mission import vehicle
from hybat.setup import conversation
from hybat.setup.undo_file import load_undo, save_undo
from support.autopilots import on_udp
from support.pixhawk import fresh, hurry, run_init
from support.rigs import hybat

SAMPLE = Path(__file__).parents[1] / "data" / "undo_v1.toml"
UNDO = Path("hybat.undo.toml")
ON_CARD = "APM/scripts/hybat.lua"
APPLY = "--yes", "--apply", "--force"


@pytest.fixture(autouse=True)
def quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hurry(monkeypatch)
    monkeypatch.setattr(conversation, "_ANSWER_S", 0.15)


def state(autopilot):
    return autopilot.hidden | autopilot.parameters, dict(autopilot.card)


def with_hidden_monitor(**changed):
    """Its second monitor's parameters appear only after a restart."""
    autopilot = fresh("ardupilot", **changed)
    names = [n for n in autopilot.parameters if n.startswith("BATT2_") and n != "BATT2_MONITOR"]
    autopilot.hidden = {name: autopilot.parameters.pop(name) for name in names}
    return autopilot


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"version": (4, 4)}, "ArduPilot 4.4 cannot run hybat.lua"),
        ({"parameters": {"SCR_ENABLE": None}}, "no scripting"),
        ({"parameters": {"BATT2_MONITOR": None}}, "no parameter BATT2_MONITOR"),
        ({"parameters": {"BATT_MONITOR": 0}}, "battery 1 is not a power module"),
        ({"parameters": {f"BATT{n}_MONITOR": 9 for n in range(2, 10)}}, "every battery monitor"),
    ],
)
def test_an_autopilot_that_would_not_arm_afterwards_is_not_touched(changed, words):
    autopilot = fresh("ardupilot", **changed)
    result = run_init(autopilot, *APPLY, "--cells=6", "--capacity-ah=10")
    assert (result.exit_code, words in result.stderr) == (1, True), result.output
    assert (autopilot.changed(), UNDO.exists()) == ([], False)


@pytest.mark.parametrize(
    ("refused", "card", "restarts"),
    [
        ("write", {}, 0),
        ("BATT_LOW_VOLT", {ON_CARD: b"\xff old" * 99}, 0),
        ("restart", {}, 1),
        ("script", {}, 2),
        ("BATT2_FS_CRT_ACT", {ON_CARD: b""}, 2),
    ],
)
def test_after_a_refusal_all_is_as_it_was(refused, card, restarts):
    autopilot = with_hidden_monitor(refuses=(refused,), card=dict(card))
    before, result = state(autopilot), run_init(autopilot, *APPLY)
    assert (result.exit_code, "every change was put back" in result.stderr) == (1, True)
    assert (state(autopilot), UNDO.exists()) == (before, False)
    assert len(autopilot.commands(246)) == restarts


def test_after_ctrl_c_all_is_as_it_was(request):
    def interrupt(name):
        if name == "BAT_CRIT_THR":
            autopilot.on_set = lambda _: None
            os.kill(os.getpid(), signal.SIGINT)

    autopilot = fresh("px4", on_set=interrupt)
    # A shell's background job starts with the signal ignored.
    request.addfinalizer(partial(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT)))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    before, result = state(autopilot), run_init(autopilot, *APPLY)
    assert result.stderr.endswith("interrupted; every change was put back\n")
    assert (result.exit_code, state(autopilot)) == (1, before)


def test_after_a_silence_all_is_as_it_was(monkeypatch):
    monkeypatch.setattr(vehicle, "SILENT_AFTER_S", 0.45)
    unanswered = []

    def fall_silent(name):
        if name == "BAT_CRIT_THR" and not unanswered:
            unanswered.append(len(autopilot.of_type("HEARTBEAT")))

    def mute():
        if unanswered and len(autopilot.of_type("HEARTBEAT")) < unanswered[0] + 12:
            autopilot.outbox.clear()

    autopilot = fresh("px4", on_set=fall_silent)
    before = state(autopilot)
    with on_udp(autopilot, mute) as url:
        result = hybat("init", "--mavlink", url, "--out=hybat.toml", *APPLY)
    assert (result.exit_code, "every change was put back" in result.stderr) == (1, True)
    assert state(autopilot) == before


def test_each_old_value_is_on_disk_before_its_change():
    noted = []
    autopilot = with_hidden_monitor(
        on_set=lambda name: noted.append(UNDO.exists() and f'"{name}"' in UNDO.read_text())
    )
    assert run_init(autopilot, *APPLY).exit_code == 0
    assert (len(noted) > 10, all(noted), autopilot.parameters["BATT2_LOW_MAH"]) == (
        True,
        True,
        2500,
    )


@pytest.mark.parametrize("firmware", ["ardupilot", "px4"])
def test_undo_goes_back_to_before_the_first_of_two_runs(firmware):
    autopilot = fresh(firmware)
    before = state(autopilot)
    with on_udp(autopilot) as url:
        for flags in (), ("--hover-w=1800", "--hybrid"):
            hybat("init", "--mavlink", url, "--out=hybat.toml", *APPLY, *flags)
        changed = state(autopilot)
        assert hybat("init", "--undo", "--out=hybat.toml", input="n\n").exit_code == 0
        assert before != changed == state(autopilot)
        result = hybat("init", "--undo", "--out=hybat.toml", input="y\n")
    assert (result.exit_code, state(autopilot), UNDO.exists()) == (0, before, False)
    assert len(autopilot.commands(246)) == 3


def test_a_failed_second_run_keeps_the_first_and_its_undo_file():
    run_init(autopilot := fresh("px4"), *APPLY)
    before, text, autopilot.refuses = state(autopilot), UNDO.read_text(), ("BAT1_CAPACITY",)
    assert run_init(autopilot, *APPLY, "--hover-w=1800", "--hybrid").exit_code == 1
    assert (state(autopilot), UNDO.read_text()) == (before, text)


def test_a_running_script_of_another_version_is_replaced():
    autopilot = fresh("ardupilot", parameters={"SCR_ENABLE": 1}, runs_script=True)
    autopilot.card[ON_CARD] = b"-- old\n"
    assert "another version" in run_init(autopilot, *APPLY).stdout
    assert autopilot.card[ON_CARD] == Path("hybat.lua").read_bytes()
    assert load_undo(UNDO).old_script == b"-- old\n"


def test_version_1_is_undone_on_its_own_autopilot_alone():
    shutil.copy(SAMPLE, UNDO)
    autopilot = fresh("ardupilot", parameters={"SCR_ENABLE": 1}, serial_number=0x4321)
    result = run_init(autopilot, "--undo", "--yes")
    assert (result.exit_code, autopilot.changed()) == (2, [])
    autopilot.serial_number, autopilot.refuses = 0x1234, ("ARMING_CHECK",)
    result = run_init(autopilot, "--undo", "--yes")
    assert (result.exit_code, "ARMING_CHECK; run this again" in result.stderr) == (1, True)
    autopilot.refuses = ()
    assert run_init(autopilot, "--undo", "--yes").exit_code == 0
    wanted = {"SCR_ENABLE": 0, "ARMING_CHECK": 254, "BATT_LOW_VOLT": 16.8}
    assert autopilot.parameters.items() >= wanted.items()
    assert autopilot.card == {ON_CARD: b"-- old\n"}


def test_another_autopilots_undo_file_is_kept_aside():
    shutil.copy(SAMPLE, UNDO)
    assert run_init(fresh("px4"), *APPLY).exit_code == 0
    assert Path(f"{UNDO}.1.bak").read_text() == SAMPLE.read_text()
    assert "SCR_ENABLE" not in UNDO.read_text()


def test_the_sample_is_what_is_written():
    save_undo(load_undo(SAMPLE), UNDO)
    assert UNDO.read_text() == SAMPLE.read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version = 1", "version = 2", "upgrade hybat"),
        ("]\n", "", "not valid TOML"),
        ("Cg==", "C*", "old_script_base64 is damaged"),
        ('"replaced"', '"added"', "go together"),
        ("254", "nan", "value"),
        ("SCR_ENABLE", "SCR ENABLE", "name"),
    ],
)
def test_a_damaged_file_is_named_and_kept(old, new, words):
    UNDO.write_text(text := SAMPLE.read_text().replace(old, new))
    result = hybat("init", "--undo", "--yes", "--out=hybat.toml")
    assert (result.exit_code, words in result.stderr, UNDO.read_text()) == (2, True, text)


def test_no_change_is_made_over_a_damaged_file_or_undone_without_one():
    assert "there is no hybat.undo.toml" in hybat("init", "--undo", "--out=hybat.toml").stderr
    UNDO.write_text("\0" * 99)
    result = run_init(autopilot := fresh("px4"), *APPLY)
    assert (result.exit_code, autopilot.changed()) == (2, [])
