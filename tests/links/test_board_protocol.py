import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybat.links.board.clock import BoardClock
from hybat.links.board.protocol import Ack, BoardReading, Info, LineDecoder, SetpointCommand, encode

measured = st.one_of(st.none(), st.integers(-500_000, 500_000))
sequences = st.integers(0, 2**16 - 1)
cells = st.lists(st.one_of(st.none(), st.integers(0, 5000)), max_size=24).map(tuple)
messages = st.one_of(
    st.builds(BoardReading, sequences, st.integers(0, 2**32 - 1), *[measured] * 4, cells),
    st.builds(Info, st.just(1), sequences, st.integers(1000, 10**6)),
    st.builds(SetpointCommand, sequences, measured, measured, sequences),
    st.builds(Ack, sequences, measured, measured),
)


def bitwise_crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


def line(body):
    return b"$%s*%04X\r\n" % (body, bitwise_crc(body))


def test_a_line_is_as_specified():
    assert bitwise_crc(b"123456789") == 0x29B1  # the check value of CRC-16/CCITT-FALSE
    reading = BoardReading(7, 448_000, 8120, -1500, None, 2150, (4061, 4059))
    assert encode(reading) == line(b"HBS,7,448000,8120,-1500,,2150,4061,4059")


@given(st.lists(messages, max_size=5), st.integers(1, 300))
def test_messages_survive_any_chunking(sent, size):
    wire, decoder = b"".join(map(encode, sent)), LineDecoder()
    pieces = (wire[start : start + size] for start in range(0, len(wire), size))
    assert [m for piece in pieces for m in decoder.feed(piece)] == sent
    assert decoder.bad_lines == 0


@given(st.binary(max_size=2000), messages)
def test_noise_never_hides_the_next_line(noise, message):
    decoder = LineDecoder()
    assert (decoder.feed(noise) + decoder.feed(encode(message)))[-1] == message


@given(messages, st.data())
def test_a_flipped_bit_is_never_a_message(message, data):
    wire = bytearray(encode(message))
    wire[data.draw(st.integers(0, len(wire) - 3))] ^= 1 << data.draw(st.integers(0, 7))
    assert LineDecoder().feed(bytes(wire)) == []


@pytest.mark.parametrize(
    ("body", "bad_lines"),
    [
        (b"HBX,whatever,1.5", 0),
        (b"HBS,1,2,3", 1),
        (b"HBS,,2,3,4,5,6", 1),
        (b"HBS,1,2,3.5,4,5,6", 1),
        (b"HBS,1,2,1_0,4,5,6", 1),
        (b"HBS,1,2,3,4,5,6" + b",4000" * 25, 1),
        (b"HBS,1,2,3,4,5,6" + b",1000004000" * 24, 1),
    ],
)
def test_unknown_and_malformed_lines_are_skipped(body, bad_lines):
    decoder = LineDecoder()
    assert decoder.feed(line(body)) == []
    assert decoder.bad_lines == bad_lines


def times_s(*stamps):
    clock = BoardClock(origin_s=5.0)
    return [clock.time_s(BoardReading(n, us, 0, 0, 0, 0), arrived_s) for n, us, arrived_s in stamps]


def test_the_clock_runs_through_both_wraps():
    stamps = (65_535, 2**32 - 32_000, 5.0), (0, 32_000, 5.2), (1, 96_000, 5.2)
    assert times_s(*stamps) == pytest.approx([0, 0.064, 0.128])


def test_a_clock_that_has_all_but_stopped_gives_no_time():
    stamps = [(n, 64 * n, 5.0 + 0.064 * n) for n in range(100)]
    assert times_s(*stamps) == [0, *[None] * 99]


def test_the_host_bridges_a_reboot():
    stamps = (900, 57_600_000, 5.0), (901, 57_664_000, 5.1), (0, 0, 6.6), (1, 64_000, 6.6)
    assert times_s(*stamps) == pytest.approx([0, 0.064, 1.564, 1.628])


def test_a_reboot_is_seen_though_the_counters_have_passed_their_old_values():
    stamps = (9, 576_000, 5.0), (10, 640_000, 5.064), (12, 768_000, 10.064)
    assert times_s(*stamps) == pytest.approx([0, 0.064, 5.064])


def test_lines_lost_in_a_full_buffer_keep_their_time():
    stamps = (0, 0, 5.0), (1, 64_000, 5.0), (101, 6_464_000, 5.0), (101, 6_464_000, 5.1)
    assert times_s(*stamps) == [0, pytest.approx(0.064), pytest.approx(6.464), None]
