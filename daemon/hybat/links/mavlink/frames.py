"""Messages to MAVLink 2 frames and back, signed if there is a key."""

from typing import Any, NamedTuple

from pymavlink.dialects.v20 import common as dialect

COMPONENT_ID = 191

_EPOCH_2015_S = 1_420_070_400
_TICKS_PER_S = 100_000


class Signing(NamedTuple):
    """A key for MAVLink 2 signing, and the wall clock's time for the first time stamp."""

    key: bytes
    wall_clock_s: float  # a later time stamp from the autopilot replaces it


class Framer(dialect.MAVLink):
    """pymavlink's codec, with no port attached."""

    def __init__(self, system_id: int, component_id: int, signing: Signing | None = None) -> None:
        super().__init__(None, system_id, component_id)
        self.robust_parsing = True
        if signing:
            self.signing.secret_key, self.signing.sign_outgoing = signing.key, True
            since_2015_s = max(signing.wall_clock_s - _EPOCH_2015_S, 0.0)
            self.signing.timestamp = int(since_2015_s * _TICKS_PER_S)

    def messages(self, data: bytes) -> list[Any]:
        return self.parse_buffer(data) or []

    def frame(self, message: dialect.MAVLink_message) -> bytes:
        frame = message.pack(self)
        self.seq = (self.seq + 1) % 256  # pymavlink advances it only when it sends
        return frame

    def size(self, message: dialect.MAVLink_message) -> int:
        return len(message.pack(self))

    def check_signature(self, msgbuf: bytearray, srcSystem: int, srcComponent: int) -> bool:  # noqa: N803
        """Checks a signature, and undoes pymavlink's keeping of a refused frame's time stamp.

        No CRC covers that stamp, so one flipped bit could put a sender in the future, and all its
        later frames would be refused.
        """
        before = dict(self.signing.stream_timestamps)
        is_valid = super().check_signature(msgbuf, srcSystem, srcComponent)
        if not is_valid:
            self.signing.stream_timestamps = before
        return is_valid


def command(
    target: tuple[int, int], number: int, *parameters: float, confirmation: int = 0
) -> dialect.MAVLink_message:
    padded = [*parameters, *[0.0] * (7 - len(parameters))]
    return dialect.MAVLink_command_long_message(*target, number, confirmation, *padded)


def acknowledgement(
    request: Any, result: int, progress: int = 0, detail: int = 0
) -> dialect.MAVLink_message:
    sender = request.get_srcSystem(), request.get_srcComponent()
    return dialect.MAVLink_command_ack_message(request.command, result, progress, detail, *sender)
