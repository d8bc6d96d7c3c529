"""Making what a command writes readable by the service, whatever the umask.

No command writes a secret: a config only names the files that hold them.
"""

import grp
import os
import stat
from contextlib import suppress
from pathlib import Path

SERVICE_USER = "hybat"  # and its group
_FOLDERS = Path("/etc/hybat"), Path("/var/lib/hybat")


def is_in_a_service_folder(path: Path) -> bool:
    real = Path(os.path.realpath(path))
    return any(real.is_relative_to(os.path.realpath(folder)) for folder in _FOLDERS)


def let_the_service_read(descriptor: int) -> None:
    """Makes a file readable by the service's group.

    If that fails, every user may read it, since `hybat init` runs before the group exists.
    """
    found = os.fstat(descriptor)
    mode = stat.S_IMODE(found.st_mode)
    by_others = stat.S_IROTH | (stat.S_IXOTH if stat.S_ISDIR(found.st_mode) else 0)
    by_group = by_others << 3
    if mode & (by_group | by_others) == by_group | by_others:
        return
    try:
        if (gid := grp.getgrnam(SERVICE_USER).gr_gid) != found.st_gid:
            os.fchown(descriptor, -1, gid)
            mode &= ~stat.S_IWGRP  # which was meant for the former group
    except (KeyError, OSError):
        mode |= by_others
    with suppress(PermissionError):  # a FAT file system has no modes
        os.fchmod(descriptor, mode | by_group)


def share_with_the_folder(descriptor: int, directory: Path) -> None:
    """Gives a new file its directory's owner and access, so that the daemon can write to it too."""
    with suppress(OSError):
        folder = directory.stat()
        os.fchmod(descriptor, stat.S_IMODE(os.fstat(descriptor).st_mode) | folder.st_mode & 0o660)
        os.fchown(descriptor, folder.st_uid, folder.st_gid)  # only root can give a file away
