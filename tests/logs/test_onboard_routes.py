"""Positions, missions and rally points from ArduPilot's and PX4's onboard logs."""

import math
import struct
from itertools import groupby

import pytest

from hybat.logs.log import open_log
from hybat.navigation import MissionItem, Place
from support.log_files import DATAFLASH_FORMATS, write_bin, write_text_log

ITEM_FORMAT = "QHHHffffLLfB", "TimeUS,CTot,CNum,CId,Prm1,Prm2,Prm3,Prm4,Lat,Lng,Alt,Frame"
FORMATS = DATAFLASH_FORMATS | {
    "POS": ("QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt"),
    "GPS": ("QBfffB", "TimeUS,Status,Spd,GCrs,VZ,U"),
    "ATT": ("Qfff", "TimeUS,Roll,Pitch,Yaw"),
    "XKF2": ("QBcc", "TimeUS,C,VWN,VWE"),
    "ORGN": ("QBLLe", "TimeUS,Type,Lat,Lng,Alt"),
    "MODE": ("QMB", "TimeUS,Mode,ModeNum"),
    "QTUN": ("QB", "TimeUS,Ast"),
    "QPOS": ("QB", "TimeUS,State"),
    "MSG": ("QZ", "TimeUS,Message"),
    "RALY": ("QBBLLhB", "TimeUS,Tot,Seq,Lat,Lng,Alt,Flags"),
    "CMD": ITEM_FORMAT,
    "MISE": ITEM_FORMAT,
}
COPTER = {"WPNAV_SPEED": 1200, "RALLY_TOTAL": 0, "SERIAL1_BAUD": 57}
QUADPLANE = {"AIRSPEED_CRUISE": 20, "Q_ENABLE": 1}
MISSION = (
    MissionItem(22, altitude_m=30),
    MissionItem(178, (1, 8, 0, 0)),
    MissionItem(16, (0, 0, 0, 0), 1.0, 2.0, 60, "terrain"),
)


def item(number, mission=MISSION, name="CMD"):
    each = mission[number - 1] if number else MissionItem(16, (0, 0, 0, 0), 47, 8, 400)
    place = each.latitude_deg, each.longitude_deg, each.altitude_m
    frame = 10 if each.above == "terrain" else 3
    return name, len(mission) + 1, number, each.command, *each.parameters, *place, frame


def listing(mission=MISSION):
    return [("MSG", "New mission"), *(item(n, mission) for n in range(len(mission) + 1))]


def flight(parameters, events=None, each_tick=lambda time_s: (), placed_until_s=math.inf):
    """20 s at 10 Hz, eastwards. `events` has messages, without their time, by the second."""
    for tick in range(200):
        time_s = tick / 10
        messages = [("PARM", *pair) for pair in list(parameters.items())[tick : tick + 1]]
        messages += [*(events or {}).get(time_s, ()), *each_tick(time_s)]
        if time_s < placed_until_s:
            messages += [("GPS", 3, 10, 90, -2, 1), ("GPS", 3, 99, 0, 0, 0)]
            messages += [("ATT", 0, -45, 90), ("POS", 47, 8 + time_s * 1e-4, 450, 50)]
        messages.append(("BAT", 0, 24 - tick / 1000, 10 + tick % 7, 0, 80))
        yield from ((name, tick * 100_000, *values) for name, *values in messages)


def read(tmp_path, messages, write=write_bin):
    return list(open_log(write(tmp_path / "flight", messages, FORMATS)).samples())


def charts(samples):
    return [(round(sample.time_s), sample.chart) for sample in samples if sample.chart]


def course_of(samples, *names):
    fixes = [sample.fix for sample in samples if sample.fix]
    return [key for key, _ in groupby(fixes, lambda fix: tuple(getattr(fix, n) for n in names))]


