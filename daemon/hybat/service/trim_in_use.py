"""The sensor trim that the daemon applies, whatever becomes of its file."""

from pathlib import Path

import structlog

from hybat.calibration.fits.trim import Trim
from hybat.errors import InputError
from hybat.sample import Sample
from hybat.storage.trim_file import FILE_NAME, load_trim

log = structlog.get_logger()


class TrimInUse:
    """The last trim that was read. An unusable file is left as it is.

    If none was ever read, the trim is lost: the readings go uncorrected, and may be 20 % off.
    """

    def __init__(self, directory: Path, before: "TrimInUse | None" = None) -> None:
        self._path: Path = directory / FILE_NAME
        self._last_read: Trim | None = None
        if before and before._path == self._path:
            self._last_read = before._last_read
        self.fault: str | None = None
        self.read_again()

    def apply(self, sample: Sample) -> Sample:
        return self._last_read.apply(sample) if self._last_read and self._corrects else sample

    @property
    def is_lost(self) -> bool:
        return self._last_read is None

    def read_again(self) -> Trim:
        fault = None
        try:
            self._last_read = load_trim(self._path)
        except InputError as error:
            effect = "the readings are not trimmed" if self.is_lost else "the last trim is in use"
            fault = f"{effect}: {error}"
        if fault and fault != self.fault:
            log.warning("the sensor trim cannot be read", reason=fault)
        self.fault, trim = fault, self._last_read or Trim()
        self._corrects = trim != Trim()  # most aircraft have no trim, and need copy no sample
        return trim
