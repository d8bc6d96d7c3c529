"""The power module, generators and fuel, as each autopilot reports them on the live link."""

import math
import random
import struct

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import Sample, Snapshot
from hybat.links.joined import Wiring
from hybat.links.mavlink.power_module import PowerModule
from support.autopilots import MockAutopilot, Wire

FLYING = Snapshot(
    time_s=0.0, voltage_v=23.1, current_a=20.0, soc=0.6, soc_available=0.5, capacity_ah=10.0
)
NAN = math.nan
# Of 28 A, the generator gives 20 and the battery 8, at 48 V: battery, load and power fields.
STATUSES = {0: (8, 28, 960), 3: (NAN, 20, NAN), 4: (8, 20, 1344), 5: (8, 28, -960)}


def battery(link, slots_mv, battery_id=0, current=1234, state=1, used=7, percent=99):
    voltages, extra = [*slots_mv, *[65535] * 10][:10], [*slots_mv[10:], 0, 0, 0, 0][:4]
    return link.battery_status_encode(
        battery_id, 0, 0, 32767, voltages, current, used, -1, percent, 0, state, extra
    )


def generator(link, fields, rpm=8000):
    return link.generator_status_encode(4, rpm, *fields, 48.0, 0, NAN, 0, 0, 0)


def on_power_module(firmware, cells=12, parameters=None, wiring=None, seconds=12, **options):
    samples = []
    module = PowerModule(0, cells, samples.append, wiring)
    wire = Wire(MockAutopilot(firmware, parameters or {}), power_module=module, **options)
    wire.session.publish(FLYING)
    wire.run(seconds)
    return wire, samples


def hearing(wire, *messages, seconds=0.2):
    """What a sample is then given. Each message is a function of the autopilot's link."""
    wire.run(
        seconds, lambda: wire.autopilot.outbox.extend(m(wire.autopilot.link) for m in messages)
    )
    return wire.session.annotate(Sample(0.0, 48.0, 8.0), wire.now_s)


def asked_for(wire):
    return [round(command.param1) for command in wire.autopilot.commands(511)]


@pytest.mark.parametrize(
    ("cells", "slots_mv", "pack_v", "has_cells"),
    [
        (12, [3900 + n for n in range(12)], 46.866, True),
        (12, [3900] * 12, 46.8, False),
        (12, [46_800], 46.8, False),
        (18, [65_534, 10_066], 75.6, False),
        (12, [65_535], None, False),
    ],
)
def test_the_power_module_is_read_in_each_form(cells, slots_mv, pack_v, has_cells):
    wire, samples = on_power_module("ardupilot", cells)
    link = wire.autopilot.link
    wire.autopilot.outbox += [battery(link, slots_mv), battery(link, [1], battery_id=1)]
    wire.autopilot.outbox += [battery(link, slots_mv, current=count) for count in (-1, 32767)]
    wire.exchange()
    assert [sample.current_a for sample in samples] == [12.34, None, None]
    assert samples[0][1:4] == (pack_v, 12.34, None)
    assert bool(samples[0].cell_voltages_v) == has_cells
    assert samples[0].time_s < samples[1].time_s


def test_the_rate_is_asked_for_until_it_comes_and_again_when_it_stops():
    wire, _ = on_power_module("px4", seconds=1)
    ask = wire.autopilot.commands(511)[0]
    assert (ask.param1, ask.param2, ask.target_component) == (147, 100_000, 1)
    hearing(wire, lambda link: battery(link, [46_800]), seconds=20)
    assert asked_for(wire).count(147) == 1
    wire.run(5)
    assert asked_for(wire).count(147) > 1


def test_px4s_one_slot_is_left_to_its_power_module():
    wire, _ = on_power_module("px4")
    wire.run(8)
    assert wire.autopilot.of_type("BATTERY_STATUS") == []
    assert {m.name: m.value for m in wire.autopilot.of_type("NAMED_VALUE_FLOAT")}["HB_CHARGE"] == 50


def test_our_own_battery_is_never_read_back():
    wire, samples = on_power_module("ardupilot")
    echo = wire.autopilot.of_type("BATTERY_STATUS")[-1]
    echo.id = 0
    wire.autopilot.outbox.append(echo)
    wire.exchange()
    wire.session.receive(b"".join(frame for _, frame in wire.sent), wire.now_s)
    assert samples == []


@pytest.mark.parametrize(
    ("monitor", "gen_type", "count"),
    [(4, 0, 1), (17, 4, 1), (17, 2, 1), (17, 3, 0), *((m, 4, 0) for m in (29, 11, 12, 18, 24, 27))],
)
def test_only_a_battery_is_read_as_one_even_if_called_unhealthy(monitor, gen_type, count):
    parameters = {"BATT_MONITOR": monitor, "GEN_TYPE": gen_type}
    wire, samples = on_power_module("ardupilot", parameters=parameters)
    hearing(wire, lambda link: battery(link, [46_800], state=6))
    assert len(samples) == count


