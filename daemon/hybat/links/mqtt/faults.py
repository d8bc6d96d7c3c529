"""Why a connection to a broker failed, in plain words that never hold a secret."""

import asyncio
import errno
import socket
import ssl
import time

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from hybat.links.stray_errors import ErrorContext

NO_ANSWER = "the broker does not answer"
LOST = "the connection to the broker was lost"

_BAD_LOGIN_CODES = (134, 135)  # a bad user name or password, and not authorised
_FIRST_FAILURE_CODE = 0x80
_NOT_TLS = "the broker hung up on the TLS handshake; this port may be one without TLS"

# These are OpenSSL's X509_V_ERR_ numbers.
_UNTRUSTED = (2, 7, 18, 19, 20, 21)
_OUT_OF_DATE = {9: "is not valid yet", 10: "has expired"}
_WRONG_NAME = (62, 64)

# Each key is a part of OpenSSL's name for an error. Most are alerts in which the broker refuses us.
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


class MqttError(ConnectionError):
    """The broker could not be reached, refused us, or was lost."""


def of_opening(error: BaseException) -> MqttError:
    """Explains an error of the name's lookup, the TCP connection or the TLS handshake."""
    if isinstance(error, ssl.SSLError) and (text := _explain_tls(error)):
        return MqttError(text)
    match error:
        case ssl.SSLEOFError() | ssl.SSLZeroReturnError() | ConnectionResetError():
            return MqttError(_NOT_TLS)
        case ConnectionRefusedError():
            return MqttError("connection refused: no broker listens there")
        case socket.gaierror() | UnicodeError():
            return MqttError("the broker's host name cannot be resolved")
        case TimeoutError():
            return MqttError(NO_ANSWER)
    return MqttError(str(error) or type(error).__name__)


def of_login(error: aiomqtt.MqttCodeError) -> MqttError:
    """Explains the broker's refusal of a login."""
    if error.rc in _BAD_LOGIN_CODES:
        return MqttError("the broker refused the user name or password")
    return MqttError(f"the broker refused: {error.rc}")


def of_request(error: aiomqtt.MqttError) -> MqttError:
    """Explains a failure to publish or subscribe. Only a timeout comes without a code."""
    return MqttError(LOST if isinstance(error, aiomqtt.MqttCodeError) else NO_ANSWER)


def of_hang_up(cause: OSError | None, uses_tls: bool) -> MqttError:
    """Explains a connection that the broker closed before it had answered the login."""
    if isinstance(cause, ssl.SSLError) and (text := _explain_tls(cause)):
        return MqttError(text)
    hint = "need a client certificate that it trusts" if uses_tls else "need TLS"
    return MqttError(f"the broker hung up before the login; this port may {hint}")


def is_refusal(code: int | ReasonCode) -> bool:
    """Whether the broker's answer to a subscription refuses it."""
    return (code.value if isinstance(code, ReasonCode) else code) >= _FIRST_FAILURE_CODE


def is_timeout_of_asyncio(error: BaseException) -> bool:
    """Tells asyncio's timeout, which cancels a wait, from a socket's."""
    return isinstance(error.__cause__, asyncio.CancelledError)


def is_stray(context: ErrorContext) -> bool:
    """Whether this is one of two harmless errors that aiomqtt leaves when a broker hangs up."""
    error = context.get("exception")
    is_unread_loss = isinstance(error, aiomqtt.MqttError) and "future" in context
    is_write_after_close = (
        isinstance(error, OSError)
        and error.errno == errno.EBADF
        and "add_writer" in context["message"]
    )
    return is_unread_loss or is_write_after_close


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
