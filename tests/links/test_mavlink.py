"""What hybat sends on MAVLink, decoded by pymavlink."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pymavlink.dialects.v20 import common as dialect

from hybat import InputError, Snapshot
from hybat.links.mavlink import telemetry
from hybat.links.mavlink.frames import Signing
from hybat.links.transport import Endpoint
from hybat.mission.alarms import ALARMS, alarm_events
from hybat.mission.preflight import Verdict
from support.autopilots import MockAutopilot, Wire

FLYING = Snapshot(
    time_s=0.0, voltage_v=23.1, current_a=20.0, soc=0.6, soc_available=0.5, capacity_ah=10.0
)
GROUND = dialect.MAVLink(None, 255, 190)
KEY, DECEMBER_2026_S = bytes(range(32)), 1.798e9


def wire_to(firmware="px4", options=None, **changes):
    wire = Wire(MockAutopilot(firmware), **(options or {}))
    wire.session.publish(replace(FLYING, **changes))
    return wire


def last(wire, name="BATTERY_STATUS"):
    wire.run(5)
    return wire.autopilot.of_type(name)[-1]


def status(firmware="px4", **changes):
    return last(wire_to(firmware, **changes))


def centiamperes(current_a):
    return telemetry.battery_status(
        replace(FLYING, current_a=current_a), "lipo", 0, 10
    ).current_battery


def request(wire, number, component=191, command=512):
    frame = GROUND.command_long_encode(1, component, command, 0, number, *[0] * 6).pack(GROUND)
    wire.session.receive(frame, wire.now_s)


def test_the_autopilot_gets_the_available_charge():
    message = status(time_to_empty_s=700.0, time_to_empty_low_s=600.9, temperature_c=31.5)
    assert (message.battery_remaining, message.current_consumed) == (50, 5000)
    assert (message.current_battery, message.temperature) == (2000, 3150)
    assert (message.time_remaining, message.type) == (600, dialect.MAV_BATTERY_TYPE_LIPO)
    assert (message.get_srcSystem(), message.get_srcComponent()) == (1, 191)


def test_unknown_is_sent_as_unknown_and_no_estimate_is_not_sent():
    message = status(current_a=None)
    assert (message.current_battery, message.temperature, message.time_remaining) == (-1, 32767, 0)
    wire = wire_to(soc=None, soc_available=None)
    assert last(wire, "HEARTBEAT").system_status == dialect.MAV_STATE_BOOT
    assert wire.autopilot.of_type("BATTERY_STATUS") == []


@pytest.mark.parametrize("cells", range(1, 25))
def test_the_slots_that_each_autopilot_reads_add_up_to_the_pack(cells):
    full = {"voltage_v": 4.2 * cells, "cell_voltages_v": (4.2,) * cells}
    px4, ardupilot = status("px4", **full), status("ardupilot", **full)
    assert sum(mv for mv in px4.voltages if mv != 65535) == 4200 * cells
    assert not any(px4.voltages_ext)
    slots = [mv for mv in ardupilot.voltages + ardupilot.voltages_ext if mv not in (0, 65535)]
    assert sum(slots) == 4200 * cells
    assert (len(slots) == cells) == (cells <= 14)


def test_a_sweep_of_current_keeps_its_sign_and_never_reads_as_unknown():
    for count in range(-5000, 5001):
        assert centiamperes(count / 100) == (-2 if count == -1 else count)


@given(st.floats(-2000, 2000))
def test_current_is_clamped_and_never_wraps(current_a):
    assert centiamperes(current_a) == pytest.approx(
        min(max(100 * current_a, -32767), 32767), abs=1.5
    )


@pytest.mark.parametrize(
    ("alarms", "current_a", "state", "faults"),
    [
        ((), 20.0, "OK", 0),
        (("generator_lost",), 20.0, "OK", 0),
        ((), -5.0, "CHARGING", 0),
        (("soc_low",), -5.0, "LOW", 0),
        (("soc_low", "voltage_low", "temperature_high"), 20.0, "CRITICAL", 0),
        (("charge_high", "discharge_high", "temperature_high"), 20.0, "UNHEALTHY", 8 | 16),
    ],
)
def test_charge_state(alarms, current_a, state, faults):
    message = status(alarms=alarms, current_a=current_a)
    assert message.charge_state == getattr(dialect, f"MAV_BATTERY_CHARGE_STATE_{state}")
    assert message.fault_bitmask == faults


def test_a_collapsed_cell_is_sent_as_measured_and_hides_none_above_it():
    cells_v = (3.7,) * 10 + (-0.01, 3.7)
    message = status(
        "ardupilot",
        voltage_v=40.7,
        cell_voltages_v=cells_v,
        soc_available=0.0,
        alarms=("voltage_low",),
    )
    assert message.voltages + message.voltages_ext == [3700] * 10 + [1, 3700, 0, 0]
    assert (message.battery_remaining, message.charge_state) == (
        0,
        dialect.MAV_BATTERY_CHARGE_STATE_CRITICAL,
    )


def test_a_wild_reading_is_clamped_short_of_the_mark_for_unknown():
    message = status(cell_voltages_v=(65.535, 3.7), temperature_c=327.67)
    assert (message.voltages[:2], message.temperature) == ([65_534, 3700], 32_766)


def test_it_joins_the_first_autopilot_and_counts_its_frames():
    wire, other = Wire(MockAutopilot("px4", system_id=42)), MockAutopilot("px4", system_id=43)
    ground = GROUND.heartbeat_encode(dialect.MAV_TYPE_GCS, dialect.MAV_AUTOPILOT_INVALID, 0, 0, 0)
    wire.session.receive(ground.pack(GROUND) + b"noise", 0.0)
    wire.run(3, lambda: (wire.exchange(), other.beat(), wire.session.receive(other.take(), 0.0)))
    heard = wire.autopilot.heard
    assert [(m.get_srcSystem(), m.get_seq()) for m in heard] == [(42, n) for n in range(len(heard))]
    assert (heard[0].type, heard[0].autopilot) == (18, 8)


def test_a_configured_system_id_stays():
    assert last(wire_to(options={"system_id": 7})).get_srcSystem() == 7


@pytest.mark.parametrize(("firmware", "first", "then"), [("px4", 0, 1), ("ardupilot", 8, 7)])
def test_its_battery_id_avoids_the_autopilots_but_not_its_own_echo(firmware, first, then):
    wire = wire_to(firmware)
    ours = last(wire)
    wire.session.receive(b"".join(frame for _, frame in wire.sent), wire.now_s)
    assert last(wire).id == first
    wire.autopilot.outbox.append(ours)
    assert last(wire).id == then


def test_generator_and_pack_are_described():
    wire = wire_to(current_a=-10.0, generator_current_a=50.0, capacity_ah=9.5)
    generator, info = last(wire, "GENERATOR_STATUS"), last(wire, "SMART_BATTERY_INFO")
    assert (generator.status, generator.battery_current, generator.load_current) == (4 | 8, -10, 40)
    assert (info.capacity_full_specification, info.capacity_full) == (10_000, 9500)
    assert (info.cells_in_series, info.discharge_minimum_voltage) == (6, 3000)
    wire.session.publish(replace(FLYING, alarms=("generator_lost",)))
    assert last(wire, "GENERATOR_STATUS").status == 1 | 1 << 11


def test_named_values_turn_unknown_rather_than_stale():
    wire = wire_to("ardupilot", time_to_empty_s=500.0, time_to_empty_low_s=390.0)

    def values():
        wire.run(6)
        return {m.name: m.value for m in wire.autopilot.of_type("NAMED_VALUE_FLOAT")}

    assert values().items() >= {"HB_GO": 1, "HB_CHARGE": 50, "HB_MINUTES": 6.5}.items()
    wire.session.publish(Snapshot(time_s=9.0))
    assert math.isnan(values()["HB_CHARGE"])


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
def test_the_margin_home_and_the_time_on_fuel_are_sent_once_they_are_known(firmware):
    wire = wire_to(firmware)

    def values(**changes):
        wire.session.publish(replace(FLYING, **changes))
        wire.run(9)
        heard = {m.name: m.value for m in wire.autopilot.of_type("NAMED_VALUE_FLOAT")}
        return [heard.get("HB_HOME"), heard.get("HB_FUEL")]

    assert values() == [None, None]
    assert values(home_margin_s=-90.0, time_on_fuel_s=1800.0) == [-1.5, 30]
    assert all(map(math.isnan, values(time_on_fuel_s=1800.0, alarms=("generator_lost",))))


def test_a_cautious_time_of_nothing_is_not_sent_as_unknown():
    assert status(time_to_empty_s=108.0, time_to_empty_low_s=0.0).time_remaining == 1


def test_texts_are_rate_limited_and_the_gravest_goes_first():
    wire = wire_to()
    wire.autopilot.is_armed = True

    def flap():
        for event in alarm_events(0.0, (), ("soc_low", "generator_lost")):
            wire.session.publish_event(event)

    wire.run(9, flap)
    assert wire.autopilot.texts() == [
        "hybat: the generator has stopped",
        "hybat: available charge is low",
    ]


def test_the_verdict_is_announced_when_its_reason_changes_and_text_is_cut_whole():
    wire = wire_to()
    for reasons in ("charge 41 % < 50 %",), ("charge 42 % < 50 %",), (), ("ä" * 30,):
        wire.verdict = Verdict(0.0, reasons)
        wire.run(6)
    expected = ["hybat: no-go: charge 41 % < 50 %", "hybat: go"]
    assert wire.autopilot.texts()[:2] == expected
    assert wire.autopilot.of_type("STATUSTEXT")[2]._text_raw.decode() == "hybat: no-go: " + "ä" * 18


def test_the_flights_verdict_is_not_announced_after_the_landing():
    wire = wire_to(flight_state="landing")
    wire.verdict = Verdict(0.0, ("the generator has stopped",))
    wire.run(1)
    wire.session.publish(replace(FLYING, flight_state="disarmed"))
    wire.verdict = Verdict(0.0, ())
    wire.run(1)
    assert wire.autopilot.texts() == ["hybat: go"]


def test_message_requests_are_answered():
    wire = wire_to()
    wire.run(3)
    wire.autopilot.heard.clear()
    for arguments in (370,), (33,), (33, 0), (370, 1), (0, 191, 511):
        request(wire, *arguments)
        wire.run(1)
    answers = [
        (m.command, m.result, m.target_system) for m in wire.autopilot.of_type("COMMAND_ACK")
    ]
    assert answers == [(512, 0, 255), (512, 2, 255), (511, 3, 255)]
    assert len(wire.autopilot.of_type("SMART_BATTERY_INFO")) == 1


def signed(wire, key=KEY, timestamp=1):
    signing = wire.autopilot.link.signing
    signing.secret_key, signing.sign_outgoing, signing.timestamp = key, True, timestamp
    return wire


@pytest.mark.parametrize("is_signed", [False, True])
@pytest.mark.parametrize("is_pestered", [False, True])
@pytest.mark.parametrize("is_armed", [False, True])
def test_everything_fits_300_bytes_in_any_second(is_signed, is_pestered, is_armed):
    options = {"signing": Signing(KEY, 0.0)} if is_signed else {}
    wire = wire_to(
        "ardupilot",
        options,
        generator_current_a=50.0,
        cell_voltages_v=(3.8,) * 14,
        alarms=("charge_high",),
    )
    wire.autopilot.is_armed, wire.verdict = is_armed, Verdict(0.0, ("x" * 60,))

    def pester():
        request(wire, 370)
        for event in alarm_events(0.0, (), tuple(ALARMS)):
            wire.session.publish_event(event)

    (signed(wire) if is_signed else wire).run(60, pester if is_pestered else lambda: None)
    for start_s, _ in wire.sent:
        assert sum(len(frame) for at_s, frame in wire.sent if 0 <= at_s - start_s < 1) <= 300
    for name in "HEARTBEAT", "BATTERY_STATUS", *["TUNNEL"] * (not is_armed):
        number = getattr(dialect, f"MAVLINK_MSG_ID_{name}").to_bytes(3, "little")
        times_s = [0, *(at_s for at_s, frame in wire.sent if frame[7:10] == number), 60]
        assert max(later - earlier for earlier, later in pairwise(times_s)) < 2.9
        assert is_pestered or len(times_s) > 50
    if not is_pestered:
        assert len({m.name for m in wire.autopilot.of_type("NAMED_VALUE_FLOAT")}) == 5
        assert wire.autopilot.of_type("SMART_BATTERY_INFO")


@pytest.mark.parametrize("our_clock_s", [0.0, DECEMBER_2026_S])
@pytest.mark.parametrize("their_stamp", [1, 4 * 10**13])
def test_signing_works_whichever_clock_is_wrong(our_clock_s, their_stamp):
    wire = signed(wire_to(options={"signing": Signing(KEY, our_clock_s)}), timestamp=their_stamp)
    assert last(wire).get_signed()
    assert wire.session.vehicle.firmware == "px4"


def test_unsigned_and_wrongly_signed_frames_are_ignored_and_do_no_lasting_harm():
    wire = wire_to(options={"signing": Signing(KEY, 0.0)})
    wire.run(2)
    signed(wire, key=bytes(32), timestamp=10**14).run(2)
    assert wire.session.vehicle.firmware is None
    signed(wire).run(2)
    assert wire.session.vehicle.firmware == "px4"


@given(st.lists(st.one_of(st.binary(max_size=300), st.just(b"\xfd"))))
def test_noise_does_not_stop_it(pieces):
    wire = wire_to()
    for piece in pieces:
        wire.session.receive(piece, 0.0)
    assert last(wire).battery_remaining == 50


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("udpout:127.0.0.1:14550", ("udpout", "127.0.0.1", 14550)),
        ("UDP://[::1]:14540", ("udpin", "::1", 14540)),
        ("tcp:localhost:5760", ("tcp", "localhost", 5760)),
        ("serial:/dev/ttyAMA0:921600", ("serial", "/dev/ttyAMA0", 921_600)),
        ("/dev/ttyAMA0,57600", ("serial", "/dev/ttyAMA0", 57_600)),
        (
            "/dev/serial/by-path/usb-0:1.2:1.0",
            ("serial", "/dev/serial/by-path/usb-0:1.2:1.0", 115_200),
        ),
    ],
)
def test_urls(url, expected):
    assert Endpoint.parse(url) == Endpoint(*expected)


@pytest.mark.parametrize("url", ["", "127.0.0.1:14550", "udpout:localhost", "tcp:localhost:70000"])
def test_a_bad_url_is_told_the_forms(url):
    with pytest.raises(InputError, match="udpout:HOST:PORT"):
        Endpoint.parse(url)


def test_a_go_is_told_again_when_a_caution_comes_but_not_when_its_figure_moves():
    wire = Wire(MockAutopilot("px4"))
    for caution in None, "1.2 km is out of battery reach", "1.5 km is out of battery reach":
        wire.verdict = Verdict(0.0, (), caution=caution)
        wire.run(12)
    said = [text[text.index("go") :] for text in wire.autopilot.texts() if "go" in text]
    assert said == ["go", "go: 1.2 km is out of battery reach"]
