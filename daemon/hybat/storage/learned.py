"""Where the daemon keeps the profile that it has learned from a pack's flights."""

import hashlib
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from hybat.battery.profile import Profile
from hybat.errors import InputError
from hybat.storage.battery_table import Battery
from hybat.storage.files import is_stored
from hybat.storage.profile_file import load_profile

_MAX_NAME_BYTES = 200


class Order(NamedTuple):
    """What the daemon asks of the child process that refits."""

    battery: Battery
    pack_name: str | None
    recordings: str
    out: str
    has_own_profile: bool = False  # whether the logbook's profile replaces the table's


class LearningOutcome(NamedTuple):
    is_saved: bool
    text: str


def learned_path(directory: Path, battery: Battery, pack: Profile, own_toml: str | None) -> Path:
    """The path of a pack's learned profile.

    The name holds a checksum of the profile that it improves on, so learning starts afresh when
    that changes. `own_toml` is the pack's profile from the logbook, if it flies on that.
    """
    parts = [battery.name, f"{pack.cells}s", pack.chemistry, f"{pack.label_ah:g}ah"]
    if own_toml:
        parts.append(f"{zlib.crc32(own_toml.encode()):08x}")
    elif battery.profile:
        with suppress(OSError):
            parts.append(f"{zlib.crc32(Path(battery.profile).read_bytes()):08x}")
    name = quote("-".join(filter(None, parts)), safe="")
    path = directory / "learned" / f"{name[-_MAX_NAME_BYTES:]}.toml"
    if len(name) <= _MAX_NAME_BYTES or os.path.exists(path):  # noqa: PTH110  (it never raises)
        return path
    # Long names may differ only in the part that does not fit.
    digest = hashlib.sha256(name.encode()).hexdigest()[:16]
    return path.with_stem(f"{digest}-{name[-_MAX_NAME_BYTES // 2 :]}")


def read_learned(path: Path, pack: Profile) -> Profile | None:
    """The learned profile, or None if there is none.

    Raises InputError if it is damaged, or of another pack.
    """
    if not is_stored(path):
        return None
    found = load_profile(path)
    if (found.chemistry, found.cells) != (pack.chemistry, pack.cells):
        raise InputError(f"{path} is the profile of a {found.cells}S {found.chemistry} pack")
    return found


def load_learned(path: Path, pack: Profile) -> Profile | None:
    """As `read_learned`, but it also gives None for a damaged profile, or one of another pack."""
    with suppress(InputError):
        return read_learned(path, pack)
    return None
