import struct

import pytest
import pyvesc
from hypothesis import given
from hypothesis import strategies as st
from pyvesc.packet import codec as their_codec

from hybat.links.generators.vesc import MotorLoop
from hybat.links.generators.vesc_protocol import PacketDecoder, Values, brake, frame, request_values

VALUES = Values(-42.5, -31.25, 0.81, 50.2, 3)


def reply():
    """GET_VALUES as firmware 7.01 lays it out, with start and end bytes among the rest."""
    payload = bytearray(b"\x02\x03" * 37)
    payload[0], payload[53] = 4, 3
    struct.pack_into(">ii", payload, 5, -4250, -3125)
    struct.pack_into(">h", payload, 21, 810)
    struct.pack_into(">h", payload, 27, 502)
    return their_codec.frame(bytes(payload))


def test_known_frames():
    assert request_values().hex(" ") == "02 01 04 40 84 03"
    assert brake(10.0).hex(" ") == "02 05 07 00 00 27 10 ea 94 03"
    assert frame(bytes([30])).hex(" ") == "02 01 1e f3 ff 03"
    assert frame(bytes([6, 0, 0, 0, 0])).hex(" ") == "02 05 06 00 00 00 00 cd 85 03"


@given(st.integers(0, 500_000), st.binary(min_size=1, max_size=255))
def test_frames_match_pyvesc(current_ma, payload):
    assert brake(current_ma / 1000) == pyvesc.encode(pyvesc.SetCurrentBrake(current_ma))
    assert request_values() == pyvesc.encode_request(pyvesc.GetValues)
    assert frame(payload) == their_codec.frame(payload)


@given(
    st.one_of(st.binary(max_size=400), st.just(b"\x02\xff"), st.just(brake(1))), st.integers(1, 99)
)
def test_replies_are_found_at_once_among_noise_in_any_pieces(noise, size):
    wire, decoder = noise + reply() + noise + reply(), PacketDecoder()
    pieces = (wire[start : start + size] for start in range(0, len(wire), size))
    assert [values for piece in pieces for values in decoder.feed(piece)] == [VALUES] * 2


def test_a_damaged_reply_is_dropped():
    assert PacketDecoder().feed(reply().replace(b"\xef\x66", b"\xef\x67")) == []


@pytest.mark.parametrize(("duty", "efficiency"), [(0.9, 0.97), (0.45, 0.8), (-0.6, 0.9)])
def test_the_loop_closes_on_the_bus_current(duty, efficiency):
    loop, given_a = MotorLoop(max_motor_current_a=100.0), []
    for _ in range(60):
        motor_a = loop.motor_current_a(20.0)
        given_a.append(motor_a * abs(duty) * efficiency)
        loop.observe(Values(-motor_a, -given_a[-1], duty, 50.0, 0))
    assert given_a[-1] == pytest.approx(20.0, rel=0.005)
    assert max(given_a) <= 20.0


def test_a_stopped_engine_winds_nothing_up():
    loop = MotorLoop(max_motor_current_a=60.0)
    for _ in range(100):
        loop.observe(Values(0.0, 0.0, 0.0, 50.0, 0))
    assert loop.motor_current_a(20.0) == 60.0
    loop.observe(Values(0.0, 0.0, 0.8, 50.0, 0))
    assert loop.motor_current_a(20.0) == pytest.approx(25.0)
