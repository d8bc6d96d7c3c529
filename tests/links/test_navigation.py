"""The way home, from the messages and parameters of each autopilot."""

import math
import struct

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import Sample
from support.autopilots import IN_AIR, MockAutopilot, Wire

HOME = 473_900_000, 85_400_000
PER_M = 1e7 / 111_195
PLANE = dialect.MAV_TYPE_FIXED_WING


class Wind(dialect.MAVLink_message):
    """ArduPilot's, which says where it blows from."""

    def __init__(self, from_deg, speed_m_s):
        super().__init__(168, "WIND")
        self.payload = struct.pack("<3f", from_deg, speed_m_s, 0)

    def pack(self, link, force_mavlink1=False):
        return self._pack(link, 1, self.payload)


def flying(firmware, parameters=None, home=HOME, **autopilot):
    wire = Wire(MockAutopilot(firmware, parameters or {}, True, IN_AIR, **autopilot))
    wire.run(50)
    wire.autopilot.outbox.append(
        wire.autopilot.link.home_position_encode(*home, 0, 0, 0, 0, [0] * 4, 0, 0, 0)
    )
    return wire


def legs(wire, north_m, *messages, north_m_s=0.0, height_m=30.0, place=None):
    place = place or (HOME[0] + round(PER_M * north_m), HOME[1])
    motion = round(1000 * height_m), round(100 * north_m_s), 0, 0, 0
    position = wire.autopilot.link.global_position_int_encode(
        round(1000 * wire.now_s), *place, 0, *motion
    )
    wire.autopilot.outbox += [*messages, position]
    wire.run(0.6)
    return wire.session.annotate(Sample(0.0, 48.0, 0.0), wire.now_s)[-2:]


@pytest.mark.parametrize(
    ("firmware", "parameters", "speed_m_s"),
    [
        ("px4", {}, 5),
        ("px4", {"MPC_XY_CRUISE": 8.0}, 8),
        ("ardupilot", {"RTL_SPEED": 0, "WPNAV_SPEED": 400}, 4),
        ("ardupilot", {"RTL_SPEED": 1200, "WPNAV_SPEED": 400}, 12),
        ("ardupilot", {"RTL_SPEED_MS": 0, "WP_SPD": 6.0}, 6),
        ("ardupilot", {"WPNAV_SPEED": math.nan}, 10),
    ],
)
def test_the_speed_is_the_autopilots_own(firmware, parameters, speed_m_s):
    wire = flying(firmware, parameters)
    assert legs(wire, 1500)[1] - legs(wire, 500)[1] == pytest.approx(
        1.05 * 1000 / speed_m_s, rel=0.01
    )


def test_without_a_position_or_a_home_the_way_is_unknown():
    assert legs(flying("px4", home=(0, 0)), 500) == (None, None)
    wire = flying("px4")
    assert legs(wire, 0, place=(0, 0)) == (None, None)
    assert legs(wire, 500)[1] > 100
    wire.run(6)
    assert wire.session.annotate(Sample(0.0, 48.0, 0.0), wire.now_s)[-2:] == (None, None)


def test_the_date_line_is_no_way_round_the_world():
    wire = flying("px4", home=(0, 1_799_990_000))
    assert legs(wire, 0, place=(0, -1_799_990_000))[1] < 150


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
def test_a_vtols_head_wind_lengthens_the_wings_leg_alone(firmware):
    parameters = {"Q_ENABLE": 1, "AIRSPEED_CRUISE": 20.0, "FW_AIRSPD_TRIM": 20.0}
    wire = flying(
        firmware, parameters, vehicle_type=PLANE if firmware == "ardupilot" else 22, vtol_state=4
    )
    southerly = (
        wire.autopilot.link.wind_cov_encode(0, 10, 0, *[0] * 6)
        if firmware == "px4"
        else Wind(180, 10)
    )
    calm, windy = legs(wire, 6000, north_m_s=-20), legs(wire, 6000, southerly, north_m_s=-10)
    assert (calm[0], windy[0]) == pytest.approx((310, 625), rel=0.01)
    assert 30 < calm[1] == windy[1]


@pytest.mark.parametrize("power", [1.25, 1.5])
@pytest.mark.parametrize(("wind_m_s", "progress_m_s"), [(0, 10), (-6, 10), (6, 6)])
def test_a_copters_lean_tells_of_a_wind_that_its_autopilot_does_not(power, wind_m_s, progress_m_s):
    """It reaches 12 m/s at its limit of 30°, hovers, and leaves for the north at 10 m/s."""
    wire, north_m_s = flying("ardupilot"), 0.0
    for step in range(60):
        gain_m_s = min(10 - north_m_s, 1.0) if step > 20 else 0.0
        air_m_s, north_m_s = north_m_s + gain_m_s / 2 - wind_m_s, north_m_s + gain_m_s
        lean = math.copysign(0.577 * abs(air_m_s / 12) ** power, air_m_s) + gain_m_s / 0.6 / 9.81
        attitude = wire.autopilot.link.attitude_encode(0, 0, -math.atan(lean), 0, 0, 0, 0)
        far_s = legs(wire, 3000, attitude, north_m_s=north_m_s)[1]
    leg_s = 1.5 * (far_s - legs(wire, 1000, north_m_s=north_m_s)[1])
    assert 1 <= leg_s / (3000 / progress_m_s) < 1.5
