"""`hybat sim` as a process, read and commanded by pymavlink's own client."""

import tomllib

import pytest
from pymavlink import mavextra, mavutil
from pymavlink.dialects.v20 import ardupilotmega as dialect

from support.live import hybat_process, wait_for


@pytest.fixture
def station(tmp_path, request):
    config = tmp_path / "sim.toml"
    with hybat_process("sim", *request.param, "--write-config", config, log=tmp_path / "log"):
        wait_for(config.exists)
        link = mavutil.mavlink_connection(tomllib.loads(config.read_text())["mavlink"]["url"])
        link.mav, link.first_byte = dialect.MAVLink(link, 255, 190), False
        link.mav.heartbeat_send(dialect.MAV_TYPE_GCS, dialect.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        yield link
        link.close()


def receive(station, kind, fits=lambda _: True):
    def arrived():
        return next(filter(fits, iter(lambda: station.recv_match(type=kind), None)), None)

    return wait_for(arrived)


def download(station, kind):
    station.mav.mission_request_list_send(1, 1, kind)
    items = []
    for number in range(receive(station, "MISSION_COUNT").count):
        station.mav.mission_request_int_send(1, 1, number, kind)
        items.append(receive(station, "MISSION_ITEM_INT"))
    return items


@pytest.mark.parametrize("station", [("--take-off-s", 3600)], indirect=True)
def test_it_hands_out_its_mission_rally_point_and_parameters(station):
    assert mavutil.mode_string_v10(receive(station, "HEARTBEAT")) == "LOITER"
    home, *mission = download(station, dialect.MAV_MISSION_TYPE_MISSION)
    assert [item.command for item in mission] == [22, *[16] * 8, 21]
    assert receive(station, "MISSION_CURRENT").total == len(mission)
    assert receive(station, "HOME_POSITION").latitude == home.x
    corner = mavextra.distance_lat_lon(*(n / 1e7 for i in (home, mission[1]) for n in (i.x, i.y)))
    assert corner == pytest.approx(abs(400 + 9500j), rel=0.002)
    (rally,) = download(station, dialect.MAV_MISSION_TYPE_RALLY)
    assert (rally.command, rally.z, rally.mission_type) == (5100, 40, 2)
    assert download(station, dialect.MAV_MISSION_TYPE_FENCE) == []

    station.mav.mission_request_int_send(1, 1, 99, dialect.MAV_MISSION_TYPE_RALLY)
    assert receive(station, "MISSION_ACK").type == dialect.MAV_MISSION_ERROR
    station.write(b"\xfd\x01 not MAVLink at all")
    for name in b"NO_SUCH_NAME", b"RALLY_LIMIT_KM":
        station.mav.param_request_read_send(1, 1, name, -1)
    answer = receive(station, "PARAM_VALUE")
    assert (answer.param_id, answer.param_value) == ("RALLY_LIMIT_KM", 0)


@pytest.mark.parametrize("station", [("--speed", 40, "--period-ms", 250)], indirect=True)
def test_it_obeys_a_return_and_sends_positions_by_its_own_clock(station):
    first = receive(station, "GLOBAL_POSITION_INT", lambda position: position.vy > 1000)
    assert receive(station, "GLOBAL_POSITION_INT").time_boot_ms - first.time_boot_ms == 500
    station.mav.command_long_send(1, 1, dialect.MAV_CMD_NAV_RETURN_TO_LAUNCH, 0, *[0] * 7)
    assert receive(station, "COMMAND_ACK").result == dialect.MAV_RESULT_ACCEPTED
    assert mavutil.mode_string_v10(receive(station, "HEARTBEAT")) == "RTL"
    receive(station, "HEARTBEAT", lambda beat: not beat.base_mode & 128)
    last, home = receive(station, "GLOBAL_POSITION_INT"), receive(station, "HOME_POSITION")
    assert (last.lat, last.lon) == pytest.approx((home.latitude, home.longitude), abs=100)
