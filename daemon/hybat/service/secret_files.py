"""Passwords and keys, from files or from systemd's credentials. No error shows their content."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from hybat.errors import InputError
from hybat.links.mqtt.broker import Broker, tls_context
from hybat.service.settings import Mqtt
from hybat.storage.files import read_secret

CREDENTIAL = "credential:"

# Anyone who has seen one signed command can try secrets against it offline.
_SHORTEST_COMMAND_SECRET = 16

# How newer versions of QGroundControl make a key of a passphrase: MAVLinkSigningKeys::addKey.
_QGC_PREFIX = "QGroundControl:"
_QGC_SALT, _QGC_ITERATIONS = b"QGroundControl-MAVLink-Signing-v1", 600_000


@dataclass(frozen=True)
class Access:
    """All that is needed to connect to the broker as one vehicle."""

    broker: Broker
    vehicle: str
    command_secret: str | None = field(repr=False)


def path_of(setting: str) -> Path:
    """The file that a config's path, or its `credential:NAME`, stands for."""
    if not setting.startswith(CREDENTIAL):
        return Path(setting)
    if not (directory := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise InputError(
            f"{setting} needs $CREDENTIALS_DIRECTORY, which systemd sets only for a service "
            "with LoadCredential="
        )
    return Path(directory, setting.removeprefix(CREDENTIAL).strip())


def secret_in(path: Path) -> str:
    """Reads a secret, with no Unicode normalisation.

    Control characters are refused, since nobody could type them at the other end.
    """
    secret = read_secret(path)
    if re.search(r"[\x00-\x08\x0a-\x1f\x7f]", secret):
        raise InputError(f"{path} has a control character in its secret, which must be plain text")
    return secret


def signing_key(secret: str) -> bytes:
    """The MAVLink signing key for 64 hex digits or a passphrase.

    A plain passphrase is hashed as Mission Planner and MAVProxy do it.
    """
    if re.fullmatch("[0-9a-fA-F]{64}", secret):
        return bytes.fromhex(secret)
    if secret.startswith(_QGC_PREFIX):
        passphrase = secret.removeprefix(_QGC_PREFIX).lstrip()
        return hashlib.pbkdf2_hmac("sha256", passphrase.encode(), _QGC_SALT, _QGC_ITERATIONS)
    return hashlib.sha256(secret.encode()).digest()


def is_withheld(setting: str) -> bool:
    """Whether this process may not read a file, though the service perhaps can."""
    try:
        os.close(os.open(path_of(setting), os.O_RDONLY | os.O_NONBLOCK))
    except (InputError, OSError) as error:
        return isinstance(error, InputError | PermissionError)
    return False


def access_of(mqtt: Mqtt) -> Access:
    password = secret_in(path_of(mqtt.password_file)) if mqtt.password_file else None
    tls_files = mqtt.ca_file, mqtt.cert_file, mqtt.key_file
    tls = tls_context(*(path_of(f) if f else None for f in tls_files)) if mqtt.tls else None
    secret = None
    if mqtt.command_secret_file:
        secret = secret_in(path := path_of(mqtt.command_secret_file))
        if len(secret) < _SHORTEST_COMMAND_SECRET:
            raise InputError(
                f"{path} must hold a secret of {_SHORTEST_COMMAND_SECRET} characters or more; "
                "`openssl rand -hex 32` makes one"
            )
        if secret == password:
            raise InputError(f"{path} must not hold the password, which the broker gets to see")
    return Access(Broker(mqtt.host, mqtt.port, mqtt.username, password, tls), mqtt.vehicle, secret)