@pytest.mark.parametrize("write", [write_bin, write_text_log])
def test_a_copters_fix(tmp_path, write):
    origins = [("ORGN", 1, 47.1, 8.1, 400), ("ORGN", 0, 40, 5, 0)]
    events = {0: origins, 9: [("XKF2", 0, 1.5, -3), ("XKF2", 1, 9, 9)], 3: [("XKF2", 0, 0, 0)]}
    samples = read(tmp_path, flight(COPTER, events), write)
    fix = samples[100].fix
    assert (fix.clock_s, fix.latitude_deg, fix.longitude_deg) == pytest.approx((10, 47, 8.001))
    assert (fix.height_m, fix.climb_m_s, *fix.velocity_m_s) == pytest.approx((50, 2, 0, 10))
    assert (*fix.wind_m_s, *fix.lean) == pytest.approx((1.5, -3, 0, 1))
    assert (fix.home.latitude_deg, fix.home.altitude_m) == pytest.approx((47.1, 400))
    assert samples[50].fix.wind_m_s is None
    assert len({sample.fix for sample in samples}) == 50


def test_a_position_is_unknown_five_seconds_after_the_last_sound_one(tmp_path):
    events = {6: [("POS", 0, 0, 0, 0)], 7: [("POS", 47, 8, 450, math.nan)]}
    samples = read(tmp_path, flight(COPTER, events, placed_until_s=4.1))
    assert max(sample.time_s for sample in samples if sample.fix) == pytest.approx(9, abs=0.11)


def test_the_chart_comes_once_and_again_for_each_change(tmp_path):
    rally = [("RALY", 2, 0, 1, 2, 450, 0b00100), ("RALY", 2, 1, 2, 1, 40, 0)]
    events = {
        1: listing(),
        5: [("PARM", "SERIAL1_BAUD", 115), *listing()],
        9: [("MSG", "New rally"), *rally],
        13: listing(MISSION[2:]),
        17: [("MSG", "New mission")],
    }
    times_s, found = zip(*charts(read(tmp_path, flight(COPTER, events))), strict=True)
    assert times_s == (0, 9, 13, 17)
    assert (found[0].firmware, found[0].airframe) == ("ardupilot", "copter")
    assert found[0].parameters == {"WPNAV_SPEED": 1200, "RALLY_TOTAL": 0}
    assert [chart.mission for chart in found] == [MISSION, MISSION, MISSION[2:], ()]
    assert found[0].rally == ()
    assert [(p.altitude_m, p.above) for p in found[1].rally] == [(450, "sea"), (40, "home")]


def test_a_route_with_a_part_missing_is_unknown(tmp_path):
    events = {0: [*listing()[:2], *listing()[3:], ("RALY", 2, 1, 2, 1, 40, 0)]}
    [(_, chart)] = charts(read(tmp_path, flight(COPTER, events)))
    assert (chart.mission, chart.rally) == (None, None)


@pytest.mark.parametrize(
    "starts",
    [item, lambda n: item(n, name="MISE"), lambda n: ("MSG", f"Mission: {n} WP")],
    ids=["CMD", "MISE", "MSG"],
)
def test_the_mode_and_the_current_item(tmp_path, starts):
    events = {0: listing(), 2: [("MODE", 3, 3), starts(1)], 4: [starts(2)], 6: [starts(3)]}
    events |= {8: [("MODE", 6, 6)], 10: [("MODE", 9, 9)]}
    assert course_of(read(tmp_path, flight(COPTER, events)), "is_on_mission", "item", "doing") == [
        (False, None, None),
        (True, 1, None),
        (True, 3, None),
        (False, 3, "return"),
        (False, 3, "land"),
    ]


