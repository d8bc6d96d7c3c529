"""The part of a VESC's UART protocol that a generator needs, as of firmware 7.01."""

import binascii
import struct
from typing import NamedTuple

_GET_VALUES, _SET_CURRENT_BRAKE = 4, 7
_SHORT_START, _END = 0x02, 0x03
# After the command's id: two temperatures, motor and input current, d and q current, duty,
# speed and input voltage; then, past six counters, the fault code.
_VALUES = struct.Struct(">x4xii8xh4xh24xB")


class Values(NamedTuple):
    motor_current_a: float
    input_current_a: float  # negative while generating
    duty: float
    input_voltage_v: float
    fault_code: int


def frame(payload: bytes) -> bytes:
    crc = binascii.crc_hqx(payload, 0)  # CRC-16/XMODEM
    return bytes([_SHORT_START, len(payload)]) + payload + crc.to_bytes(2) + bytes([_END])


def request_values() -> bytes:
    """A request for the measurements. Unlike a setpoint, it does not restart the VESC's timeout."""
    return frame(bytes([_GET_VALUES]))


def brake(motor_current_a: float) -> bytes:
    """A setpoint as a brake current, which can only generate.

    A signed current with the wrong sign would drive the engine.
    """
    return frame(struct.pack(">Bi", _SET_CURRENT_BRAKE, round(1000 * motor_current_a)))


class PacketDecoder:
    """Finds replies to `request_values` among any bytes."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Values]:
        """Returns the replies that `data` completes.

        Frames have no escaping, so every start byte is a candidate until its CRC fails.
        """
        buffer, found = self._rest + data, []
        keep_from, start = len(buffer), buffer.find(_SHORT_START)
        while start >= 0:
            end = start + 5 + (buffer[start + 1] if start + 1 < len(buffer) else 0)
            payload = buffer[start + 2 : end - 3]
            if end > len(buffer):
                keep_from = min(keep_from, start)
            elif frame(payload) == buffer[start:end]:
                if len(payload) >= _VALUES.size and payload[0] == _GET_VALUES:
                    motor, supplied, duty, voltage, fault = _VALUES.unpack_from(payload)
                    found.append(
                        Values(motor / 100, supplied / 100, duty / 1000, voltage / 10, fault)
                    )
                keep_from, start = len(buffer), end - 1
            start = buffer.find(_SHORT_START, start + 1)
        self._rest = buffer[keep_from:]
        return found
