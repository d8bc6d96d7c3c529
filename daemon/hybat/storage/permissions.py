"""What another user may do with a file, judged by its mode and those of its folders."""

import os
import pwd
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_ACCESS_LIST = "system.posix_acl_access"


class User(NamedTuple):
    uid: int
    groups: frozenset[int]


def user_named(name: str) -> User | None:
    try:
        entry = pwd.getpwnam(name)
    except KeyError:
        return None
    return User(entry.pw_uid, frozenset(os.getgrouplist(name, entry.pw_gid)))


def obstacle(user: User, path: Path, wanted: int = os.R_OK) -> Path | None:
    """The first folder that the user may not enter, or `path` if its mode denies `wanted`.

    What is absent, hidden from this process, or under an access control list is no obstacle.
    """
    real = Path(os.path.realpath(path))
    folders = [*reversed(path.absolute().parents), *reversed(real.parents)]
    steps = [*((folder, os.X_OK) for folder in folders), (real, wanted)]
    return next((place for place, needed in steps if _denies(user, place, needed)), None)


def _denies(user: User, path: Path, wanted: int) -> bool:
    with suppress(OSError):
        os.getxattr(path, _ACCESS_LIST)
        return False
    try:
        found = path.stat()
    except OSError:
        return False
    shift = 6 if found.st_uid == user.uid else 3 if found.st_gid in user.groups else 0
    return user.uid != 0 and found.st_mode >> shift & wanted != wanted
