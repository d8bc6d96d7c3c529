"""The firmware's portable C, on the host, against the Python codec and docs/guide/firmware.md."""

import binascii

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hybat.links.board.clock import BoardClock
from hybat.links.board.protocol import (
    MAX_CELLS,
    MAX_LINE_BYTES,
    VERSION,
    Ack,
    BoardReading,
    Info,
    LineDecoder,
    SetpointCommand,
    encode,
)
from support.firmware import Core, make, needs

pytestmark = needs("make", "cc")

PERIOD_MS = 64
PACK_FULL_SCALE_MV = 3300 * (100 + 10) / 10
CURRENT_FULL_SCALE_MA = 3300 / 68 * 2000
TAP_FULL_SCALES_MV = [4950, 9900, 18150, 18150, 36300, 36300]
RELEASED = (None, 0)


def pack_counts(cell_v):
    return round(6000 * cell_v / PACK_FULL_SCALE_MV * 4096)


HALF_FULL = [pack_counts(3.8), 2000, 1000, 900]
TAPS = [round(3800 * (n + 1) / full_mv * 4096) for n, full_mv in enumerate(TAP_FULL_SCALES_MV)]


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    return Core(tmp_path_factory.mktemp("shipped"))


@pytest.fixture(scope="module")
def equipped(tmp_path_factory):
    """Cell taps, a fallback current, the longest period, and a transducer fitted backwards."""
    return Core(
        tmp_path_factory.mktemp("equipped"),
        CELL_TAPS=" ".join(f"TAP(PF5, {full_mv})" for full_mv in TAP_FULL_SCALES_MV),
        FALLBACK_MA=15000,
        SAMPLE_PERIOD_MS=1000,
        BATTERY_FULL_SCALE_MA=-200000,
        BATTERY_SHIFT_MA=-150000,
    )


def warmed_up(core, counts=HALF_FULL):
    core.boot(counts).run(PERIOD_MS)
    return core


def framed(body):
    return b"$%s*%04X\r\n" % (body, binascii.crc_hqx(body, 0xFFFF))


integers = st.integers(1 - 10**10, 10**10 - 1) | st.integers(-10, 50_000)
fields = st.none() | integers
commands = st.builds(SetpointCommand, integers, fields, fields, integers)
in_range = st.integers(16, 4079)


class TestProtocol:
    @given(values=st.lists(fields, min_size=6, max_size=6 + MAX_CELLS))
    @example(values=[10**9] * 22 + [100])
    @example(values=[10**9] * 22 + [1000])
    def test_writes_what_python_writes_if_it_fits_a_line(self, shipped, values):
        line = encode(BoardReading(*values[:6], tuple(values[6:])))
        assert shipped.encode(b"HBS", values) == (line if len(line) <= MAX_LINE_BYTES else None)

    @given(command=commands, noise=st.binary(max_size=20), repeats=st.sampled_from([1, 300]))
    def test_reads_what_python_writes_after_any_noise(self, shipped, command, noise, repeats):
        assert shipped.decode(noise * repeats + encode(command)) == [command]

    @given(
        name=st.sampled_from([b"HBC", b"HBC", b"HBA", b"HBCC", b"HB", b""]),
        texts=st.lists(
            st.sampled_from([b"", b"-", b"-0", b"007", b"+1", b"1 ", b"1.5", b"1" * 11, b"*"])
            | integers.map(b"%d".__mod__),
            min_size=3,
            max_size=5,
        ),
    )
    @example(name=b"HBC", texts=[b"1", b"-", b"0", b"1"])
    @example(name=b"HBC", texts=[b"1", b"1" * 11, b"0", b"1"])
    @example(name=b"HBC", texts=[b"", b"1", b"0", b"1"])
    @example(name=b"HBC", texts=[b"1", b"1", b"0", b""])
    def test_agrees_with_python_on_odd_lines_with_a_good_crc(self, shipped, name, texts):
        line = framed(b",".join([name, *texts]))
        assert shipped.decode(line) == [
            m for m in LineDecoder().feed(line) if isinstance(m, SetpointCommand)
        ]

    def test_agrees_with_python_on_every_lost_added_or_changed_byte(self, shipped):
        line = encode(SetpointCommand(7, 12000, 0, 1500))
        damaged = b"".join(
            line[:place] + new + line[place + lost :] + b"\n"
            for place in range(len(line))
            for lost in (0, 1)
            for new in [b"", *(bytes([byte]) for byte in b"\0\n\r $*,-019AFaf\xff")]
        )
        survivors = shipped.decode(damaged)
        assert survivors == LineDecoder().feed(damaged)
        assert set(survivors) == {(7, 12000, 0, 1500)}


