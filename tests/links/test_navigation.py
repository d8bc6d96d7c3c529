"""The way home, from the messages and parameters of each autopilot."""

import math
import struct

import pytest
from pymavlink.dialects.v20 import common as dialect

from hybat import Sample, Snapshot, builtin_profile
from hybat.route.airframe import Declared
from hybat.route.direct_return import ALLOWANCE
from hybat.route.journey import Journey
from hybat.route.legs import duration_s
from support.autopilots import IN_AIR, MockAutopilot, Wire

HOME = 473_900_000, 85_400_000
PER_M = 1e7 / 111_178  # northwards, at that latitude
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
    wire.journey = Journey(builtin_profile("lipo", 6, 10.0), 3.0, Declared())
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
    return legs_now(wire)


def legs_now(wire):
    """The cautious time on the wing, and that on rotors."""
    sample = wire.session.annotate(Sample(wire.now_s, 48.0, 0.0), wire.now_s)
    wire.journey.hear(sample, sample.chart)
    total_s = wire.journey.add_to(Snapshot(time_s=wire.now_s), None, 0.6).time_to_home_s
    if total_s is None:
        return None, None
    wing_s = ALLOWANCE * duration_s(leg for leg in wire.journey.way.legs if leg.mode == "wing")
    return wing_s, total_s - wing_s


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
    assert legs_now(wire) == (None, None)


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
    circling_s = 29 if firmware == "px4" else 0  # up 30 m, down 30 m, and a tenth of a circle
    assert (calm[0], windy[0]) == pytest.approx((310 + circling_s, 625 + circling_s), rel=0.01)
    assert 30 < calm[1] == pytest.approx(windy[1], rel=1e-12)


def quadplane(mode=5, vtol_state=4, **parameters):
    parameters = {"Q_ENABLE": 1, "AIRSPEED_CRUISE": 25.0, "ROLL_LIMIT_DEG": 65.0} | parameters
    return flying("ardupilot", parameters, vehicle_type=PLANE, vtol_state=vtol_state, mode=mode)


@pytest.mark.parametrize(
    ("mode", "north_m", "height_m", "flown_s", "hovered_s"),
    [
        (1, 1500, 60, 148, 91),
        (1, 400, 40, 96, 81),
        (1, 1500, 200, 158, 102),
        (2, 1500, 60, 157, 72),
        (3, 1500, 60, 102, 38),
        (3, 400, 38, 56, 38),
        (3, 106, 30, 84, 84),
        (3, 203, 25, 105, 105),
    ],
)
def test_a_quadplanes_return_is_no_shorter_than_the_simulators(
    mode, north_m, height_m, flown_s, hovered_s
):
    """As ArduPlane 4.6.2 flew it, heading away from home, with RTL_ALTITUDE at its default."""
    wing_s, hover_s = legs(quadplane(Q_RTL_MODE=mode), north_m, north_m_s=25, height_m=height_m)
    assert flown_s <= wing_s + hover_s < 1.5 * flown_s
    assert hovered_s <= hover_s < 1.5 * hovered_s


@pytest.mark.parametrize(
    ("parameters", "hover_s"),
    [
        ({"RTL_ALTITUDE": 20.0}, 45),
        ({"RTL_ALTITUDE": -1.0}, 71),
        ({"ALT_HOLD_RTL": 6000}, 71),
        ({"mode": 21}, 39),
    ],
)
def test_a_quadplane_hovers_down_from_its_returns_height_unless_in_qrtl(parameters, hover_s):
    wire = quadplane(Q_RTL_MODE=1, **parameters)
    assert legs(wire, 1500, north_m_s=25, height_m=60)[1] == pytest.approx(hover_s, abs=1.5)


def test_a_quadplane_that_hovers_near_home_stays_on_rotors_by_its_loiter_radius():
    assert legs(quadplane(vtol_state=3, Q_RTL_MODE=3), 80)[0] == 0
    assert legs(quadplane(vtol_state=3, Q_RTL_MODE=3, WP_LOITER_RAD=-200), 250)[0] == 0
    assert legs(quadplane(vtol_state=3, Q_RTL_MODE=3), 250)[0] > 0
    assert legs(quadplane(vtol_state=3, Q_RTL_MODE=2), 80)[0] > 0


