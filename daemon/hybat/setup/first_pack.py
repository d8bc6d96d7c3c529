"""The pack that `hybat init` puts into a new logbook."""

import secrets
from pathlib import Path

from hybat.packs import changes
from hybat.packs.names import normal_name
from hybat.packs.records import PackRecord
from hybat.service.aboard import Packs
from hybat.service.config import read_config


def add_first_pack(config_path: Path, name: str | None) -> PackRecord | None:
    """Adds the config's pack to the logbook, unless it has one like it. May raise InputError.

    Without a name it gets a random number, so that the first packs of two aircraft do not merge
    into one.
    """
    packs = Packs(*read_config(config_path), is_adding=True)
    packs.stored.require_usable()
    alike = [pack.name for pack in packs.book.packs.values() if pack.label == packs.label]
    if normal_name(name) in alike if name else alike:
        return None
    name = name or f"pack {10_000 + secrets.randbelow(90_000)}"
    record = changes.new_pack(packs.book, name, packs.label)
    packs.stored.write([record])
    return record
