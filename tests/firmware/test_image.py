"""The image that is flashed, booted in QEMU's STM32F405.

That machine's ADC reads 7 counts more at every conversion, and wraps. So the pack sweeps through
clipping and the ceiling every 146 ms. It has no DAC, pins or watchdog, but logs what is written
to them. Time is counted in the board's own ticks, so the speed of this machine does not matter.
"""

import os
from typing import NamedTuple

import pytest

from hybat.links.board.protocol import (
    VERSION,
    Ack,
    BoardReading,
    Info,
    LineDecoder,
    SetpointCommand,
    encode,
)
from support.firmware import build, emulated_board, needs, register_writes
from support.live import broker, daemon, free_port, in_thread, pseudo_terminal, subscriber, wait_for

pytestmark = needs("make", "arm-none-eabi-gcc", "qemu-system-arm")

WATCHDOG = ("IWDG", "I2S2ext")  # QEMU has both names at its address
OVERRIDE_PIN, LOAD_PIN = 13, 14
LONGEST_CLIPPED_MS = 16


class Outputs(NamedTuple):
    generator_counts: int
    load_counts: int
    overrides_generator: bool
    enables_load: bool


RELEASED = Outputs(0, 0, False, False)


def outputs_by_tick(trace):
    levels, high_pins, ticks = {}, set(), []
    for peripheral, offset, value in register_writes(trace):
        if peripheral == "DAC":
            levels[offset] = value
        elif (peripheral, offset) == ("GPIOF", 0x18):
            is_reset, pin = divmod(value.bit_length() - 1, 16)
            (high_pins.discard if is_reset else high_pins.add)(pin)
            if pin == LOAD_PIN:
                pins = OVERRIDE_PIN in high_pins, LOAD_PIN in high_pins
                ticks.append(Outputs(levels[0x08], levels[0x14], *pins))
    return ticks


def only(kind, messages):
    return [message for message in messages if isinstance(message, kind)]


class Terminal:
    """Keeps all that the board has said."""

    def __init__(self, port):
        self._port, self.decoder, self.heard = port, LineDecoder(), []
        port.settimeout(30)

    def listen_for(self, kind, count=1):
        start = len(self.heard)
        while len(only(kind, self.heard[start:])) < count:
            data = self._port.recv(4096)
            assert data, "QEMU has stopped"
            self.heard += self.decoder.feed(data)
        return only(kind, self.heard[start:])

    def ask(self, command):
        self._port.sendall(encode(command))
        return self.listen_for(Ack)[0]


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return build(tmp_path_factory.mktemp("firmware"), "build/hybat.bin")


def test_boots_under_the_watchdog_and_sends_the_means_of_its_conversions(image, tmp_path):
    with emulated_board(image, tmp_path / "trace") as port:
        terminal = Terminal(port)
        readings = terminal.listen_for(BoardReading, 8)

    info = terminal.heard[0]
    assert info == Info(VERSION, info.firmware_version, 64_000)
    assert terminal.decoder.bad_lines == 0
    scales = [(36_300, 0), (97_058, 30_000), (97_058, 3_000), (33_000, 5_000)]
    for sequence, reading in enumerate(readings):
        assert reading[:2] == (sequence, 64_000 * (sequence + 1))
        for channel, (full_scale, shift) in enumerate(scales):
            ticks = range(64 * sequence, 64 * (sequence + 1))
            counts = [7 * (4 * tick + channel + 1) % 4096 for tick in ticks]
            mean = pytest.approx(full_scale * sum(counts) / 64 / 4096 - shift, abs=0.5)
            assert reading[2 + channel] == (
                mean if 16 <= min(counts) <= max(counts) < 4080 else None
            )

    writes = register_writes(tmp_path / "trace")
    start, unlock, reload, *feeds = (write[1:] for write in writes if write[0] in WATCHDOG)
    assert writes[0][0] in WATCHDOG, "before anything that could hang"
    assert (start, unlock, reload) == ((0, 0xCCCC), (0, 0x5555), (8, 1999))
    assert set(feeds) == {(0, 0xAAAA)}
    assert set(outputs_by_tick(tmp_path / "trace")) == {RELEASED}


