"""Faults against the real process. The other links carry on, and each recovers by itself."""

import random
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import pytest

from hybat.analysis.as_flown import AsFlown
from hybat.links.board.protocol import Info, encode
from hybat.storage.recording_format import AlarmChange, Note, Published
from support.autopilots import MockAutopilot, on_udp
from support.live import (
    SABOTAGED,
    MockBoard,
    broker,
    daemon,
    free_port,
    subscriber,
    wait_for,
    wait_for_status,
)
from support.rigs import hybat

BATTERY = '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'
AT_80_PERCENT_MV = 6 * 3980
OWN_MOUNTS = ["unshare", "--user", "--map-root-user", "--mount"]


class Rig:
    """A daemon with a board, an autopilot and a broker. The tests of one class share it."""

    def __init__(self, folder, stack, launcher=SABOTAGED, storage="."):
        self.folder, self.port = folder, free_port()
        self.autopilot = MockAutopilot("px4")
        self.board = MockBoard(AT_80_PERCENT_MV)
        self.cable, self.broker_slot = (stack.enter_context(ExitStack()) for _ in range(2))
        url = stack.enter_context(on_udp(self.autopilot))
        self.plug_in()
        config = (
            f'{BATTERY}[source]\nkind = "board"\nport = "{folder}/board"\n'
            f'[mavlink]\nurl = "{url}"\n[mqtt]\nport = {self.port}\n'
            f'[storage]\ndirectory = "{storage}"\n'
        )
        self.daemon = stack.enter_context(daemon(folder, config, launcher=launcher))

    def plug_in(self):
        self.cable.enter_context(self.board.plugged_in(self.folder / "board"))

    def start_broker(self):
        self.broker = self.broker_slot.enter_context(broker(self.folder, self.port))

    def status(self, *fits):
        return wait_for_status(self.folder, *fits)

    def log(self):
        return (self.folder / "daemon.log").read_text()

    def recording(self):
        return AsFlown(min((self.folder / "recordings").iterdir()))

    def on_mavlink(self, kind="BATTERY_STATUS"):
        """The next such message."""
        before = len(self.autopilot.of_type(kind))
        return wait_for(lambda: self.autopilot.of_type(kind)[before:])[0]

    def on_mqtt(self, has_estimate=True):
        with subscriber(self.port) as receive:
            return receive("state", lambda state: (state["soc"] is not None) == has_estimate)

    def estimate_after(self, seconds):
        """Of the pack's time."""
        due_s = self.status().snapshot.time_s + seconds
        return self.status(lambda s: s.snapshot.time_s > due_s and s.snapshot.soc).snapshot


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with ExitStack() as stack:
        rig = Rig(tmp_path_factory.mktemp("faults"), stack)
        rig.start_broker()
        rig.estimate_after(10)  # a pack that has not yet rested cannot be recognised again
        wait_for((rig.folder / "state.json").exists)  # and so does the recording
        yield rig


@pytest.fixture
def rig(shared_rig):
    """After each fault, the same process is whole again."""
    yield shared_rig
    status = shared_rig.status(
        lambda s: s.verdict.go and not any([*s.links.values(), *s.storage.values()])
    )
    assert status.snapshot.soc == pytest.approx(0.8, abs=0.03)
    assert shared_rig.on_mqtt()["soc"] == pytest.approx(0.8, abs=0.03)
    assert shared_rig.daemon.poll() is None


def test_the_board_unplugged(rig):
    rig.cable.close()
    assert rig.on_mqtt(has_estimate=False)["voltage_v"] is None
    assert not rig.status(lambda status: "sensor_stale" in status.snapshot.alarms).verdict.go
    assert rig.on_mavlink("HEARTBEAT")
    rig.plug_in()
    assert rig.on_mavlink().battery_remaining == pytest.approx(80, abs=3)


