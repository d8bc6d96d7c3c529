"""A bench supply or electronic load that speaks SCPI. Neither lets a setpoint expire."""

import re
import time
from typing import NamedTuple, NoReturn

from hybat.links.reconnect import Reconnector
from hybat.links.transport import Connection, Endpoint, connect

_POLL_PERIOD_S = 1.0
_SILENCE_S = 4.0
_RESOLUTION_A = 0.02  # an instrument is slow, so a smaller change is not sent
_NEXT_ERROR, _IDENTITY = "SYST:ERR?", "*IDN?"
# An error reply starts with its number, which is 0 for no error. Not every instrument puts SCPI's
# comma after it.
_ERROR = re.compile(r"[+-]?0*[1-9]\d*\b")
_MAX_REPLY_BYTES = 256


class ScpiDialect(NamedTuple):
    """An instrument's SCPI commands, in which {amperes} and {volts} stand for the numbers."""

    start: str
    set_current: str
    stop: str

    @property
    def limits_and_switch(self) -> tuple[str, str]:
        """Splits the start into the commands that set the limits, and the one that switches on.

        That is the last line of `start` that sets no voltage.
        """
        lines = self.start.strip().split("\n")
        switch = next((line for line in reversed(lines) if "{volts}" not in line), lines[-1])
        return "\n".join([*(line for line in lines if line != switch), self.set_current]), switch


SUPPLY = ScpiDialect(":SOUR:VOLT {volts}\nOUTP 1", ":SOUR:CURR {amperes}", "OUTP 0")
LOAD = ScpiDialect(":SOUR:FUNC CURR\n:INP 1", ":SOUR:CURR {amperes}", ":INP 0")


class ScpiDriver:
    """A `Driver` for a SCPI supply or load.

    `ceiling_v` is a supply's voltage setting, which is all that protects the pack if hybat dies. So
    the output is switched on only once the instrument has taken its limits without an error.
    """

    def __init__(
        self, name: str, endpoint: Endpoint, dialect: ScpiDialect, ceiling_v: float
    ) -> None:
        self._endpoint, self._dialect, self._ceiling_v = endpoint, dialect, ceiling_v
        self._reconnector = Reconnector(name, str(endpoint))
        self._port: Connection | None = None
        self._heard_s = 0.0
        self._set_a: float | None = None
        self._query, self._unanswered, self._rest = _NEXT_ERROR, 0, b""
        self._awaits_switch = False
        self.error: str | None = None

    @property
    def is_up(self) -> bool:
        return self._port is not None and self._reconnector.is_up and not self.error

    def command(self, current_a: float) -> None:
        if not self.is_up:
            return
        if self._set_a is None:
            if self._send(self._dialect.limits_and_switch[0], current_a):
                self._set_a, self._awaits_switch = current_a, True
                self._ask()
        elif abs(current_a - self._set_a) >= _RESOLUTION_A and self._send(
            self._dialect.set_current, current_a
        ):
            self._set_a = current_a

    def release(self) -> None:
        self._set_a, self._awaits_switch = None, False
        self._send(self._dialect.stop, always=True)

    async def run(self) -> NoReturn:
        await self._reconnector.run(self._poll)

    async def _poll(self) -> None:
        try:
            async with connect(self._endpoint, self._receive) as self._port:
                self.release()  # it may still hold a setpoint from before a crash or a lost link
                self._heard_s = connected_s = time.monotonic()
                self._query, self._unanswered, self._rest = _NEXT_ERROR, 0, b""
                self._ask()
                while not await self._port.wait_closed(_POLL_PERIOD_S):
                    if self.error and self._reconnector.is_up:
                        raise ConnectionError(f"the instrument reports {self.error}")
                    if time.monotonic() - self._heard_s > _SILENCE_S:
                        self.release()  # it may still be receiving
                        raise TimeoutError(f"the instrument does not answer {self._query}")
                    # It has never answered, so it may have no error queue.
                    if self._heard_s == connected_s:
                        self._query, self._unanswered = _IDENTITY, 0
                    if not self._unanswered:
                        self._ask()
        finally:
            self._port = None

    def _ask(self) -> None:
        self._unanswered += self._send(self._query, always=True)

    def _receive(self, data: bytes) -> None:
        *lines, rest = re.split(b"[\r\n]", self._rest + data)
        self._rest = rest[-_MAX_REPLY_BYTES:]
        for line in filter(None, map(bytes.strip, lines)):
            self._hear(line[:_MAX_REPLY_BYTES].decode("ascii", "replace"))

    def _hear(self, reply: str) -> None:
        self._heard_s, self._unanswered = time.monotonic(), max(self._unanswered - 1, 0)
        is_error = self._query == _NEXT_ERROR and _ERROR.match(reply)
        if not self._reconnector.is_up:
            if is_error:  # left in its queue from before this connection
                self._ask()
            else:
                self.error = None
                self._reconnector.mark_up()
        elif is_error:
            self.error = self.error or "".join(c if c.isprintable() else "?" for c in reply)
            self.release()
        elif self._awaits_switch and not self._unanswered:
            self._awaits_switch = not self._send(
                self._dialect.limits_and_switch[1], self._set_a or 0.0
            )

    def _send(self, lines: str, current_a: float = 0.0, always: bool = False) -> bool:
        text = lines.replace("{amperes}", f"{current_a:.3f}").replace(
            "{volts}", f"{self._ceiling_v:.2f}"
        )
        return self._port is not None and self._port.write(f"{text}\n".encode(), always=always)
