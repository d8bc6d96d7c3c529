"""`hybat.builtin_profile`, `hybat.load_profile` and `hybat.save_profile`."""

from msgspec import Struct

from hybat.api.options import FilePath, as_path, checked
from hybat.arguments import refusal
from hybat.battery import chemistry as built_in
from hybat.battery.label import require_amp_hours
from hybat.battery.profile import ChemistryName, Profile
from hybat.scalars import Positive
from hybat.storage import profile_file


class _LabelArguments(Struct):
    chemistry: ChemistryName
    cells: profile_file.Cells
    capacity_ah: Positive


def builtin_profile(chemistry: ChemistryName, cells: int, capacity_ah: float) -> Profile:
    """A profile for a pack known only by its label. A capacity over 400 is refused as mAh."""
    arguments = {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah}
    label = checked("builtin_profile", _LabelArguments, **arguments)
    require_amp_hours(label.capacity_ah)
    return built_in.builtin_profile(label.chemistry, label.cells, label.capacity_ah)


def load_profile(path: FilePath) -> Profile:
    """Raises InputError, naming the file and the key, if it is not a usable profile."""
    return profile_file.load_profile(as_path("path", path))


def save_profile(profile: Profile, path: FilePath) -> None:
    """Writes the file that `hybat fit --out` writes. One that is there already is replaced."""
    if not isinstance(profile, Profile):
        raise refusal("profile", profile, "a hybat.Profile, such as a fit's `profile`")
    profile_file.save_profile(profile, as_path("path", path))