def test_the_board_rebooted_and_its_counters_wrapping(rig):
    start_s = rig.status().snapshot.time_s
    for sequence, time_us in (0, 0), (2**16 - 20, 2**32 - 40 * 64_000):
        rig.board.noise = lambda s=sequence, t=time_us: (
            vars(rig.board).update(sequence=s, time_us=t, noise=None) or b"\0\xff$HBS,1"
        )
        wait_for(lambda: not rig.board.noise)
        wait_for(lambda after=sequence + 60: rig.board.sequence > after)
    end_s = rig.estimate_after(5).time_s
    wait_for(lambda: list(rig.recording().samples())[-1].time_s > end_s)
    times_s = [sample.time_s for sample in rig.recording().samples() if sample.time_s > start_s]
    steps_s = [later - earlier for earlier, later in pairwise(times_s)]
    assert min(steps_s) > 0
    assert sum(step_s != pytest.approx(0.064) for step_s in steps_s) <= 2, "the two reboots"
    assert not any("started again" in warning for warning in rig.status().warnings)


def test_the_boards_clock_all_but_stopping(rig):
    rig.status(lambda status: status.verdict.go)
    rig.board.period_us = 600  # which is nearly a period that a board may have
    assert not rig.status(lambda status: "sensor_stale" in status.snapshot.alarms).verdict.go
    rig.board.period_us = 64_000
    rig.status(lambda status: status.verdict.go)


def test_the_board_babbling(rig):
    noise, lines = random.Random(0), rig.log().count("\n")
    rig.board.noise = lambda: noise.randbytes(200) + encode(Info(1, noise.randrange(99), 1000))
    assert rig.on_mqtt(has_estimate=False)["soc"] is None
    assert rig.on_mavlink("HEARTBEAT")
    rig.board.noise = None
    assert rig.log().count("\n") - lines < 25


def test_the_broker_absent_then_restarted(rig):
    rig.broker_slot.close()
    rig.status(lambda status: status.links["mqtt"])
    assert rig.on_mavlink().battery_remaining == pytest.approx(80, abs=3)
    rig.start_broker()


def test_the_broker_not_reading(rig):
    rig.broker.send_signal(signal.SIGSTOP)
    try:
        rig.status(lambda status: status.links["mqtt"])
        assert rig.on_mavlink().battery_remaining == pytest.approx(80, abs=3)
    finally:
        rig.broker.send_signal(signal.SIGCONT)
    rig.on_mqtt()
    with subscriber(rig.port) as receive:
        assert receive("online", lambda is_online: is_online), "no old will has the last word"


def test_the_autopilot_gone(rig):
    def heard():  # by the recording
        notes = (entry for entry in rig.recording().entries() if isinstance(entry, Note))
        return [note.state["is_heard"] for note in notes if note.topic == "vehicle"]

    wait_for(lambda: heard()[-1])
    rig.autopilot.take = lambda: b""
    wait_for(lambda: not heard()[-1])
    assert not rig.status().autopilot.is_heard
    assert rig.on_mqtt()
    del rig.autopilot.take
    rig.status(lambda status: status.autopilot.is_heard)


def test_the_autopilot_back_with_another_system_id(rig):
    rig.status(lambda status: status.autopilot.is_heard)
    rig.autopilot.link.srcSystem = 7
    rig.status(lambda status: status.autopilot.changed_id)
    config = rig.folder / "hybat.toml"
    for command in ["status"], ["doctor", "--seconds=0"]:
        said = hybat(*command, "--config", config).stdout
        assert "system 7 is heard, and system 1 is not" in said
    rig.autopilot.link.srcSystem = 1
    rig.status(lambda status: status.autopilot.is_heard)


def test_no_file_can_grow_for_a_while_and_nothing_is_lost(rig):
    limits = resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, (0, limits[1]))  # the log's too
    try:
        assert "too large" in rig.status(lambda s: s.storage["recorder"]).storage["recorder"]
        during_s = rig.on_mqtt()["time_s"]
    finally:
        resource.prlimit(rig.daemon.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: list(rig.recording().samples())[-1].time_s > during_s + 2)
    assert during_s in [round(sample.time_s, 6) for sample in rig.recording().samples()]


