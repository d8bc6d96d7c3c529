"""A named pack's flights, as a TOML file. docs/guide/health.md describes the format."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, TypeAlias
from urllib.parse import quote

from msgspec import Meta, Struct
from msgspec.structs import asdict as fields_of

from hybat.battery.profile import ChemistryName, Profile
from hybat.errors import InputError
from hybat.estimation.wear import PackUse, Wear
from hybat.scalars import NotNegative, Positive
from hybat.storage.files import is_stored, require_writable, write_atomically
from hybat.storage.profile_file import CapacityAh, Cells
from hybat.storage.schema import convert, read_versioned

VERSION = 1

PackName: TypeAlias = Annotated[
    str,
    Meta(
        pattern=r"^[^\x00-\x1f\x7f]{1,40}\Z",
        description="a name in quotes, of up to 40 characters",
    ),
]


class _Use(Struct):
    day: date
    cycles: NotNegative
    depth: NotNegative
    capacity_ah: CapacityAh | None = None
    capacity_sigma_ah: Positive | None = None
    resistance_ohm: Positive | None = None
    resistance_sigma_ohm: Positive | None = None


class _File(Struct):
    version: Literal[1]
    chemistry: ChemistryName
    cells: Cells
    label_ah: CapacityAh
    flight: tuple[_Use, ...] = ()


class PackHistory:
    """Opening one raises InputError if its file is damaged, newer, or of another kind of pack.

    Give `wear` to the engine at its start. Then `save(engine.flights())` as often as you like:
    each call replaces what the calls before it wrote. A new engine needs a new PackHistory.
    """

    def __init__(self, directory: Path, name: str, profile: Profile) -> None:
        self.path = directory / "packs" / f"{quote(name, safe='')}.toml"
        self._profile = profile
        self._earlier = self._read() if is_stored(self.path) else []
        self._saved: list[tuple[date, PackUse]] = []
        self.wear = Wear().after([flight for _, flight in self._earlier], profile)

    @property
    def flights(self) -> list[tuple[date, PackUse]]:
        """Oldest first. The day is only a label."""
        return self._earlier + self._saved

    def save(self, flights: Sequence[PackUse]) -> None:
        """Blocks on the disk, and raises InputError if it cannot write."""
        days = [day for day, _ in self._saved] + [date.today()] * len(flights)
        dated = list(zip(days, flights, strict=False))
        if dated == self._saved:
            return
        profile = self._profile
        require_writable(self.path, make_folder=True)
        with write_atomically(self.path) as file:
            file.write(f"# The flights of one pack, as hybat saw them.\nversion = {VERSION}\n")
            file.write(f'chemistry = "{profile.chemistry}"\ncells = {profile.cells}\n')
            file.write(f"label_ah = {profile.label_ah!r}\n")
            for day, flight in self._earlier + dated:
                file.write(f"\n[[flight]]\nday = {day}\n")
                known = {key: value for key, value in asdict(flight).items() if value is not None}
                file.writelines(f"{key} = {value:.5g}\n" for key, value in known.items())
        self._saved = dated

    def _read(self) -> list[tuple[date, PackUse]]:
        file, profile = convert(read_versioned(self.path, VERSION), _File, self.path), self._profile
        if (file.chemistry, file.cells, file.label_ah) != (
            profile.chemistry,
            profile.cells,
            profile.label_ah,
        ):
            raise InputError(
                f"{self.path} is the history of a {file.cells}S {file.chemistry} pack of "
                f"{file.label_ah:g} Ah; give this pack another battery.name"
            )
        return [(values.pop("day"), PackUse(**values)) for values in map(fields_of, file.flight)]
