"""The firmware, built as a user builds it: its portable core in this process, its image in QEMU."""

import ctypes
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from hybat.links.board.protocol import LineDecoder, encode

SOURCES = Path(__file__).parents[2] / "firmware"
EMPTY = -(2**63)


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def make(folder, target, **settings):
    """Builds a copy of the sources, with `settings` edited into its config.h."""
    shutil.copytree(SOURCES, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns("build"))
    config = (folder / "config.h").read_text()
    for name, value in settings.items():
        config, count = re.subn(rf"(?m)^(#define {name}\b\S*).*", rf"\1 {value}", config)
        assert count == 1, f"config.h has no {name}"
    (folder / "config.h").write_text(config)
    return subprocess.run(["make", "-C", folder, target], capture_output=True, text=True)


def build(folder, target, **settings):
    result = make(folder, target, **settings)
    assert result.returncode == 0, result.stderr
    return folder / target


class _Currents(ctypes.Structure):
    _fields_ = (("generator_ma", ctypes.c_int64), ("load_ma", ctypes.c_int64))


class _Line(ctypes.Structure):
    _fields_ = (("length", ctypes.c_size_t), ("bytes", ctypes.c_uint8 * 256))


def _known(fields):
    return tuple(None if field == EMPTY else field for field in fields)


class Core:
    """The portable core, on the host. `counts` is what its ADC reads, channel by channel."""

    def __init__(self, folder, **settings):
        self._library = ctypes.CDLL(str(build(folder, "build/core.so", **settings)))
        self._library.harness_run.restype = ctypes.c_size_t
        self._library.harness_currents.restype = _Currents
        self._library.protocol_encode.restype = ctypes.c_bool
        self._library.protocol_decode.restype = ctypes.c_bool

    def boot(self, counts):
        self.counts = list(counts)
        self._library.harness_start()
        return self

    def skip_to(self, uptime_ms):
        self._library.harness_skip_to(ctypes.c_uint64(uptime_ms))

    def run(self, duration_ms, line_is_stuck=False):
        """The messages that the board sent meanwhile."""
        counts = (ctypes.c_uint16 * len(self.counts))(*self.counts)
        sent = ctypes.create_string_buffer(2**16)
        capacity = ctypes.c_size_t(0 if line_is_stuck else len(sent))
        length = self._library.harness_run(duration_ms, counts, sent, capacity)
        messages = LineDecoder().feed(sent[:length])
        assert b"".join(map(encode, messages)) == sent[:length], "whole lines, and nothing else"
        return messages

    def receive(self, data):
        self._library.harness_receive(data, ctypes.c_size_t(len(data)))

    def ask(self, command):
        self.receive(encode(command))
        return self.run(0)[-1]

    @property
    def currents_ma(self):
        """Of the generator, where None is its own regulator, and of the load."""
        currents = self._library.harness_currents()
        return _known([currents.generator_ma, currents.load_ma])

    def encode(self, kind, values):
        line = _Line()
        fields = (ctypes.c_int64 * len(values))(*(EMPTY if v is None else v for v in values))
        count = ctypes.c_size_t(len(values))
        fits = self._library.protocol_encode(ctypes.byref(line), kind, fields, count)
        return bytes(line.bytes[: line.length]) if fits else None

    def decode(self, data):
        pending, command = ctypes.byref(_Line()), (ctypes.c_int64 * 4)()
        return [
            _known(command)
            for byte in data
            if self._library.protocol_decode(pending, ctypes.c_uint8(byte), command)
        ]


@contextmanager
def emulated_board(image, trace):
    """Yields the host's end of USART3. `trace` gets the accesses to peripherals that QEMU lacks."""
    host_end, board_end = socket.socketpair()
    command = [
        *("qemu-system-arm", "-machine", "netduinoplus2", "-kernel", image, "-no-reboot"),
        *("-nodefaults", "-display", "none", "-monitor", "none", "-nic", "none"),
        *("-chardev", f"socket,id=host,fd={board_end.fileno()}"),
        *("-serial", "null", "-serial", "null", "-serial", "chardev:host"),
        *("-d", "unimp", "-D", trace),
    ]
    with board_end:
        qemu = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[board_end.fileno()])
    try:
        with host_end:
            yield host_end
            assert qemu.poll() is None, "the firmware reset itself"
    finally:
        qemu.kill()
        qemu.wait()


def register_writes(trace):
    """Each as (peripheral, offset, value)."""
    pattern = r"(?m)^(.+): unimplemented device write \(size 4, offset (\w+), value (\w+)\)"
    return [
        (peripheral, int(offset, 16), int(value, 16))
        for peripheral, offset, value in re.findall(pattern, trace.read_text())
    ]
