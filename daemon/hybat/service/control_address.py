"""Where a daemon listens for commands, and who may be at the other end.

It listens in two places. `control.sock` is in the storage directory, so it needs a writable disk,
and only one daemon there can have it. The config's socket is in Linux's abstract namespace, and
needs no disk. That one has no file permissions, so each end checks the other's credentials.
"""

import hashlib
import os
import socket
import stat
import struct
from array import array
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hybat.storage.permissions import User, obstacle, user_named
from hybat.storage.service_files import SERVICE_USER

FILE_NAME = "control.sock"

_CREDENTIALS = struct.Struct("iII")  # the process, its user and its group
_SO_PEERGROUPS = 59  # the socket module has no name for it
_MAX_GROUPS_BYTES = 1024


def bind_in_directory(directory: Path) -> socket.socket:
    directory.mkdir(parents=True, exist_ok=True)
    if other := connect_in_directory(directory):
        other.close()
        raise OSError(0, "another daemon uses this directory")
    with ExitStack() as on_failure, _address_in(directory) as address:
        listener = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        draft = Path(f"{address}.new")
        draft.unlink(missing_ok=True)
        listener.bind(str(draft))
        draft.chmod(0o660)  # before it listens, so nobody else gets in meanwhile
        listener.listen()
        draft.replace(address)  # whoever sees it can connect
        on_failure.pop_all()
    return listener


def bind_for_config(config_path: Path) -> socket.socket:
    with ExitStack() as on_failure:
        listener = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        listener.bind(_address_for(config_path))
        listener.listen()
        on_failure.pop_all()
    return listener


def connect_in_directory(directory: Path) -> socket.socket | None:
    """Connects, or returns None if no daemon listens.

    Raises PermissionError for a user outside the daemon's group.
    """
    try:
        with _address_in(directory) as address:
            return _connect(address)
    except PermissionError:
        raise
    except OSError:
        return None


def connect_for_config(config_path: Path) -> socket.socket | None:
    try:
        return _connect(_address_for(config_path))
    except OSError:
        return None


def peer_of(connection: socket.socket) -> User:
    level = socket.SOL_SOCKET
    credentials = connection.getsockopt(level, socket.SO_PEERCRED, _CREDENTIALS.size)
    _, uid, gid = _CREDENTIALS.unpack(credentials)
    groups = {gid}
    with suppress(OSError):  # before Linux 4.13, or with over 256 groups, only the first counts
        groups.update(array("I", connection.getsockopt(level, _SO_PEERGROUPS, _MAX_GROUPS_BYTES)))
    return User(uid, frozenset(groups))


def may_command(client: User, directory: Path) -> bool:
    """Whether the client could open this process's `control.sock`, if there were one."""
    gid = os.getegid()
    with suppress(OSError):
        found = directory.stat()
        gid = found.st_gid if found.st_mode & stat.S_ISGID else gid
    is_member = gid in client.groups and not obstacle(client, directory, os.X_OK)
    return is_member or client.uid in (0, os.geteuid())


def may_be_the_daemon(server: User, config_path: Path, directory: Path) -> bool:
    """Whether the server's user is one that could be running the daemon.

    Any user can bind an abstract name, and could then answer GO in the daemon's place.
    """
    trusted_uids = {0, os.geteuid()}
    if service := user_named(SERVICE_USER):
        trusted_uids.add(service.uid)
    for path in config_path, directory:
        with suppress(OSError):
            trusted_uids.add(path.stat().st_uid)
    return server.uid in trusted_uids


def _connect(address: str) -> socket.socket:
    with ExitStack() as on_failure:
        client = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        client.connect(address)
        on_failure.pop_all()
    return client


@contextmanager
def _address_in(directory: Path) -> Iterator[str]:
    """The socket's address by way of an open descriptor, since its path may have only 107 bytes."""
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{FILE_NAME}"
    finally:
        os.close(descriptor)


def _address_for(config_path: Path) -> str:
    """The abstract name of a config's socket.

    It uses the folder's inode, since containers may have different files at one path.
    """
    path = config_path.resolve()
    folder = path.parent.stat()
    identity = os.fsencode(f"{folder.st_dev}:{folder.st_ino}:{path.name}")
    return f"\0hybat-{hashlib.sha256(identity).hexdigest()[:32]}"