def test_a_quadplane_goes_from_its_rotors_to_its_wing_and_back(tmp_path):
    def each_tick(time_s):
        if time_s < 6.25 or time_s >= 14:
            yield "QTUN", int(3 <= time_s < 6)
        if time_s >= 12:
            yield "QPOS", 1 if time_s < 14 else 3 if time_s < 16 else 5

    samples = read(tmp_path, flight(QUADPLANE, {10: [("MODE", 21, 21)]}, each_tick))
    assert course_of(samples[10:], "vtol_state", "doing", "is_in_qrtl", "lean") == [
        ("rotors", None, False, None),
        ("transition", None, False, None),
        ("wing", None, False, None),
        ("wing", "return", True, None),
        ("transition", "land", True, None),
        ("rotors", "land", True, None),
    ]


TOPICS = {
    "home_position": "lat lon alt valid_hpos",
    "wind": "windspeed_north windspeed_east",
    "vehicle_status": "nav_state",
    "vtol_vehicle_status": "vehicle_vtol_state",
    "vehicle_attitude": "q[0] q[1] q[2] q[3]",
    "vehicle_local_position": "vx vy vz",
    "vehicle_global_position": "lat lon alt lat_lon_valid",
    "battery_status": "voltage_v current_a",
}


def write_px4_flight(path, mav_type):
    """A mission for 10 s and then a return, eastwards. The position is lost after 12 s."""

    def message(kind, payload):
        return struct.pack("<Hc", len(payload), kind) + payload

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message(b"B", bytes(40))]
    for topic, names in TOPICS.items():
        fields = "double[4] q;" if "[" in names else "".join(f"double {n};" for n in names.split())
        parts.append(message(b"F", f"{topic}:uint64_t timestamp;{fields}".encode()))
    for name, value in {"MAV_TYPE": mav_type, "MPC_XY_CRUISE": 8, "SDLOG_MODE": 1}.items():
        key = f"int32_t {name}".encode()
        parts.append(message(b"P", bytes([len(key)]) + key + struct.pack("<i", value)))
    for number, topic in enumerate(TOPICS):
        parts.append(message(b"A", struct.pack("<BH", 0, number) + topic.encode()))
    cos, sin = math.cos(math.pi / 8) / math.sqrt(2), math.sin(math.pi / 8) / math.sqrt(2)
    for tick in range(100):
        time_s = tick / 5
        figures = (
            (47.1, 8.1, 400, 1),
            (1.5, -3),
            (3 if time_s < 10 else 5,),
            ((mav_type == 22) * (3 if time_s < 2 else 1 if time_s < 4 else 4),),
            (cos, sin, -sin, cos),  # facing east, with the nose 45° down
            (0, 10, -2),
            (47, 8, 450, time_s < 12.1),
            (24 - tick / 1000, 10 + tick % 7),
        )
        for number, values in enumerate(figures):
            payload = struct.pack(f"<HQ{len(values)}d", number, tick * 200_000, *values)
            parts.append(message(b"D", payload))
    path.write_bytes(b"".join(parts))
    return list(open_log(path).samples())


def test_a_px4_multirotors_fix_and_chart(tmp_path):
    samples = write_px4_flight(tmp_path / "flight.ulg", 2)
    fix = samples[20].fix
    assert (fix.latitude_deg, fix.longitude_deg, fix.height_m, fix.climb_m_s) == (47, 8, 50, 2)
    assert (fix.velocity_m_s, fix.wind_m_s, fix.home) == ((0, 10), (1.5, -3), Place(47.1, 8.1, 400))
    assert fix.lean == pytest.approx((0, 1))
    assert max(sample.time_s for sample in samples if sample.fix) == pytest.approx(17, abs=0.21)
    [(_, chart)] = charts(samples)
    assert (chart.firmware, chart.airframe, chart.mission) == ("px4", "copter", None)
    assert (chart.parameters, chart.rally) == ({"MPC_XY_CRUISE": 8}, None)


def test_a_px4_vtols_states(tmp_path):
    samples = write_px4_flight(tmp_path / "flight.ulg", 22)
    assert course_of(samples, "vtol_state", "is_on_mission", "doing") == [
        ("rotors", True, None),
        ("transition", True, None),
        ("wing", True, None),
        ("wing", False, "return"),
    ]
