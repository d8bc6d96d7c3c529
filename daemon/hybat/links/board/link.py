"""The task that owns the board's serial port."""

import time
from collections.abc import Callable
from typing import NoReturn

from hybat.links.board import protocol
from hybat.links.board.clock import BoardClock
from hybat.links.board.protocol import (
    SEQUENCE_WRAP,
    BoardReading,
    Info,
    LineDecoder,
    SetpointCommand,
)
from hybat.links.reconnect import Reconnector
from hybat.links.transport import Connection, Endpoint, connect
from hybat.sample import Sample

# A USB adapter can hang with its port still open, so silence leads to reopening it.
_SILENCE_S = 3.0
# Longer than the slowest board's period, and short enough to be safe when the daemon dies.
VALID_MS = 1500
# Waking up costs more than a sample does, so a faster board's lines are read several at a time.
_GATHER_S = 0.016
_FULL_READ_BYTES = 1024


class BoardOutput:
    """A `Driver` for one of the board's two outputs. `send_setpoints` sends both in one line."""

    def __init__(self, reconnector: Reconnector) -> None:
        self._reconnector = reconnector
        self.setpoint_ma: int | None = None

    @property
    def is_up(self) -> bool:
        return self._reconnector.is_up

    def command(self, current_a: float) -> None:
        self.setpoint_ma = int(1000 * current_a)

    def release(self) -> None:
        self.setpoint_ma = None


class BoardLink:
    """Reads the board's samples and sends it setpoints.

    Samples are timed from `origin_s`, on the monotonic clock.
    """

    def __init__(
        self, endpoint: Endpoint, on_sample: Callable[[Sample], None], origin_s: float
    ) -> None:
        self._endpoint = endpoint
        self._on_sample = on_sample
        self.reconnector = Reconnector("board", endpoint.place)
        self._decoder = LineDecoder()
        self._clock = BoardClock(origin_s)
        self._info: Info | None = None
        self._bytes = self._readings = 0
        self._port: Connection | None = None
        self._sequence = 0
        self._is_holding = False
        self.generator = BoardOutput(self.reconnector)
        self.load = BoardOutput(self.reconnector)

    def send_setpoints(self) -> None:
        """Sends both outputs' setpoints.

        Once both are released, it sends one that is valid for 0 ms, which ends the last setpoint at
        once.
        """
        generator_ma, load_ma = self.generator.setpoint_ma, self.load.setpoint_ma
        was_holding, self._is_holding = self._is_holding, (generator_ma, load_ma) != (None, None)
        if self._port and (self._is_holding or was_holding):
            self._sequence = (self._sequence + 1) % SEQUENCE_WRAP
            command = SetpointCommand(self._sequence, 0, 0, 0)
            if self._is_holding:
                command = SetpointCommand(self._sequence, generator_ma, load_ma or 0, VALID_MS)
            self._port.write(protocol.encode(command))

    async def run(self) -> NoReturn:
        await self.reconnector.run(self._read)

    async def _read(self) -> None:
        async with connect(self._endpoint, self._receive) as self._port:
            while not await self._port.wait_closed(_SILENCE_S):
                heard_bytes, readings = self._bytes, self._readings
                self._bytes = self._readings = 0
                if not readings:
                    raise TimeoutError(
                        f"no valid HBS line; is the board at {self._endpoint.number} baud?"
                        if heard_bytes
                        else "the board is silent"
                    )

    def _receive(self, data: bytes) -> None:
        self._bytes += len(data)
        arrived_s = time.monotonic()
        for message in self._decoder.feed(data):
            if isinstance(message, BoardReading):
                self._readings += 1
                self.reconnector.mark_up()
                if (time_s := self._clock.time_s(message, arrived_s)) is not None:
                    self._on_sample(as_sample(message, time_s))
            elif isinstance(message, Info) and message != self._info:
                self._info = message
                self._report(message)
        is_fast = 0 < self._clock.period_s < _GATHER_S / 2
        # After a full read, more is already waiting.
        if is_fast and self._port and len(data) < _FULL_READ_BYTES:
            self._port.rest(_GATHER_S)

    def _report(self, info: Info) -> None:
        log = self.reconnector.log.bind(**info._asdict())
        if info.protocol_version == protocol.VERSION:
            log.info("board identified")
        else:
            log.warning(f"the board's protocol is not version {protocol.VERSION}")


def as_sample(reading: BoardReading, time_s: float) -> Sample:
    _, _, pack_mv, battery_ma, generator_ma, centi_c, cells_mv = reading
    return Sample(
        time_s,
        None if pack_mv is None else pack_mv / 1000,
        None if battery_ma is None else battery_ma / 1000,
        None if centi_c is None else centi_c / 100,
        None if generator_ma is None else generator_ma / 1000,
        tuple([None if cell_mv is None else cell_mv / 1000 for cell_mv in cells_mv]),
    )
