"""The demo's plot and its pace: when the aircraft takes off, and when its generator quits.

MAVLink runs on the real clock, however fast the flight goes. So the aircraft waits for hybat to
read its mission, and time slows down while hybat warns the pilot and asks for the return.
"""

import asyncio
import math
import time
from collections.abc import Callable

from hybat.sim.arducopter import ArduCopter
from hybat.sim.server import SimServer

_GENERATOR_LASTS_S = 975.0  # from the take-off, which is until the survey's second line
_RETURN_TAKES_S = 150.0

# Speeds of the simulation, as multiples of real time.
_GROUND_SPEED, _OUTWARD_SPEED, _SLOW_SPEED, _RETURN_SPEED, _TOP_SPEED = 5.0, 30.0, 3.0, 10.0, 80.0

# Waits, in real time.
_READING_S = 25.0  # for a person to open the page and read the verdict
_PLANNING_S = 2.5  # for hybat to check the mission that it has read, and publish its verdict
_MOST_DOWNLOAD_S, _MOST_DECIDING_S = 40.0, 15.0
_LAST_WORDS_S = 2.0
_POLL_S = 0.02

# With a deadline: the most of the time left that a scene takes, and how much faster than that it
# is played, since a busy computer falls behind.
_GROUND_SHARE, _OUTWARD_SHARE, _HEADROOM = 0.25, 0.6, 1.3


class Story:
    """With `seconds`, it fits itself into that much real time, and cuts scenes short if it must.

    Otherwise it takes its time, and where someone `is_watching`, waits for them on the ground.
    """

    def __init__(self, server: SimServer, seconds: float | None, is_watching: bool) -> None:
        copter, autopilot = server.aircraft.copter, server.autopilot
        assert copter is not None
        assert isinstance(autopilot, ArduCopter)
        self.aircraft, self.copter, self.autopilot = server.aircraft, copter, autopilot
        self.server, self.is_briefed = server, False
        self._seconds, self._is_watching = seconds or math.inf, is_watching
        self._ends_s = self._takes_off_s = math.inf
        copter.take_off_s, server.speed = math.inf, _GROUND_SPEED
        self.aircraft.fail_generator(math.inf)

    @property
    def take_off_in_s(self) -> float | None:
        """The real time until the take-off, while the aircraft is ready and waits."""
        wait_s = self._takes_off_s - time.monotonic()
        return wait_s if 0 < wait_s < math.inf else None

    async def run(self) -> None:
        """Ends after `seconds`, if given. Otherwise it ends with the landing, unless watched."""
        self._ends_s = time.monotonic() + self._seconds
        await self._wait_on_the_ground()
        await self._fly_out()
        await self._lose_the_generator()
        await self._fly_back()
        if self._has_a_deadline or self._is_watching:
            await self._until(lambda: False)
        else:
            await asyncio.sleep(_LAST_WORDS_S)

    @property
    def _has_a_deadline(self) -> bool:
        return self._seconds < math.inf

    @property
    def _left_s(self) -> float:
        return max(self._ends_s - time.monotonic(), _POLL_S)

    async def _wait_on_the_ground(self) -> None:
        ground_ends_s = time.monotonic() + _GROUND_SHARE * self._left_s
        patience_s = min(_MOST_DOWNLOAD_S, _GROUND_SHARE * self._left_s)
        await self._until(lambda: self.autopilot.has_been_read, patience_s)
        await asyncio.sleep(min(_PLANNING_S, ground_ends_s - time.monotonic()))
        self.is_briefed = True
        wait_s = _READING_S if self._is_watching or self._has_a_deadline else 0.0
        self._takes_off_s = min(time.monotonic() + wait_s, ground_ends_s)
        await self._until(lambda: self.take_off_in_s is None)

    async def _fly_out(self) -> None:
        """On a computer that is too slow for the pace, the generator quits nearer home."""
        self.copter.take_off_s = self.aircraft.time_s
        quits_s, real_s = self.aircraft.time_s + _GENERATOR_LASTS_S, _OUTWARD_SHARE * self._left_s
        self._set_pace(_GENERATOR_LASTS_S, real_s, _OUTWARD_SPEED)
        await self._until(lambda: self.aircraft.time_s >= quits_s, real_s)

    async def _lose_the_generator(self) -> None:
        self.server.speed = _SLOW_SPEED
        self.aircraft.fail_generator(self.aircraft.time_s)
        copter = self.copter
        await self._until(lambda: bool(copter.refuge) or copter.phase != "cruise", _MOST_DECIDING_S)

    async def _fly_back(self) -> None:
        self._set_pace(_RETURN_TAKES_S, self._left_s, _RETURN_SPEED)
        await self._until(lambda: self.copter.has_landed)
        self.server.speed = 1.0

    def _set_pace(self, simulated_s: float, real_s: float, unhurried: float) -> None:
        fitting = min(max(_HEADROOM * simulated_s / real_s, _SLOW_SPEED), _TOP_SPEED)
        self.server.speed = fitting if self._has_a_deadline else unhurried

    async def _until(self, is_over: Callable[[], bool], most_s: float = math.inf) -> None:
        until_s = min(time.monotonic() + most_s, self._ends_s)
        while not is_over() and time.monotonic() < until_s:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
