"""The steps that make an installed hybat a systemd service."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from hybat.errors import AbortedError, InputError
from hybat.setup.unit import HOME_FOLDERS, TEMPORARY_FOLDERS
from hybat.storage.files import back_up, write_atomically

CONFIG = "/etc/hybat/hybat.toml"
_UNIT = "/etc/systemd/system/hybat.service"
_WANTED = "/etc/systemd/system/multi-user.target.wants/hybat.service"
_RULE = "/etc/udev/rules.d/70-hybat.rules"
_USER = "/etc/sysusers.d/hybat.conf"
_USUAL_COMMAND = "/opt/hybat/bin/hybat"
_ON_THE_PATH = "/usr/local/bin/hybat"
_SCRIPT = Path(sys.executable).with_name("hybat")
_HIDDEN_FROM_THE_UNIT = HOME_FOLDERS + TEMPORARY_FOLDERS
_PACKAGE = Path(__file__).parents[1]


class InstallStep(NamedTuple):
    verb: str
    subject: str
    perform: Callable[[], None] = lambda: None


def plan(root: Path) -> list[InstallStep]:
    """The steps to take. `root` is a resolved path: /, or the folder of another system's files."""
    unit = _shipped("systemd/hybat.service").replace(_USUAL_COMMAND, _command())
    steps = [
        _file(_inside(root, CONFIG), example(), is_the_users=True),
        _file(_inside(root, _RULE), _shipped("systemd/70-hybat.rules"), is_the_users=True),
        _file(_inside(root, _USER), _shipped("systemd/hybat.sysusers"), is_the_users=False),
        _file(_inside(root, _UNIT), unit, is_the_users=False),
        _link(_inside(root, _WANTED), _UNIT),
    ]
    if root != Path("/"):
        create_user = _run("systemd-sysusers", f"--root={root}", Path(_USER).name)
        as_root = InstallStep("skip", f"{create_user.subject}: it needs root")
        return [*steps, create_user if os.geteuid() == 0 else as_root]
    is_booted = Path("/run/systemd/system").is_dir()
    has_udev = Path("/run/udev/control").exists()
    return [
        *steps,
        *([_link(Path(_ON_THE_PATH), str(_SCRIPT))] if _SCRIPT.is_file() else []),
        _run("systemd-sysusers", Path(_USER).name),
        _run("systemctl", "daemon-reload", is_needed=is_booted),
        _run("udevadm", "control", "--reload", is_needed=has_udev),
        _run("udevadm", "trigger", "--subsystem-match=tty", is_needed=has_udev),
    ]


def example() -> str:
    return _shipped("config/hybat.toml")


def hindrance() -> str | None:
    """Why the service could not run this installation of hybat, or None."""
    for needed in Path(sys.prefix).resolve(), Path(sys.executable).resolve(), _PACKAGE.resolve():
        is_hidden = any(needed.is_relative_to(folder) for folder in _HIDDEN_FROM_THE_UNIT)
        if is_hidden or not all(path.stat().st_mode & 0o001 for path in (needed, *needed.parents)):
            return (
                f"the service's user cannot reach {needed}; install hybat with the system's "
                "Python into /opt/hybat, readable by all, and run this from there"
            )
    return None


def _shipped(name: str) -> str:
    """The text of a shipped file, which is inside the package in a wheel, and beside it in
    a clone.
    """
    for folder in _PACKAGE / "shipped", _PACKAGE.parents[1]:
        if (folder / name).is_file():
            return (folder / name).read_text(encoding="utf-8")
    raise InputError(f"this installation of hybat lacks {name}; install it again")


def _command() -> str:
    program, arguments = (_SCRIPT, "") if _SCRIPT.is_file() else (sys.executable, " -m hybat")
    if set(str(program)) & set("\"'\\$\n"):
        raise InputError(f"systemd cannot run {program}; install hybat under a plainer path")
    word = str(program).replace("%", "%%")
    return (f'"{word}"' if " " in word else word) + arguments


def _inside(root: Path, name: str) -> Path:
    """The path of `name` under `root`. It refuses a link that would lead out, into this system."""
    path = root / name.lstrip("/")
    if not (folder := path.parent.resolve()).is_relative_to(root):
        raise InputError(f"{path.parent} leads out of {root}, to {folder}")
    return path


def _file(path: Path, text: str, is_the_users: bool) -> InstallStep:
    if path.is_symlink():  # A masked unit is such a link.
        return InstallStep("keep", f"{path}, a link to {path.readlink()}")
    if not path.exists():
        return InstallStep("write", str(path), partial(_write, path, text))
    if is_the_users or path.read_bytes() == text.encode():
        return InstallStep("keep", str(path))
    return InstallStep("replace", f"{path}, keeping a copy as .bak", partial(_write, path, text))


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    back_up(path)
    with write_atomically(path) as file:
        file.write(text)


def _link(path: Path, target: str) -> InstallStep:
    def enable() -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(target)

    return (
        InstallStep("keep", str(path))
        if os.path.lexists(path)
        else InstallStep("link", str(path), enable)
    )


def _run(*command: str, is_needed: bool = True) -> InstallStep:
    line = shlex.join(command)

    def run() -> None:
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        if result.returncode:
            raise AbortedError(f"`{line}` failed: {result.stderr.strip()}")

    if not is_needed:
        return InstallStep("skip", f"{line}: nothing is running that needs it")
    if not shutil.which(command[0]):
        return InstallStep(
            "skip", f"{line}: there is no such program here, so do the same yourself"
        )
    return InstallStep("run", line, run)