class TestSampling:
    @given(counts=st.tuples(in_range, in_range, in_range, in_range))
    def test_scales_follow_from_the_parts(self, shipped, counts):
        pack, battery, generator, thermometer = (count / 4096 for count in counts)
        _, reading = shipped.boot(counts).run(PERIOD_MS)
        assert reading[2:6] == pytest.approx(
            [
                pack * PACK_FULL_SCALE_MV,
                battery * CURRENT_FULL_SCALE_MA - 30_000,
                generator * CURRENT_FULL_SCALE_MA - 3_000,
                100 * (3300 * thermometer - 500) / 10,
            ],
            abs=1.5,
        )
        assert reading.cells_mv == ()

    def test_the_mean_of_the_period_resolves_less_than_a_count(self, shipped):
        shipped.boot([2000] * 4).run(48)
        shipped.counts[0] = 2001
        (reading,) = shipped.run(16)
        assert reading.pack_mv == round(2000.25 / 4096 * PACK_FULL_SCALE_MV)

    @pytest.mark.parametrize("counts", [0, 15, 4080, 4095])
    @pytest.mark.parametrize("channel", range(4))
    def test_one_clipped_conversion_empties_that_field_once(self, shipped, channel, counts):
        _, sound = shipped.boot(HALF_FULL).run(PERIOD_MS + 10)
        shipped.counts[channel] = counts
        shipped.run(1)
        shipped.counts = HALF_FULL
        clipped, next_one = shipped.run(2 * PERIOD_MS - 11)
        assert clipped[2:6] == tuple(None if n == channel else sound[2 + n] for n in range(4))
        assert next_one[2:] == sound[2:]

    def test_cells_are_differences_of_taps(self, equipped):
        _, reading = equipped.boot(HALF_FULL + TAPS).run(1000)
        assert reading.cells_mv == pytest.approx([3800] * 6, abs=9)
        equipped.counts[4 + 2] = 0
        (reading,) = equipped.run(1000)
        assert reading.cells_mv == pytest.approx([3800, 3800, None, None, 3800, 3800], abs=9)

    def test_a_negative_scale_turns_a_transducer_round(self, equipped):
        _, reading = equipped.boot([2000, 1024, 2000, 2000, *TAPS]).run(1000)
        assert reading.battery_ma == 100_000

    def test_identifies_itself_at_boot_and_every_5_s(self, shipped):
        (info,) = shipped.boot(HALF_FULL).run(0)
        assert info == Info(VERSION, info.firmware_version, 1000 * PERIOD_MS)
        for _ in range(2):
            assert info not in shipped.run(4999)
            assert info in shipped.run(1)

    @pytest.mark.parametrize("wrap_ms", [2**16 * PERIOD_MS, 2**32 // 1000, 2**32])
    def test_the_host_sees_steady_time_as_the_counters_wrap(self, shipped, wrap_ms):
        warmed_up(shipped).skip_to(wrap_ms - 500)
        readings = [m for m in shipped.run(1000) if isinstance(m, BoardReading)]
        clock = BoardClock(0.0)
        times_s = [clock.time_s(reading, arrived_s=0.0) for reading in readings]
        assert times_s == pytest.approx([0.064 * n for n in range(len(readings))])
        first, last = readings[0], readings[-1]
        assert (last.sequence - first.sequence) % 2**16 == len(readings) - 1
        assert last.sequence < first.sequence or last.time_us < first.time_us

    def test_a_stuck_line_loses_whole_samples_and_does_not_delay_expiry(self, shipped):
        warmed_up(shipped).ask(SetpointCommand(1, 12000, 5000, 1500))
        shipped.run(50 * PERIOD_MS, line_is_stuck=True)
        assert shipped.currents_ma == RELEASED
        *backlog, fresh = shipped.run(PERIOD_MS)
        assert backlog[-1].sequence < 50
        assert fresh.sequence == 51

    def test_a_flood_of_commands_does_not_crowd_out_a_sample(self, shipped):
        warmed_up(shipped).receive(
            b"".join(encode(SetpointCommand(n, n, 0, 1500)) for n in range(200))
        )
        shipped.run(PERIOD_MS, line_is_stuck=True)
        assert isinstance(shipped.run(0)[-1], BoardReading)
        assert shipped.currents_ma == (199, 0)


class TestSetpoints:
    @pytest.mark.parametrize(("valid_ms", "lasts_ms"), [(1, 1), (1500, 1500), (10**9, 5000)])
    def test_expires_on_the_millisecond(self, shipped, valid_ms, lasts_ms):
        assert warmed_up(shipped).currents_ma == RELEASED
        assert shipped.ask(SetpointCommand(9, 12000, 5000, valid_ms)) == Ack(9, 12000, 5000)
        shipped.run(lasts_ms - 1)
        assert shipped.currents_ma == (12000, 5000)
        shipped.run(1)
        assert shipped.currents_ma == RELEASED

    def test_only_a_sound_command_renews_it(self, shipped):
        command = SetpointCommand(1, 12000, 0, 1500)
        warmed_up(shipped).ask(command)
        shipped.run(1000)
        shipped.ask(command)
        shipped.run(1000)
        shipped.receive(encode(command).replace(b"12000", b"12001") + encode(Ack(1, 12000, 0)))
        assert shipped.run(0) == []
        shipped.run(499)
        assert shipped.currents_ma == (12000, 0)
        shipped.run(1)
        assert shipped.currents_ma == RELEASED

    @pytest.mark.parametrize(
        ("asked", "applied"),
        [
            ((0, 0, 0), RELEASED),
            ((9000, 9000, -1), RELEASED),
            ((None, 9000, 1500), (None, 9000)),
            ((0, None, 1500), (0, 0)),
            ((-5000, -5000, 1500), (0, 0)),
            ((2**32 + 1, 2**32 + 1, 1500), (30000, 40000)),
        ],
    )
    def test_a_command_replaces_the_last(self, shipped, asked, applied):
        warmed_up(shipped).ask(SetpointCommand(1, 12000, 5000, 1500))
        assert shipped.ask(SetpointCommand(2, *asked)) == Ack(2, *applied)
        assert shipped.currents_ma == applied

    def test_a_fallback_current_applies_from_boot_and_whenever_a_setpoint_ends(self, equipped):
        assert equipped.boot(HALF_FULL + TAPS).currents_ma == RELEASED, "no voltage yet"
        equipped.run(8)
        assert equipped.currents_ma == (15000, 0)
        assert equipped.ask(SetpointCommand(1, 25000, 5000, 1500)) == Ack(1, 25000, 5000)
        equipped.run(1500)
        assert equipped.currents_ma == (15000, 0)
        assert equipped.ask(SetpointCommand(2, None, 5000, 1500)) == Ack(2, None, 5000)
        assert equipped.ask(SetpointCommand(3, 0, 0, 0)) == Ack(3, 15000, 0)

    @pytest.mark.parametrize(
        ("cell_v", "fallback_ma", "setpoint_ma"),
        [
            (4.04, 15000, 30000),
            (4.09, 6000, 30000),
            (4.11, 0, 30000),
            (4.19, 0, 30000),
            (4.225, 0, 15000),
            (4.26, 0, 0),
            (6.0, 0, 0),
        ],
    )
    def test_the_ceilings_act_without_waiting_for_a_sample(
        self, equipped, cell_v, fallback_ma, setpoint_ma
    ):
        warmed_up(equipped, HALF_FULL + TAPS).counts[0] = pack_counts(cell_v)
        assert equipped.run(8) == []
        half_a_count_ma = 450
        assert equipped.currents_ma[0] == pytest.approx(fallback_ma, abs=half_a_count_ma)
        answer = equipped.ask(SetpointCommand(1, 30000, 0, 1500))
        assert answer.generator_ma == pytest.approx(setpoint_ma, abs=half_a_count_ma)

    @pytest.mark.parametrize("counts", [0, 4095])
    def test_lets_go_of_both_outputs_without_the_pack_voltage(self, equipped, counts):
        warmed_up(equipped, HALF_FULL + TAPS).ask(SetpointCommand(1, 12000, 5000, 1500))
        equipped.counts[0] = counts
        equipped.run(8)
        assert equipped.currents_ma == RELEASED
        equipped.run(1500)
        assert equipped.currents_ma == RELEASED

    @given(steps=st.lists(st.tuples(commands, st.integers(0, 4095), st.integers(16, 6000))))
    def test_no_history_breaks_a_limit(self, equipped, steps):
        equipped.boot(HALF_FULL + TAPS)
        for command, counts, duration_ms in steps:
            equipped.ask(command)
            equipped.counts[0] = counts
            equipped.run(duration_ms)
            generator_ma, load_ma = equipped.currents_ma
            if duration_ms < min(command.valid_ms, 5000):
                ceiling_v, most_ma = 4.25, min(max(command.generator_ma or 0, 0), 30000)
                assert 0 <= load_ma <= min(max(command.load_ma or 0, 0), 40000)
            else:
                ceiling_v, most_ma = 4.1, 15000
                assert load_ma == 0
            assert 0 <= (generator_ma or 0) <= (0 if counts > pack_counts(ceiling_v) else most_ma)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"SAMPLE_PERIOD_MS": 1}, "BAUD is too low"),
        ({"PACK_CELLS": 12}, "clips below the ceiling"),
        ({"CELL_TAPS": "TAP(PF5, 4950)"}, "a tap for every cell"),
        ({"FALLBACK_MA": 31000}, "fallback is beyond"),
        ({"GENERATOR_MAX_MA": 34000}, "beyond its output"),
    ],
)
def test_a_config_that_cannot_work_does_not_build(tmp_path, settings, complaint):
    result = make(tmp_path, "host", **settings)
    assert result.returncode != 0
    assert complaint in result.stderr
