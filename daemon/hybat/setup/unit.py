"""What the running systemd says of hybat's unit."""

import grp
import re
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hybat.errors import AbortedError
from hybat.storage.permissions import User, user_named

HOME_FOLDERS = "/home", "/root", "/run/user"  # ProtectHome hides these.
TEMPORARY_FOLDERS = "/tmp", "/var/tmp"  # PrivateTmp hides these.

_ANSWERS_WITHIN_S = 10.0
_CONFIG_OPTION = re.compile(r" --config[ =](.+?)(?= --| ; |$)")


class SystemdUnit(NamedTuple):
    properties: dict[str, str]  # By the names of `systemctl show`.

    def get(self, name: str) -> str:
        return self.properties.get(name, "")

    @property
    def config_path(self) -> Path | None:
        option = _CONFIG_OPTION.search(self.get("ExecStart"))
        return Path(self.get("WorkingDirectory") or "/", option[1]) if option else None

    @property
    def user_name(self) -> str:
        return self.get("User") or "root"

    @property
    def user(self) -> User | None:
        """The unit's user with all its groups, or None if there is no such user."""
        if not (user := user_named(self.user_name)):
            return None
        groups = set(user.groups)
        for name in f"{self.get('Group')} {self.get('SupplementaryGroups')}".split():
            with suppress(KeyError):
                groups.add(int(name) if name.isdecimal() else grp.getgrnam(name).gr_gid)
        return user._replace(groups=frozenset(groups))

    def folder_hiding(self, path: Path) -> str | None:
        """The folder above `path` that the unit's sandbox hides, if there is one."""
        hidden: list[str] = []
        if self.get("ProtectHome") in ("yes", "tmpfs"):
            hidden += HOME_FOLDERS
        if self.get("PrivateTmp") == "yes":
            hidden += TEMPORARY_FOLDERS
        mounts = f"{self.get('BindPaths')} {self.get('BindReadOnlyPaths')}".split()
        shown = [part.lstrip("-") for mount in mounts for part in mount.split(":")[:2]]
        for place in path, path.resolve():
            if not any(map(place.is_relative_to, shown)):
                for folder in filter(place.is_relative_to, hidden):
                    return folder
        return None


def read_unit() -> SystemdUnit | None:
    """The unit, or None without systemd or the unit. Raises AbortedError if systemd is silent."""
    if not Path("/run/systemd/system").is_dir():
        return None
    command = "systemctl", "show", "hybat.service"
    try:
        shown = subprocess.run(
            command, capture_output=True, errors="replace", timeout=_ANSWERS_WITHIN_S, check=False
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise AbortedError(str(error)) from error
    if shown.returncode:
        raise AbortedError(shown.stderr.strip())
    unit = SystemdUnit(dict(line.partition("=")[::2] for line in shown.stdout.splitlines()))
    return None if unit.get("LoadState") == "not-found" else unit