def test_a_quadplane_that_brakes_away_from_home_has_to_hover_back():
    wire = quadplane(mode=21, vtol_state=2, Q_RTL_MODE=3)
    assert legs(wire, 260, north_m_s=20, height_m=15)[1] > (260 + 100) / 5 + 30


def test_an_old_planes_airspeed_is_read():
    wire = flying("ardupilot", {"TRIM_ARSPD_CM": 2000}, vehicle_type=PLANE)
    far_s, near_s = (legs(wire, north_m, north_m_s=-20)[0] for north_m in (3000, 1000))
    assert far_s - near_s == pytest.approx(105, rel=0.01)


@pytest.mark.parametrize(
    ("firmware", "vehicle_type", "lands", "does_not"),
    [
        ("ardupilot", 2, {"RTL_ALT_FINAL": 0}, {"RTL_ALT_FINAL": 300}),
        ("ardupilot", PLANE, {"RTL_AUTOLAND": 1}, {"RTL_AUTOLAND": 3}),
        ("ardupilot", PLANE, {"Q_ENABLE": 1, "RTL_AUTOLAND": 0}, {"Q_RTL_MODE": 0}),
        ("ardupilot", PLANE, {"RALLY_INCL_HOME": 0, "RALLY_TOTAL": 0}, {"RALLY_TOTAL": 1}),
        ("px4", PLANE, {"RTL_LAND_DELAY": 0.0}, {"RTL_LAND_DELAY": -1.0}),
        ("px4", 2, {"RTL_TYPE": 0}, {"RTL_TYPE": 2}),
    ],
)
def test_a_return_with_no_known_end_has_no_time(firmware, vehicle_type, lands, does_not):
    assert sum(legs(flying(firmware, lands, vehicle_type=vehicle_type), 500)) > 60
    assert legs(flying(firmware, lands | does_not, vehicle_type=vehicle_type), 500) == (None, None)


def test_a_px4_wing_circles_down_at_home_and_may_fly_its_missions_pattern():
    def wing_s(height_m, **parameters):
        wire = flying("px4", parameters, vehicle_type=22, vtol_state=4)
        return legs(wire, 1000, north_m_s=-15, height_m=height_m)[0]

    assert wing_s(120) - wing_s(60) == pytest.approx(1.05 * 60 / 2)
    assert wing_s(60, RTL_TYPE=1) - wing_s(60) == pytest.approx(1.05 * 60)


@pytest.mark.parametrize(
    ("firmware", "north_m", "usual", "changes", "climb_m"),
    [
        ("ardupilot", 300, {}, {"RTL_CLIMB_MIN": 2000}, 20),
        ("ardupilot", 300, {}, {"RTL_ALT_TYPE": 1}, 15),
        ("ardupilot", 0, {"RTL_ALT": 6000}, {"RTL_CONE_SLOPE": 0.0}, 30),
        ("px4", 0, {}, {"RTL_CONE_ANG": 0}, 30),
    ],
)
def test_a_copters_climb_is_the_autopilots_own(firmware, north_m, usual, changes, climb_m):
    before_s, after_s = (legs(flying(firmware, p), north_m)[1] for p in (usual, usual | changes))
    assert after_s - before_s == pytest.approx(1.1 * climb_m + 2, abs=2)


def test_a_copters_least_climb_counts_until_it_is_on_its_way():
    def extra_s(north_m_s):
        wires = (flying("ardupilot", {"RTL_CLIMB_MIN": cm}, mode=6) for cm in (0, 2000))
        usual_s, climbing_s = (legs(wire, 300, north_m_s=north_m_s)[1] for wire in wires)
        return climbing_s - usual_s

    assert (extra_s(-0.1), extra_s(-10)) == pytest.approx((24.5, 0), abs=0.1)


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