def test_a_jump_of_the_wall_clock(rig):
    before = rig.status()
    rig.daemon.send_signal(signal.SIGUSR2)
    rig.estimate_after(3)  # the next BATTERY_STATUS may come sooner than the next snapshot
    assert rig.on_mavlink().battery_remaining == pytest.approx(80, abs=3)
    after = rig.status()
    assert 0 < after.snapshot.time_s - before.snapshot.time_s < 600
    assert 0 < after.uptime_s - before.uptime_s < 600
    assert (after.snapshot.alarms, after.warnings) == (before.snapshot.alarms, before.warnings)


def test_through_those_faults_a_replay_gives_what_was_published(rig):
    published = rig.on_mqtt()

    def replayed():
        recording = rig.recording()
        snapshots = [snapshot for step in recording.replay() for snapshot in step.snapshots]
        return snapshots[-1].time_s > published["time_s"] and (recording, snapshots)

    recording, snapshots = wait_for(replayed)
    assert recording.is_exact
    assert published in [snapshot.as_dict() for snapshot in snapshots]
    entries = list(recording.entries())
    flown = [entry.snapshot for entry in entries if isinstance(entry, Published)]
    assert flown[: len(snapshots)] == snapshots
    raised = {entry.event.code for entry in entries if isinstance(entry, AlarmChange)}
    assert raised >= {code for snapshot in snapshots for code in snapshot.alarms}


def test_a_non_finite_filter_state(rig):
    rig.daemon.send_signal(signal.SIGUSR1)
    rig.status(lambda status: any("numerical breakdown" in text for text in status.warnings))
    assert rig.estimate_after(3).soc == pytest.approx(0.8, abs=0.03)
    percents = [message.battery_remaining for message in rig.autopilot.of_type("BATTERY_STATUS")]
    assert percents == pytest.approx([80] * len(percents), abs=3)


def can_mount(folder):
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        return False
    command = [*OWN_MOUNTS, "mount", "-t", "tmpfs", "none", folder]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def test_a_disk_that_is_read_only_and_then_full(tmp_path):
    (card := tmp_path / "card").mkdir()
    if not can_mount(card):
        pytest.skip("this machine does not let a process have mounts of its own")
    mount = 'mount -t tmpfs -o ro,size=12m none "$0" && exec "$@"'
    launcher = [*OWN_MOUNTS, "sh", "-c", mount, card, sys.executable, "-m", "hybat"]
    with ExitStack() as stack:
        rig = Rig(tmp_path, stack, launcher, storage="card")
        wait_for(lambda: "cannot write" in rig.log() and "Read-only file system" in rig.log())
        assert rig.on_mavlink().battery_remaining == pytest.approx(80, abs=3)

        shown = wait_for(lambda: hybat("status", "--config", tmp_path / "hybat.toml").stdout)
        assert "recorder: Read-only file system" in shown

        enter = ["nsenter", f"--target={rig.daemon.pid}", "-U", "-m", "--preserve-credentials"]
        remount = ["mount", "--options-mode=ignore", "-o", "remount,rw", card]
        subprocess.run([*enter, *remount], check=True)
        rig.folder = Path(f"/proc/{rig.daemon.pid}/root{card}")
        rig.status(lambda status: status.storage and not any(status.storage.values()))

        with pytest.raises(OSError, match="No space left"):
            (rig.folder / "video").write_bytes(bytes(13 << 20))
        rig.status(lambda status: "full" in (status.storage["recorder"] or ""))
        assert rig.on_mavlink().battery_remaining == pytest.approx(80, abs=3)
        (rig.folder / "video").unlink()
        rig.status(lambda status: not any(status.storage.values()))
        assert (rig.folder / "state.json").exists()
        recording = rig.recording()
        assert list(recording.replay())
        assert recording.is_exact, "from the first sample on"