def test_a_setpoint_is_answered_reaches_the_pins_and_expires(image, tmp_path):
    with emulated_board(image, tmp_path / "trace") as port:
        terminal = Terminal(port)
        terminal.listen_for(Info)
        wait_for(lambda: terminal.ask(SetpointCommand(1, 9000, 1000, 300)) == Ack(1, 9000, 1000))
        assert terminal.ask(SetpointCommand(2, 11000, 22000, 300)).sequence == 2
        terminal.listen_for(BoardReading, 7)

    ticks = outputs_by_tick(tmp_path / "trace")
    loaded = [n for n, outputs in enumerate(ticks) if outputs.load_counts == 4095 // 2]
    assert 300 - 2 * LONGEST_CLIPPED_MS <= loaded[-1] - loaded[0] < 300
    assert set(ticks[loaded[-1] + 1 :]) == {RELEASED}
    assert {ticks[n][2:] for n in loaded} == {(True, True)}
    generator_counts = [ticks[n].generator_counts for n in loaded]
    assert (min(generator_counts), max(generator_counts)) == (0, 4095 // 3), "ceiling and setpoint"


def test_another_config_gives_taps_an_absent_sensor_and_a_fallback_current(tmp_path):
    image = build(
        tmp_path,
        "build/hybat.bin",
        PACK_CELLS=2,
        CELL_TAPS="TAP(PA6, 4096) TAP(PB1, 8192)",
        GENERATOR_PIN="NOT_FITTED",
        FALLBACK_MA=11000,
        SAMPLE_PERIOD_MS=1,
        BAUD=1_200_000,
    )
    with emulated_board(image, tmp_path / "trace") as port:
        readings = Terminal(port).listen_for(BoardReading, 40)

    assert {reading.generator_ma for reading in readings} == {None}
    lower_counts = 7 * (2 * 30 + 1)  # both taps are on ADC1, which nothing else uses
    assert readings[30].cells_mv == (lower_counts, 2 * (lower_counts + 7) - lower_counts)
    assert outputs_by_tick(tmp_path / "trace")[30] == Outputs(4095 // 3, 0, True, False)


def calmed(message):
    """QEMU's converter gives a ramp, on whose word the daemon would command nothing."""
    if not isinstance(message, BoardReading):
        return message
    pack_mv = 23_000 + (message.pack_mv or 0) // 4000
    return message._replace(pack_mv=pack_mv, battery_ma=0, generator_ma=0, temperature_centi_c=2500)


def test_the_daemon_reads_it_and_commands_it_until_the_daemon_dies(image, tmp_path):
    mqtt_port, trace = free_port(), tmp_path / "trace"
    config = (
        '[battery]\nchemistry = "lipo"\ncells = 6\ncapacity_ah = 10.0\n'
        f'[source]\nkind = "board"\nport = "{tmp_path}/board"\n'
        '[generator]\nkind = "board"\nmax_current_a = 30.0\n'
        f"[charge_policy]\ntarget_soc = 0.8\n[mqtt]\nport = {mqtt_port}\n"
    )
    from_board, from_host = bytearray(), bytearray()

    def said(kind, data):
        return only(kind, LineDecoder().feed(bytes(data)))

    def carry(source, target, record):
        decoder = LineDecoder()

        def step():
            record.extend(data := os.read(source, 4096))
            os.write(target, b"".join(encode(calmed(each)) for each in decoder.feed(data)))

        return in_thread(step)

    with (
        broker(tmp_path, mqtt_port),
        subscriber(mqtt_port) as receive,
        pseudo_terminal(tmp_path / "board") as line,
        daemon(tmp_path, config) as running,
    ):
        assert receive("online") is True
        with emulated_board(image, trace) as port:
            port.setblocking(False)
            with carry(port.fileno(), line, from_board), carry(line, port.fileno(), from_host):
                wait_for(lambda: "board identified" in (tmp_path / "daemon.log").read_text())
                state = receive("state", lambda state: state["voltage_v"])
                wait_for(lambda: any(a.generator_ma is not None for a in said(Ack, from_board)))
                running.kill()
                running.wait()

                def has_let_go():
                    return set(outputs_by_tick(trace)[-4 * LONGEST_CLIPPED_MS :]) == {RELEASED}

                wait_for(lambda: any(tick.overrides_generator for tick in outputs_by_tick(trace)))
                wait_for(has_let_go)

    voltages_v = [calmed(reading).pack_mv / 1000 for reading in said(BoardReading, from_board)]
    assert min(voltages_v) <= state["voltage_v"] <= max(voltages_v)
    asked = {command.sequence: command for command in said(SetpointCommand, from_host)}
    for answer in said(Ack, from_board):
        assert (answer.generator_ma or 0) <= asked[answer.sequence].generator_ma
