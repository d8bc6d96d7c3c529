"""A generator on a VESC, which is commanded in motor current and not in bus current."""

import time
from typing import NoReturn

from hybat.links.generators import vesc_protocol
from hybat.links.generators.vesc_protocol import PacketDecoder, Values
from hybat.links.reconnect import Reconnector
from hybat.links.transport import Connection, Endpoint, connect
from hybat.scalars import clip

_POLL_PERIOD_S = 0.1
_SILENCE_S = 1.0

_MIN_DUTY = 0.2
_LEARNING_RATE = 0.1
_EFFICIENCY_RANGE = (0.5, 1.2)
_MIN_LEARNING_A = 1.0


class MotorLoop:
    """Converts a wanted bus current into a motor current.

    Bus current is motor current × duty cycle × efficiency, and the efficiency is learned from the
    VESC's measurements.
    """

    def __init__(self, max_motor_current_a: float) -> None:
        self._max_a = max_motor_current_a
        self._duty = self._efficiency = 1.0  # starting at 1 errs towards too little current

    def observe(self, values: Values) -> None:
        self._duty = max(abs(values.duty), _MIN_DUTY)
        # The efficiency is learned from the measured motor current, not the requested one, so a
        # stopped engine causes no wind-up.
        if (ideal_a := abs(values.motor_current_a * values.duty)) > _MIN_LEARNING_A:
            seen = clip(-values.input_current_a / ideal_a, *_EFFICIENCY_RANGE)
            self._efficiency += _LEARNING_RATE * (seen - self._efficiency)

    def motor_current_a(self, bus_current_a: float) -> float:
        return min(bus_current_a / (self._duty * self._efficiency), self._max_a)


class VescDriver:
    """A `Driver` for a VESC.

    `fallback_a` is the brake current that the VESC is configured to apply when its setpoint times
    out.
    """

    def __init__(self, endpoint: Endpoint, max_motor_current_a: float, fallback_a: float) -> None:
        self._endpoint, self._fallback_a = endpoint, fallback_a
        self._loop = MotorLoop(max_motor_current_a)
        self._reconnector = Reconnector("vesc", str(endpoint))
        self._decoder = PacketDecoder()
        self._port: Connection | None = None
        self._values: Values | None = None
        self._heard_s = 0.0

    @property
    def is_up(self) -> bool:
        return self._port is not None and self._values is not None

    @property
    def measured_a(self) -> float | None:
        return -self._values.input_current_a if self._values else None

    def command(self, current_a: float) -> None:
        if self._port and self._values:
            self._port.write(vesc_protocol.brake(self._loop.motor_current_a(current_a)))

    def release(self) -> None:
        if self._port:
            self._port.write(vesc_protocol.brake(self._fallback_a))

    async def run(self) -> NoReturn:
        await self._reconnector.run(self._poll)

    async def _poll(self) -> None:
        try:
            async with connect(self._endpoint, self._receive) as self._port:
                self._heard_s = time.monotonic()
                while not await self._port.wait_closed(_POLL_PERIOD_S):
                    if time.monotonic() - self._heard_s > _SILENCE_S:
                        raise TimeoutError("the VESC does not answer")
                    self._port.write(vesc_protocol.request_values())
        finally:
            self._port = self._values = None

    def _receive(self, data: bytes) -> None:
        for values in self._decoder.feed(data):
            if values.fault_code and not (self._values and self._values.fault_code):
                self._reconnector.log.warning("the VESC reports a fault", code=values.fault_code)
            self._values, self._heard_s = values, time.monotonic()
            self._loop.observe(values)
            self._reconnector.mark_up()
