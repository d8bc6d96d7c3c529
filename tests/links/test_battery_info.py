"""A pack's description: the one that hybat sends, and the serial numbers that it hears."""

import struct

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import Snapshot, builtin_profile
from support.autopilots import MockAutopilot, Wire

BATTERY_COMPONENT = 180


def battery_info_frame(battery_id, serial, name=b"", system_id=1):
    """BATTERY_INFO, packed by hand as common.xml defines it, since pymavlink's dialect lacks it."""
    numbers = struct.pack("<10f2H5B", *[3.3] * 10, 12, 1500, battery_id, 1, 1, 98, 6)
    payload = (numbers + struct.pack("9s32s50s", b"01022026", serial, name)).rstrip(b"\0")
    header = bytes([len(payload), 0, 0, 0, system_id, BATTERY_COMPONENT])
    body = header + (372).to_bytes(3, "little") + payload
    return b"\xfd" + body + dialect.x25crc(body + bytes([26])).crc.to_bytes(2, "little")


@pytest.fixture
def wire():
    (wire := Wire(MockAutopilot("px4"))).run(1)
    return wire


def serials_after(wire, *frames):
    wire.session.receive(b"".join(frames), wire.now_s)
    assert wire.session.refused_frames == 0
    return wire.session.pack_channel.serials(wire.now_s)


@pytest.mark.parametrize(
    ("serial", "name", "expected"),
    [
        (b"SN-0042", b"Maker_Pack", ("SN-0042",)),
        (b"SN-0042", b"", ("SN-0042",)),  # MAVLink 2 leaves out the zeros at the end
        (b"A" * 32, b"Maker_Pack", ("A" * 32,)),
        (b" 77 \0junk", b"", ("77",)),
        (b"", b"Maker_Pack", ()),
        (b"0", b"", ()),
    ],
)
def test_battery_info_gives_the_serial_number(wire, serial, name, expected):
    assert serials_after(wire, battery_info_frame(0, serial, name)) == expected


def test_each_battery_of_this_aircraft_has_one_serial_number_for_a_minute(wire):
    frames = [battery_info_frame(n, text) for n, text in [(0, b"old"), (1, b"B"), (0, b"A")]]
    assert serials_after(wire, *frames, battery_info_frame(2, b"C", system_id=2)) == ("A", "B")
    wire.run(61)
    assert serials_after(wire) == ()


def test_hybat_describes_its_pack_once_it_has_an_estimate_under_the_id_of_its_status():
    wire = Wire(MockAutopilot("ardupilot"), builtin_profile("liion", 12, 20.0))
    wire.run(5)
    assert wire.autopilot.of_type("SMART_BATTERY_INFO") == []
    known = {"voltage_v": 45.0, "soc": 0.6, "soc_available": 0.5, "capacity_ah": 18.5}
    wire.session.publish(Snapshot(time_s=5.0, cycles=41.9, **known))
    wire.run(10)
    (info,) = wire.autopilot.of_type("SMART_BATTERY_INFO")
    assert info.id == wire.autopilot.of_type("BATTERY_STATUS")[-1].id
    assert (info.type, info.cells_in_series) == (dialect.MAV_BATTERY_TYPE_LION, 12)
    assert (info.capacity_full_specification, info.capacity_full) == (20_000, 18_500)
    assert (info.cycle_count, info.charging_maximum_voltage) == (41, 4200)
    assert (info.device_name, info.serial_number) == ("hybat", "")
