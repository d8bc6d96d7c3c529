"""Reaching an MQTT broker, and saying in plain words why that failed."""

import logging
import socket
import ssl
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn, Self

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

from hybat.errors import InputError

_NO_ANSWER = "the broker does not answer"
_BAD_LOGIN = "the broker refused the user name or password"
_BAD_LOGIN_CODES = (134, 135)  # as paho numbers them for every version of MQTT
_NOT_TLS = "the broker hung up on the TLS handshake; this port may be one without TLS"

# By OpenSSL's X509_V_ERR_ numbers.
_UNTRUSTED = (2, 7, 18, 19, 20, 21)
_OUT_OF_DATE = {9: "is not valid yet", 10: "has expired"}
_WRONG_NAME = (62, 64)

# By a part of OpenSSL's name for the error. An alert is the broker's verdict on us.
_TLS_FAULTS = {
    "CERTIFICATE_REQUIRED": "the broker requires a client certificate, and none was given",
    "UNKNOWN_CA": "the broker refused the client certificate: it does not trust its issuer",
    "CERTIFICATE_EXPIRED": "the broker refused the client certificate: it has expired",
    "CERTIFICATE": "the broker refused the client certificate",
    "DECRYPT_ERROR": "the broker refused the client certificate: its signature is wrong",
    "HANDSHAKE_FAILURE": "the broker refused the TLS handshake; it may need a client certificate",
    "PROTOCOL": "the broker does not speak TLS 1.2 or newer",
    "WRONG_VERSION_NUMBER": _NOT_TLS,
}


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

    def client(self, **options: Any) -> aiomqtt.Client:
        """For one connection. It logs nothing: its errors are for `explain`."""
        return _Client(self, options)


class _HungUpError(aiomqtt.MqttError):
    """The broker closed the connection without answering the login."""


class _Witness(logging.Logger):
    """paho only logs a socket's error, and under TLS 1.3 that is how a certificate is refused."""

    def __init__(self) -> None:
        super().__init__("mqtt", logging.ERROR)
        self.fault: OSError | None = None

    def handle(self, record: logging.LogRecord) -> None:
        for argument in record.args or ():
            if isinstance(argument, OSError):
                self.fault = argument


class _Client(aiomqtt.Client):
    """aiomqtt overlooks a hang-up before the login is answered, and reports a timeout later.

    It also stays connected if the answer comes after a timeout or a cancellation.
    """

    def __init__(self, broker: Broker, options: dict[str, Any]) -> None:
        self._witness, self._uses_tls = _Witness(), broker.tls is not None
        self._is_logging_in = self._is_abandoned = False
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            logger=self._witness,
            **options,
        )

    async def __aenter__(self) -> Self:
        self._is_logging_in = True
        try:
            return await super().__aenter__()
        except BaseException:
            self._is_abandoned = True
            raise
        finally:
            self._is_logging_in = False

    def _on_connect(self, *arguments: Any, **named: Any) -> None:
        if self._is_abandoned or self._connected.cancelled():
            self._client.disconnect()
        else:
            super()._on_connect(*arguments, **named)

    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        if self._is_abandoned or self._connected.cancelled():
            return
        if self._is_logging_in and not self._connected.done():
            hint = "need a client certificate that it trusts" if self._uses_tls else "need TLS"
            error = _HungUpError(f"the broker hung up before the login; this port may {hint}")
            error.__cause__ = self._witness.fault
            self._connected.set_exception(error)
        super()._on_disconnect(*arguments, **named)
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio logs it, if nobody was waiting

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """As aiomqtt's, which watches the descriptor even if it has been closed meanwhile."""

        def write() -> None:
            try:
                client.loop_write()
            except Exception as error:  # noqa: BLE001
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), write)

        self._loop.call_soon_threadsafe(watch)


def tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    """With no `ca_file` it trusts the system's authorities. The key may be in `cert_file`."""
    if key_file and not cert_file:
        raise InputError(f"the key {key_file} needs its client certificate")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # checks the chain and the name; 1.2 and up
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


def explain(error: BaseException) -> str:
    """Why a client of `Broker` failed. It never holds a secret."""
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, ssl.SSLError) and (text := _explain_tls(cause)):
            return text
    return next(filter(None, map(_explain_other, causes)), str(error) or type(error).__name__)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """aiomqtt hides the socket's error from tracebacks, but it is still the context."""
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _explain_tls(error: ssl.SSLError) -> str | None:
    if not isinstance(error, ssl.SSLCertVerificationError):
        reason = getattr(error, "reason", None) or ""
        return next((text for part, text in _TLS_FAULTS.items() if part in reason), None)
    code, subject = error.verify_code, "the broker's certificate"
    if code in _UNTRUSTED:
        return f"{subject} is not trusted: give the CA file of the authority that signed it"
    if code in _WRONG_NAME:
        return f"{subject} is for another name: connect by a host name or address that it lists"
    if code in _OUT_OF_DATE:
        today = time.strftime("%Y-%m-%d")
        return f"{subject} {_OUT_OF_DATE[code]}, or this computer's clock is wrong: it says {today}"
    return f"{subject} is refused: {error.verify_message}"


def _explain_other(error: BaseException) -> str | None:
    match error:
        case _HungUpError():
            return str(error)
        case MqttConnectError(rc=code):
            return _BAD_LOGIN if code in _BAD_LOGIN_CODES else f"the broker refused: {code}"
        case aiomqtt.MqttCodeError():
            return "the connection to the broker was lost"
        case ssl.SSLEOFError() | ssl.SSLZeroReturnError() | ConnectionResetError():
            return _NOT_TLS  # any later hang-up is one of the cases above
        case ConnectionRefusedError():
            return "connection refused: no broker listens there"
        case socket.gaierror() | UnicodeError():
            return "the broker's host name cannot be resolved"
        case TimeoutError():
            return _NO_ANSWER
    return None
