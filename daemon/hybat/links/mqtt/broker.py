"""The address of an MQTT broker, and the password and certificates for connecting to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from hybat.errors import InputError


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    """Builds the TLS settings, or raises InputError that names the bad file.

    With no `ca_file` it trusts the system's authorities. The key may be in `cert_file`.
    """
    if key_file and not cert_file:
        raise InputError(f"the key {key_file} needs its client certificate")
    # This protocol checks the chain and the host name, and needs TLS 1.2 or newer.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if ca_file:
        _trust(context, ca_file)
    else:
        context.load_default_certs()
    if cert_file:
        _trust(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), cert_file)  # to tell which file is bad
        _identify(context, cert_file, key_file or cert_file)
    return context


def _trust(context: ssl.SSLContext, path: Path) -> None:
    try:
        context.load_verify_locations(path)
    except ssl.SSLError as error:
        raise _not_pem(path, "certificate") from error
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _identify(context: ssl.SSLContext, cert_file: Path, key_file: Path) -> None:
    def refuse_passphrase() -> NoReturn:  # OpenSSL would ask for it on the terminal
        raise InputError(f"{key_file} needs a passphrase; remove that with `openssl pkey`")

    try:
        context.load_cert_chain(cert_file, key_file, refuse_passphrase)
    except ssl.SSLError as error:
        reason = error.reason or ""
        if "MISMATCH" in reason or reason == "NO_CERTIFICATE_ASSIGNED":
            raise InputError(f"{key_file} is not the key of the certificate {cert_file}") from error
        if "TOO_SMALL" in reason or "TOO_WEAK" in reason:
            raise InputError(f"the key or signature of {cert_file} is too weak for TLS") from error
        raise _not_pem(key_file, "private key") from error
    except OSError as error:
        raise InputError(f"cannot read {key_file}: {error.strerror}") from error


def _not_pem(path: Path, content: str) -> InputError:
    return InputError(
        f"{path} holds no {content} in PEM form: plain ASCII text, unindented and unchanged "
        f"from its -----BEGIN {content.upper()}----- line to its END line"
    )
