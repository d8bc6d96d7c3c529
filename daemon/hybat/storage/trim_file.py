"""The sensor trim. It belongs to the board, so it is kept apart from any pack's profile."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct

from hybat.calibration.fits.trim import MAX_GAIN_ERROR, Trim
from hybat.storage.files import is_stored, write_atomically
from hybat.storage.schema import convert, read_versioned

VERSION = 1
FILE_NAME = "trim.toml"

_Gain: TypeAlias = Annotated[float, Meta(ge=1 - MAX_GAIN_ERROR, le=1 + MAX_GAIN_ERROR)]


class _TrimFile(Struct):
    version: Literal[1]
    current_offset_a: float
    current_gain: _Gain
    voltage_gain: _Gain


def load_trim(path: Path) -> Trim:
    """Reads the trim, which is neutral if there is no file.

    Raises InputError for an unusable one.
    """
    if not is_stored(path):
        return Trim()
    file = convert(read_versioned(path, VERSION), _TrimFile, path)
    return Trim(file.current_offset_a, file.current_gain, file.voltage_gain)


def save_trim(trim: Trim, path: Path) -> None:
    with write_atomically(path, for_the_service=True) as file:
        file.write("# hybat's sensor trim: true current = gain * (the board's - offset).\n")
        file.write(f"version = {VERSION}\n")
        file.writelines(f"{name} = {value:.6f}\n" for name, value in asdict(trim).items())
