"""Seeded mutations of sound input. A parser may refuse one with InputError, and in no other way."""

import gzip
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import Engine, InputError, builtin_profile, load_profile
from hybat.analysis.as_flown import AsFlown
from hybat.links.board import protocol as board_protocol
from hybat.links.board.clock import BoardClock
from hybat.links.board.link import as_sample
from hybat.links.board.protocol import BoardReading
from hybat.links.generators import vesc_protocol
from hybat.links.mavlink.power_module import PowerModule
from hybat.links.mavlink.session import Session
from hybat.links.transport import Endpoint
from hybat.logs.log_csv import LogCsv
from hybat.service.config import load_config
from hybat.storage.logbook_lines import read_export
from hybat.storage.pack_history import read_history
from hybat.storage.state_file import load_state
from hybat.storage.trim_file import load_trim
from support.autopilots import MockAutopilot

DATA, CONFIG = Path(__file__).parents[1] / "data", Path(__file__).parents[2] / "config"
PROFILE = builtin_profile("lipo", 6, 10.0)
NUMBERS = [b"0", b"-1", b"1e308", b"1e-320", b"nan", b"inf", b"9" * 5000, b"", b"null", b"[]"]
NUMBERS += [b"4294967295", b"-999999999", b'"6"', b"true", b"[" * 3000]
RECORDING = (DATA / "recording_v1.jsonl.gz").read_bytes()


def mutations(sound, count):
    chance, numbers = random.Random(0), list(re.finditer(rb"-?\d[\d.]*", sound))
    for _ in range(count):
        at, length = chance.randrange(len(sound)), chance.choice([1, 1, 4, 60])
        if numbers and chance.random() < 0.5:
            number = chance.choice(numbers)
            yield sound[: number.start()] + chance.choice(NUMBERS) + sound[number.end() :]
        else:
            inserted = chance.choice([b"", chance.randbytes(length), sound[at:][: 2 * length]])
            yield sound[:at] + inserted + sound[at + length :] * (chance.random() < 0.9)


FILES = {
    "config": (load_config, re.sub(rb"(?m)#.*", b"", (CONFIG / "hybat.toml").read_bytes())),
    "profile": (load_profile, (DATA / "profile_v1.toml").read_bytes()),
    "trim": (load_trim, b"version=1\ncurrent_offset_a=0.1\ncurrent_gain=1.0\nvoltage_gain=1.0\n"),
    "history": (
        read_history,
        b'version=1\nchemistry="lipo"\ncells=6\nlabel_ah=10.0\n'
        + b"[[flight]]\nday=2026-01-02\ncycles=0.8\ndepth=0.7\nresistance_ohm=0.03\n"
        b"capacity_ah=9.5\ncapacity_sigma_ah=0.2\n" * 2,
    ),
    "logbook": (read_export, (DATA / "packs/logbook_v1.jsonl").read_bytes()),
    "state": (lambda path: load_state(path, "No. 3"), (DATA / "state_v1.json").read_bytes()),
    "recording": (lambda path: list(AsFlown(path).entries()), RECORDING),
    "unpacked recording": (
        lambda path: list(AsFlown(path).replay()),
        b"\n".join(gzip.decompress(RECORDING).splitlines()[:30]),
    ),
    "log": (lambda path: list(LogCsv(path)), b"time_s,voltage_v,current_a\n0,24.1,3\n1,24,5.5\n"),
}


@pytest.mark.parametrize("kind", FILES)
def test_files(tmp_path, monkeypatch, kind):
    # The repair of a flipped bit is slow to give up, and has a fuzz test of its own.
    monkeypatch.setattr("hybat.logs.gzip_members._MAX_FAILED_REPAIRS", 0)
    (read, sound), path, refused = FILES[kind], tmp_path / "file", 0
    path.write_bytes(sound)
    assert read(path)
    for data in mutations(sound, 150):
        path.write_bytes(data)
        try:
            read(path)
        except InputError:
            refused += 1
    assert refused


def test_urls():
    for sound in b"udpout:[::1]:14550", b"serial:/dev/ttyS0:57600":
        for data in mutations(sound, 500):
            with suppress(InputError):
                assert Endpoint.parse(data.decode(errors="replace")).number >= 0


def test_board_lines_with_a_valid_checksum_through_to_the_engine():
    decoder, clock, engine = board_protocol.LineDecoder(), BoardClock(0.0), Engine(PROFILE)
    snapshots = []
    for step, fields in enumerate(mutations(b"23880,5000,4000,2500" + b",3980" * 6, 3000)):
        stamp = b"%d,%d" % (step, 64_000 * step)
        body = b"HBS,%s,%s" % (stamp if step % 50 else next(mutations(stamp, 1)), fields)
        for reading in decoder.feed(b"$%s*%04X\r\n" % (body, board_protocol._crc(body))):
            if isinstance(reading, BoardReading) and (
                time_s := clock.time_s(reading, 0.064 * step)
            ):
                snapshots += engine.feed(as_sample(reading, time_s))
    assert decoder.bad_lines > 500
    assert len(snapshots) > 100
    assert all(snapshot.soc is None or 0 <= snapshot.soc <= 1 for snapshot in snapshots)


def test_the_vesc_decoder_finds_a_reply_after_any_noise():
    decoder, reply = vesc_protocol.PacketDecoder(), vesc_protocol.frame(b"\x04" + bytes(range(73)))
    (expected,) = decoder.feed(reply)
    for data in mutations(reply, 1000):
        decoder.feed(data + vesc_protocol.frame(data[2:255]))
        assert decoder.feed(reply)[-1] == expected


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
def test_mavlink_messages_of_random_content_with_a_valid_checksum(firmware):
    chance, autopilot, engine = random.Random(0), MockAutopilot(firmware), Engine(PROFILE)
    module = PowerModule(0, 6, engine.feed)
    session = Session(engine.preflight, engine.verdict, system_id=1, power_module=module)
    for step in range(1500):
        kind = dialect.mavlink_map[chance.choice([0, 22, 76, 77, 147, 245, 251, 373])]
        payload = bytes(
            chance.choices([0, 0, 0, 1, 127, 191, 255, step % 256], k=kind.unpacker.size)
        )
        body = bytes([len(payload), 0, 0, 0, 1, 1]) + kind.id.to_bytes(3, "little") + payload
        crc = dialect.x25crc(body + bytes([kind.crc_extra])).crc.to_bytes(2, "little")
        session.receive(b"\xfd" + body + crc, step / 10)
        autopilot.receive(b"".join(session.due(step / 10)))
    assert session.refused_frames == 0
    session.receive(chance.randbytes(20_000) + bytes(300), 200.0)
    autopilot.beat()
    autopilot.ask_to_arm()
    autopilot.receive(b"".join(session.receive(autopilot.take(), 201.0)))
    assert autopilot.of_type("COMMAND_ACK")[-1].command == 3001
