"""A bench supply or electronic load that speaks SCPI. Neither lets a setpoint expire."""

import time
from typing import NamedTuple, NoReturn

from hybat.links.reconnect import Reconnector
from hybat.links.transport import Connection, Endpoint, connect

_POLL_PERIOD_S = 1.0
_SILENCE_S = 4.0
_RESOLUTION_A = 0.02  # an instrument is slow, so a smaller change is not sent


class Dialect(NamedTuple):
    """Command lines, in which {amperes} and {volts} stand for the numbers."""

    start: str
    set_current: str
    stop: str


SUPPLY = Dialect(":SOUR:VOLT {volts}\nOUTP 1", ":SOUR:CURR {amperes}", "OUTP 0")
LOAD = Dialect(":SOUR:FUNC CURR\n:INP 1", ":SOUR:CURR {amperes}", ":INP 0")


class ScpiDriver:
    """`ceiling_v` is a supply's voltage setting: all that protects the pack if hybat dies."""

    def __init__(self, name: str, endpoint: Endpoint, dialect: Dialect, ceiling_v: float) -> None:
        self._endpoint, self._dialect, self._ceiling_v = endpoint, dialect, ceiling_v
        self._reconnector = Reconnector(name, str(endpoint))
        self._port: Connection | None = None
        self._heard_s = 0.0
        self._set_a: float | None = None

    @property
    def is_up(self) -> bool:
        return self._port is not None and self._reconnector.is_up

    def command(self, current_a: float) -> None:
        if self._set_a is None:
            lines = f"{self._dialect.set_current}\n{self._dialect.start}"
        elif abs(current_a - self._set_a) >= _RESOLUTION_A:
            lines = self._dialect.set_current
        else:
            return
        if self._send(lines, current_a):
            self._set_a = current_a

    def release(self) -> None:
        self._set_a = None
        self._send(self._dialect.stop, always=True)

    async def run(self) -> NoReturn:
        await self._reconnector.run(self._poll)

    async def _poll(self) -> None:
        try:
            async with connect(self._endpoint, self._receive) as self._port:
                self.release()  # it may still hold a setpoint from before a crash or a lost link
                self._heard_s = time.monotonic()
                self._send("*IDN?")
                while not await self._port.wait_closed(_POLL_PERIOD_S):
                    if time.monotonic() - self._heard_s > _SILENCE_S:
                        self.release()  # it may hear us still
                        raise TimeoutError("the instrument does not answer *IDN?")
                    self._send("*IDN?")
        finally:
            self._port = None

    def _receive(self, _: bytes) -> None:
        self._heard_s = time.monotonic()
        self._reconnector.mark_up()

    def _send(self, lines: str, current_a: float = 0.0, always: bool = False) -> bool:
        text = lines.replace("{amperes}", f"{current_a:.3f}").replace(
            "{volts}", f"{self._ceiling_v:.2f}"
        )
        return self._port is not None and self._port.write(f"{text}\n".encode(), always=always)
