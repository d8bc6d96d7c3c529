"""Cells that MAVLink loses, and a chip's temperature, on the live link."""

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat.links.mavlink.power_module import PowerModule
from support.autopilots import MockAutopilot, Wire


def heard(firmware, cells, slots_mv, total_mv, parameters=None):
    """The samples that the engine is given, and the messages that were asked for."""
    samples = []
    autopilot = MockAutopilot(firmware, parameters or {})
    wire = Wire(autopilot, power_module=PowerModule(0, cells, samples.append))
    first, rest = [*slots_mv, *[65535] * 10][:10], [*slots_mv[10:], 0, 0, 0, 0][:4]

    def send():
        link = autopilot.link
        autopilot.outbox += [
            link.battery_status_encode(0, 0, 0, 7500, first, 1234, 7, -1, 99, 0, 1, rest),
        ]
        if total_mv:
            autopilot.outbox.append(
                link.sys_status_encode(0, 0, 0, 0, total_mv, 1234, 99, *[0] * 6)
            )

    wire.run(30, send)
    return samples, [round(command.param1) for command in autopilot.commands(511)]


@pytest.mark.parametrize(
    ("cells", "slots_mv", "total_mv", "pack_v"),
    [
        (14, [3900 + n for n in range(10)], 54_663, 54.663),
        (6, [3900, 3910, 0, 3890, 3905, 3895], 23_400, 23.4),
        (18, [5000 + n for n in range(14)], 65_535, 70.091),
    ],
)
def test_a_pack_with_missing_cells_is_read_whole(cells, slots_mv, total_mv, pack_v):
    samples, _ = heard("ardupilot", cells, slots_mv, total_mv)
    assert samples[-1].voltage_v == pytest.approx(pack_v)
    assert samples[-1].cell_voltages_v == ()


def test_the_total_is_asked_for_only_where_cells_may_be_missing():
    ten, six = ([3900 + 5 * n for n in range(count)] for count in (10, 6))
    assert dialect.MAVLINK_MSG_ID_SYS_STATUS not in heard("ardupilot", 6, six, None)[1]
    assert dialect.MAVLINK_MSG_ID_SYS_STATUS in heard("ardupilot", 10, ten, None)[1]
    samples, _ = heard("ardupilot", 10, ten, sum(ten))
    assert len(samples[-1].cell_voltages_v) == 10


@pytest.mark.parametrize(
    ("firmware", "parameters", "celsius"),
    [
        ("ardupilot", {"BATT_MONITOR": 21}, None),
        ("ardupilot", {"BATT_MONITOR": 21, "TEMP1_SRC": 3, "TEMP1_SRC_ID": 1}, 75.0),
        ("ardupilot", {"BATT_MONITOR": 8}, 75.0),
        ("px4", {"SENS_EN_INA238": 1}, None),
    ],
)
def test_a_chips_temperature_is_left_out(firmware, parameters, celsius):
    samples, _ = heard(firmware, 6, [23_400], 23_400, parameters)
    assert samples[-1].temperature_c == celsius