@pytest.mark.parametrize("gen_type", STATUSES)
def test_each_generators_status_is_asked_for_and_read_in_its_dialect(gen_type):
    wire, _ = on_power_module("ardupilot", parameters={"GEN_TYPE": gen_type})
    assert dialect.MAVLINK_MSG_ID_GENERATOR_STATUS in asked_for(wire)
    assert hearing(wire, lambda link: generator(link, STATUSES[gen_type])).generator_current_a == 20
    assert hearing(wire, seconds=4).generator_current_a is None


def test_the_config_overrules_gen_type():
    wire, _ = on_power_module("px4", generator_dialect="cortex")
    assert hearing(wire, lambda link: generator(link, STATUSES[5])).generator_current_a == 20


def test_a_message_that_never_comes_is_given_up_until_the_next_arming():
    wire, _ = on_power_module("ardupilot")
    wire.run(40)
    assert asked_for(wire).count(373) == 3
    wire.autopilot.is_armed = True
    wire.run(40)
    assert asked_for(wire).count(373) == 6


@pytest.mark.parametrize(("period_s", "is_asked_for"), [(0.2, False), (1.0, True)])
def test_a_message_that_is_too_slow_is_asked_for_too(period_s, is_asked_for):
    wire, _ = on_power_module("ardupilot")
    wire.autopilot.is_armed = True
    for step in range(round(20 / period_s)):
        if step == round(2 / period_s):
            wire.autopilot.heard.clear()
        wire.autopilot.outbox.append(generator(wire.autopilot.link, STATUSES[0]))
        wire.run(period_s)
    assert (373 in asked_for(wire)) == is_asked_for


@pytest.mark.parametrize("gen_type", [3, 4])
def test_a_frozen_status_is_not_a_fresh_one_but_a_stopped_generators_zero_is(gen_type):
    wire, _ = on_power_module("ardupilot", parameters={"GEN_TYPE": gen_type})
    fields, rpm = STATUSES[gen_type], random.Random(0)

    def after(*message):
        return hearing(wire, *message, seconds=6).generator_current_a

    assert after(lambda link: generator(link, fields, rpm.randint(7990, 8010))) == 20
    assert after(lambda link: generator(link, fields)) is None
    assert after(lambda link: generator(link, (28, 0, 0), rpm=0)) == 0


def test_a_steady_loweheiser_is_alive_while_its_engine_counts_fuel():
    wire, _ = on_power_module("ardupilot", parameters={"GEN_TYPE": 4})
    assert dialect.MAVLINK_MSG_ID_EFI_STATUS in asked_for(wire)
    messages = (
        lambda link: link.efi_status_encode(1, 0, 8000, wire.now_s, *[0] * 13),
        lambda link: generator(link, STATUSES[4]),
    )
    assert hearing(wire, *messages, seconds=8).generator_current_a == 20


@pytest.mark.parametrize(("gen_type", "count"), [(3, 2000), (5, -2000)])
def test_monitor_17_gives_the_generators_current_until_it_freezes(gen_type, count):
    wire, _ = on_power_module("ardupilot", parameters={"GEN_TYPE": gen_type, "BATT3_MONITOR": 17})
    for seconds, expected_a in (1, 20), (4, None):
        sample = hearing(wire, lambda link: battery(link, [48_000], 2, count), seconds=seconds)
        assert sample.generator_current_a == expected_a


@pytest.mark.parametrize(
    ("monitor", "gen_type", "used", "percent", "fraction"),
    [
        *((monitor, 0, 1876, 62, 0.6248) for monitor in (11, 12, 24, 27)),
        (18, 4, 1876, 40, 0.40),  # its tank was declared part full
        (18, 3, -1, 100, None),  # a RichenPower has no gauge
        (4, 0, 1876, 62, None),
    ],
)
def test_ardupilots_fuel_monitors(monitor, gen_type, used, percent, fraction):
    parameters = {"GEN_TYPE": gen_type, "BATT3_MONITOR": monitor, "BATT3_CAPACITY": 5000}
    wire, _ = on_power_module("ardupilot", parameters=parameters)
    sample = hearing(wire, lambda link: battery(link, [1000], 2, used=used, percent=percent))
    assert sample.fuel_fraction == pytest.approx(fraction)
    assert hearing(wire, seconds=30).fuel_fraction is None


def test_a_silent_fuel_cells_last_level_is_not_a_fresh_one():
    parameters = {"GEN_TYPE": 2, "BATT2_MONITOR": 17, "BATT3_MONITOR": 18}
    wire, _ = on_power_module("ardupilot", parameters=parameters)
    messages = (
        lambda link: battery(link, [48_000], 1),
        lambda link: battery(link, [1000], 2, percent=60),
    )
    assert hearing(wire, *messages, seconds=2).fuel_fraction == 0.6
    assert hearing(wire, *messages, seconds=30).fuel_fraction is None


