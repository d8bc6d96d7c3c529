"""Generators, fuel and joined batteries in the autopilots' logs."""

import math
import struct

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import InputError
from hybat.logs.choices import Choices
from hybat.logs.log import open_log
from support import log_files as files

BARE = [sample._replace(cell_voltages_v=()) for sample in files.short_flight().samples]
FORMATS = files.DATAFLASH_FORMATS | {
    "RICH": ("Qf", "TimeUS,ocurr"),
    "LOEG": ("Qfff", "TimeUS,CB,CG,FC"),
    "IEFC": ("Qffhh", "TimeUS,Tank,BattV,OutPwr,BPwr"),
    "IE24": ("Qf", "TimeUS,FUEL"),
    "EFI": ("Qf", "TimeUS,CFV"),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log"


def with_each_reading(path, parameters, extra):
    """An ArduPilot log, with the message `extra(time_us, index)` before each of the battery's."""

    def messages():
        index = 0
        for message in files.dataflash_messages(BARE, parameters):
            if message[0] == "BAT":
                yield extra(message[1], index := index + 1)
            yield message

    return files.write_bin(path, messages(), FORMATS)


@pytest.mark.parametrize(
    ("message", "generator_a", "fuel"),
    [
        (("GEN", 24.0, 20.0), 20.0, None),
        (("RICH", 20.0), 20.0, None),
        (("LOEG", 8.0, 20.0, 1.0), 20.0, 0.75),
        (("IEFC", 0.5, 24.0, 672, -192), 20.0, 0.5),
        (("IEFC", 0.5, 24.0, -1408, -1006), None, 0.5),
        (("IE24", 0.5), None, 0.5),
        (("EFI", 3000.0), None, 0.25),
    ],
)
def test_each_drivers_own_message(path, message, generator_a, fuel):
    with_each_reading(path, {}, lambda time_us, _: (message[0], time_us, *message[1:]))
    last = list(open_log(path, Choices(tank_l=4.0)).samples())[-1]
    assert (last.generator_current_a, last.fuel_fraction) == (generator_a, fuel)


@pytest.mark.parametrize(
    ("gen_type", "chosen", "logged_a"), [(3, None, 20.0), (5, None, -20.0), (0, "cortex", -20.0)]
)
def test_monitor_17_is_read_in_its_dialect_until_it_freezes(path, gen_type, chosen, logged_a):
    def monitor(time_us, index):
        return "BAT", time_us, 1, 24.0 + 0.01 * min(index, 60), logged_a, 0, 0

    with_each_reading(path, {"GEN_TYPE": gen_type, "BATT2_MONITOR": 17}, monitor)
    read = list(open_log(path, Choices(generator_dialect=chosen)).samples())
    assert (read[50].generator_current_a, read[-1].generator_current_a) == (20.0, None)


def test_a_loweheisers_monitor_17_is_the_battery(path):
    messages = files.dataflash_messages(BARE, {"GEN_TYPE": 4, "BATT_MONITOR": 17})
    last = list(open_log(files.write_bin(path, messages)).samples())[-1]
    assert (last.current_a, last.generator_current_a) == (pytest.approx(BARE[-1].current_a), None)


@pytest.mark.parametrize("monitor", [11, 12, 24, 27])
def test_a_fuel_monitor_is_fuel_whatever_volts_it_shows(path, monitor):
    with_each_reading(path, {"BATT2_MONITOR": monitor}, lambda t, _: ("BAT", t, 1, 3.9, 3.9, 0, 40))
    assert {sample.fuel_fraction for sample in open_log(path).samples()} == {0.4}
    with pytest.raises(InputError, match="has no battery 2"):
        open_log(path, Choices(battery=2))


def test_a_telemetry_log_gives_the_dialect_and_the_fuel(path):
    mav, parameters = dialect.MAVLink(None), {"GEN_TYPE": 5.0, "BATT2_MONITOR": 12.0}

    def messages():
        for time_s, message in files.tlog_messages(BARE, parameters):
            yield time_s, message
            if message.get_type() == "HEARTBEAT":
                yield time_s, mav.generator_status_encode(4, 9000, 8, 28, -480, 24, 0, 0, 0, 0, 0)
                slots_mv = [1000, *[65_535] * 9]
                yield time_s, mav.battery_status_encode(1, 0, 0, 32_767, slots_mv, -1, 9, -1, 40)

    last = list(open_log(files.write_tlog(path, messages())).samples())[-1]
    assert (last.generator_current_a, last.fuel_fraction) == (20.0, 0.4)


def companions_ulog(path, temperatures, voltage_v=46.8):
    """As PX4 logs the battery that hybat sends it for 12 cells, and a DroneCAN tank."""
    formats = (
        b"battery_status:uint64_t timestamp;float voltage_v;float current_a;float temperature;"
        b"float[2] voltage_cell_v;uint8_t cell_count;",
        b"fuel_tank_status:uint64_t timestamp;float maximum_fuel_capacity;float consumed_fuel;"
        b"float remaining_fuel;uint8_t percent_remaining;",
    )
    messages = [(b"F", text) for text in formats]
    messages += [(b"A", bytes([0, n, 0]) + text.split(b":")[0]) for n, text in enumerate(formats)]
    for index, temperature in enumerate(temperatures):
        volts, time_us = voltage_v - 0.01 * index if index != 3 else 65.535, 10**6 * (index + 1)
        messages += [
            (b"D", struct.pack("<HQ3fB", 1, time_us, 4000, math.nan, 2500, 62)),
            (b"D", struct.pack("<HQ5fB", 0, time_us, volts, 10, temperature, volts, 0, 1)),
        ]
    body = b"".join(struct.pack("<Hc", len(data), kind) + data for kind, data in messages)
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + body)
    return open_log(path)


