"""What an autopilot had before `hybat init` changed it. docs/guide/setup.md has the format."""

import base64
import json
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from msgspec import Meta, Struct
from msgspec.structs import asdict, replace

from hybat.errors import InputError
from hybat.storage.files import write_atomically
from hybat.storage.schema import convert, read_versioned

VERSION: Literal[1] = 1

_Name: TypeAlias = Annotated[
    str, Meta(pattern=r"^[A-Z0-9_]{1,16}\Z", description="a parameter's name, in quotes")
]


class OldValue(Struct, frozen=True):
    name: _Name
    value: Annotated[float, Meta(ge=-(2**31), le=2**31)]


class Undo(Struct, frozen=True):
    """The undo file. `parameter` is in the order of change, and `script` is about hybat.lua."""

    version: Literal[1]
    firmware: Literal["ardupilot", "px4"]
    system_id: Annotated[int, Meta(ge=1, le=255)]
    hardware_id: str  # It is empty if the autopilot reports none.
    url: str
    script: Literal["untouched", "added", "replaced"]
    parameter: tuple[OldValue, ...]
    old_script_base64: str | None = None
    signing_key_file: str | None = None

    def __post_init__(self) -> None:
        if (self.script == "replaced") != (self.old_script_base64 is not None):
            raise InputError('script = "replaced" and old_script_base64 go together')
        try:
            _ = self.old_script
        except ValueError as error:
            raise InputError(f"old_script_base64 is damaged: {error}") from error

    @property
    def old_script(self) -> bytes | None:
        text = self.old_script_base64
        return None if text is None else base64.b64decode(text, validate=True)

    @property
    def is_empty(self) -> bool:
        return self.script == "untouched" and not self.parameter

    def is_for(self, firmware: str | None, hardware_id: str) -> bool:
        """Whether that can be the autopilot that was changed."""
        is_other_board = self.hardware_id and hardware_id and self.hardware_id != hardware_id
        return self.firmware == firmware and not is_other_board

    def with_script(self, old: bytes | None) -> Self:
        if old is None:
            return replace(self, script="added")
        return replace(self, script="replaced", old_script_base64=base64.b64encode(old).decode())

    def with_values(self, values: dict[str, float]) -> Self:
        """Adds old values. For a parameter that is already noted, the first value is kept."""
        noted = {old.name for old in self.parameter}
        more = [OldValue(name, value) for name, value in values.items() if name not in noted]
        return replace(self, parameter=(*self.parameter, *more))

    def followed_by(self, later: Self) -> Self:
        """What undoes both sets of changes."""
        script = later if self.script == "untouched" else self
        return replace(
            later,
            script=script.script,
            old_script_base64=script.old_script_base64,
            parameter=self.parameter,
        ).with_values({old.name: old.value for old in later.parameter})


def undo_path(config: Path) -> Path:
    return config.with_name(f"{config.stem}.undo.toml")


def load_undo(path: Path) -> Undo | None:
    """Reads the undo file, or returns None if there is none. Raises InputError if it is
    unusable.
    """
    try:
        if not path.exists():
            return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return convert(read_versioned(path, VERSION), Undo, path)


def save_undo(undo: Undo, path: Path) -> None:
    lines = ["# What the autopilot had before `hybat init`. `hybat init --undo` puts it back."]
    lines += [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in asdict(undo).items()
        if key != "parameter" and value is not None
    ]
    # One array, so that a file that is cut short is invalid and does not just undo less.
    rows = (f'    {{ name = "{old.name}", value = {old.value:.10g} }},' for old in undo.parameter)
    with write_atomically(path) as file:
        file.write("\n".join([*lines, "parameter = [", *rows, "]"]) + "\n")


def delete_undo(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot delete {path}: {error.strerror}") from error