def test_tanks_count_by_their_size_and_a_level_outranks_a_flow():
    parameters = {"BATT2_MONITOR": 12, "BATT3_MONITOR": 24, "BATT4_MONITOR": 11}
    wire = Wire(
        MockAutopilot("ardupilot", parameters | {"BATT2_CAPACITY": 3e3, "BATT3_CAPACITY": 1e3})
    )
    wire.run(15)
    assert dialect.MAVLINK_MSG_ID_BATTERY_STATUS in asked_for(wire)
    tanks = [
        lambda link, n=n, percent=percent: battery(link, [1000], n, used=-1, percent=percent)
        for n, percent in ((1, 20), (2, 100), (3, 90))
    ]
    assert hearing(wire, *tanks).fuel_fraction == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("tank_l", "health", "fraction"), [(4, 1, 0.75), (None, 1, None), (4, 0, None)]
)
def test_an_engines_fuel_used_needs_the_tanks_size(tank_l, health, fraction):
    wire, _ = on_power_module("ardupilot", tank_l=tank_l)
    sample = hearing(wire, lambda link: link.efi_status_encode(health, 0, 7000, 1000.0, *[0] * 13))
    assert sample.fuel_fraction == fraction


class FuelStatus(dialect.MAVLink_message):
    """Laid out as the C header that PX4 is built with."""

    def __init__(self, size, used, left, percent):
        super().__init__(371, "FUEL_STATUS")
        self.payload = struct.pack("<5fIBB", size, used, left, NAN, NAN, 1, 0, percent)

    def pack(self, link, force_mavlink1=False):
        return self._pack(link, 10, self.payload)


@pytest.mark.parametrize(
    ("fields", "fraction"),
    [
        ((4000, NAN, 2500, 62), 0.625),
        ((15_000, NAN, 2500, 62), 0.62),  # UAVCAN_ECU_MAXF was left at its default
        ((4000, 1000, NAN, 255), 0.75),
        ((0, NAN, NAN, 255), None),
    ],
)
def test_px4s_fuel_status(fields, fraction):
    wire, _ = on_power_module("px4")
    assert 371 in asked_for(wire)
    assert hearing(wire, lambda _: FuelStatus(*fields)).fuel_fraction == fraction


def monitors(*readings):
    return [
        lambda link, n=n, reading=reading: battery(link, [reading[0]], n, reading[1])
        for n, reading in enumerate(readings)
    ]


@pytest.mark.parametrize(
    ("in_series", "whole", "halved"),
    [(False, (23.1, 30.0), (23.0, None)), (True, (46.2, 16.0), (None, 14.0))],
)
def test_monitors_are_joined_and_a_silent_one_is_named(in_series, whole, halved):
    wire, samples = on_power_module("ardupilot", wiring=Wiring((1, 2), in_series))
    both = monitors((23_000, 1400), (23_200, 1600))
    hearing(wire, *both, seconds=4)
    assert len(samples) == 20
    assert samples[-1][1:3] == pytest.approx(whole)
    assert wire.session.monitor_faults == {"battery 1": None, "battery 2": None}
    hearing(wire, both[0], seconds=4)
    assert samples[-1][1:3] == halved
    assert wire.session.monitor_faults["battery 2"] == "is silent"
    assert wire.autopilot.texts().count("hybat: battery 2 is silent") == 1


@pytest.mark.parametrize(
    ("mv", "loss"), [(24_000, "carries no current"), (300, "has left the bus")]
)
def test_a_parallel_pack_that_drops_out_is_named_and_its_voltage_left_out(mv, loss):
    wire, samples = on_power_module("ardupilot", wiring=Wiring((1, 2)))
    hearing(wire, *monitors((22_000, 3000), (mv, 0)), seconds=8)
    assert samples[-1][1:3] == (22.0, 30.0)
    assert wire.session.monitor_faults == {"battery 1": None, "battery 2": loss}


@pytest.mark.parametrize(
    ("before", "seconds", "current_a"),
    [(2, 1, -0.01), (2, 12, None), (3000, 1, None), (-1, 1, None)],
)
def test_the_mark_for_unknown_is_a_reading_among_others_near_zero(before, seconds, current_a):
    wire, samples = on_power_module("ardupilot")
    hearing(wire, lambda link: battery(link, [48_000], current=before))
    hearing(wire, lambda link: battery(link, [48_000], current=-1), seconds=seconds)
    assert samples[-1].current_a == current_a


@pytest.mark.parametrize(
    ("parameters", "is_compensated"),
    [({"BATT_OPTIONS": 65}, True), ({"BATT_OPTIONS": 128}, False), ({"BATT2_OPTIONS": 64}, False)],
)
def test_a_voltage_with_the_sag_taken_out_is_marked(parameters, is_compensated):
    wire, _ = on_power_module("ardupilot", parameters=parameters, seconds=1)
    assert hearing(wire).is_sag_compensated == is_compensated