@pytest.mark.parametrize(
    ("logged", "meant"),
    [
        ([2500, 300, 120, -800, 32_767], [25, 3, 1.2, -8, None]),
        ([25, 25.5, 26, 60, math.nan], [25, 25.5, 26, 60, None]),
    ],
)
def test_px4s_log_of_a_companions_battery(path, logged, meant):
    log = companions_ulog(path, logged)
    read = list(log.samples())
    assert [sample.temperature_c for sample in read] == pytest.approx(meant)
    assert (log.label.cells, read[3].voltage_v, read[0].fuel_fraction) == (None, None, 0.625)


def halves(in_series, until_s=math.inf):
    def half(s):
        return (
            s._replace(voltage_v=s.voltage_v / 2)
            if in_series
            else s._replace(current_a=s.current_a / 2)
        )

    return [half(s) for s in BARE], [half(s) for s in BARE if s.time_s < until_s]


def write_two(path, first, second):
    parameters = {"BATT_CAPACITY": 5000, "BATT2_CAPACITY": 4000}
    messages = [
        *files.dataflash_messages(first, parameters),
        *files.dataflash_messages(second, instance=1),
    ]
    return files.write_bin(path, sorted(messages, key=lambda message: message[1]))


@pytest.mark.parametrize(("wiring", "capacity_ah"), [("parallel", 9.0), ("series", 4.0)])
def test_two_batteries_are_joined_into_one_pack(path, wiring, capacity_ah):
    log = open_log(write_two(path, *halves(wiring == "series")), Choices(**{wiring: (1, 2)}))
    for read, true in zip(log.samples(), BARE, strict=True):
        assert read[:3] == pytest.approx(true[:3], abs=1e-4)
    assert (log.label.capacity_ah.value, log.warnings) == (capacity_ah, [])
    assert f"the pack is batteries 1 and 2 in {wiring}" in log.assumptions


def test_losing_one_is_named_and_its_current_is_not_taken_for_nothing(path):
    log = open_log(write_two(path, *halves(False, until_s=30)), Choices(parallel=(1, 2)))
    assert any(warning.startswith("battery 2 is silent, first at 3") for warning in log.warnings)
    assert list(log.samples())[-1].current_a is None


@pytest.mark.parametrize(
    ("choices", "kind", "cause"),
    [
        ({"parallel": (1, 3)}, "bin", "has no battery 3; it has 1"),
        ({"parallel": (1, 1)}, "bin", "two or more different batteries"),
        ({"parallel": (1, 2), "series": (1, 2)}, "bin", "not both"),
        ({"series": (1, 2), "battery": 1}, "ulg", "only one of"),
        ({"series": (1, 2)}, "csv", "only an autopilot's can be joined"),
    ],
)
def test_a_wiring_that_cannot_be_is_refused(path, choices, kind, cause):
    with pytest.raises(InputError, match=cause):
        open_log(files.WRITERS[kind](path, BARE), Choices(**choices))
