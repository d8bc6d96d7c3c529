"""What is kept of the aircraft itself: its learned power, and the fuel that was filled."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec
import structlog

from hybat.errors import InputError
from hybat.links.filling import Filling
from hybat.links.mavlink.parameter_server import OwnParameter
from hybat.links.mavlink.session import Session
from hybat.route.airframe import AirframeRecord
from hybat.service.disk import Disk
from hybat.storage.airframe_file import FILE_NAME, load_airframe, save_airframe
from hybat.storage.state_file import set_aside

PARAMETER = "HB_FILLED_L"

_MOST_LITRES = 10_000.0
_WITH_FILLING_S, _WITHOUT_FILLING_S = 10.0, 60.0  # the least time between saves

log = structlog.get_logger()


class KnownAirframe(NamedTuple):
    record: AirframeRecord = AirframeRecord()
    filling: Filling | None = None


def airframe_on_file(directory: Path) -> KnownAirframe:
    """Reads the airframe's file. Raises InputError if it is unusable."""
    if (found := load_airframe(directory)) is None:
        return KnownAirframe()
    try:
        return KnownAirframe(found[0], msgspec.convert(found[1], Filling | None))
    except msgspec.ValidationError as error:
        raise InputError(f"{directory / FILE_NAME} is damaged: {error}") from error


class AirframeStore:
    """Loads and saves the airframe's file.

    A new engine starts from `at_start`. Its owner then sets `record` to a function that gives the
    engine's present record.
    """

    def __init__(self, directory: Path, before: "AirframeStore | None") -> None:
        self._directory: Path = directory
        self._saved, self._saved_s = KnownAirframe(), time.monotonic()
        self._is_unusable = self._was_armed = False
        try:
            self._saved = airframe_on_file(directory)
        except InputError as error:
            log.warning("the airframe's record is not used", reason=str(error))
            self._is_unusable = True
        is_handed_over = before and before._directory == directory
        self.at_start: KnownAirframe = before.now if before and is_handed_over else self._saved
        self.record: Callable[[], AirframeRecord] = lambda: self.at_start.record
        self._session: Session | None = None

    @property
    def now(self) -> KnownAirframe:
        session = self._session
        return KnownAirframe(
            self.record(), session.plant.filling if session else self.at_start.filling
        )

    def join(self, session: Session) -> None:
        """Gives the MAVLink session the stored filling, and the parameter that sets a new one."""

        def read() -> float:
            return session.plant.filling.left_l if session.plant.filling else 0.0

        def write(litres: float) -> None:
            if session.vehicle.is_armed:
                session.tell(f"{PARAMETER} refused: the vehicle is armed", is_warning=True)
            elif 0 <= litres <= _MOST_LITRES:
                session.plant.filling, self._saved_s = Filling.stated(litres), -math.inf

        self._session, session.plant.filling = session, self.at_start.filling
        session.own_parameters.parameters.append(OwnParameter(PARAMETER, read, write))

    async def save(self, disk: Disk, is_stopping: bool) -> None:
        """Saves the file if that is due. Raises OSError or InputError."""
        if self._is_unusable:
            with suppress(FileNotFoundError):
                aside = await disk.run(set_aside, self._directory / FILE_NAME)
                log.warning("the airframe's old record is set aside", path=str(aside))
            self._is_unusable = False
        session, was_armed = self._session, self._was_armed
        self._was_armed = bool(session and session.vehicle.is_armed)
        if is_stopping or (was_armed and not self._was_armed):
            self._saved_s = -math.inf
        period_s = _WITH_FILLING_S if session and session.plant.filling else _WITHOUT_FILLING_S
        if time.monotonic() - self._saved_s >= period_s and (now := self.now) != self._saved:
            await disk.run(save_airframe, *now, self._directory)
            self._saved, self._saved_s = now, time.monotonic()
