"""The options that name an MQTT broker, and say how to log in to it."""

import functools
from pathlib import Path
from typing import Any, cast

import click

from hybat.cli.options import FILE, F, with_options
from hybat.errors import InputError
from hybat.links.mqtt.broker import Broker, tls_context
from hybat.service.secret_files import secret_in


def host_and_port(
    _: click.Context, __: click.Parameter, text: str | None
) -> tuple[str, int] | None:
    if text is None:
        return None
    host, _colon, port = text.strip().rpartition(":")
    host = host.strip("[]")
    is_host = host and host.isprintable() and "/" not in host
    if not (is_host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 2**16):
        raise click.BadParameter("it must be HOST:PORT, such as 127.0.0.1:1883.")
    return host, int(port)


_OPTIONS = [
    click.option(
        "--mqtt",
        metavar="HOST:PORT",
        required=True,
        callback=host_and_port,
        help="The MQTT broker, such as 127.0.0.1:1883.",
    ),
    click.option("--user", help="The user name at the broker."),
    click.option("--password-file", type=FILE, help="A file with the password on its first line."),
    click.option(
        "--tls", is_flag=True, help="Connect over TLS. Each of the next three options implies it."
    ),
    click.option(
        "--ca-file", type=FILE, help="The certificate authority to trust, in place of the system's."
    ),
    click.option("--cert-file", type=FILE, help="A client certificate."),
    click.option(
        "--key-file", type=FILE, help="The client certificate's key, unless it is in the same file."
    ),
]


def broker_options(command: F) -> F:
    """Adds the broker's options to a command, and passes them to it as one `broker`."""

    @functools.wraps(command)
    def with_broker(
        mqtt: tuple[str, int], user: str | None, password_file: Path | None, tls: bool, **rest: Any
    ) -> Any:
        if password_file and not user:
            raise InputError("--password-file needs --user")
        if user and not user.isprintable():
            raise InputError("--user must be printable text")
        files = [rest.pop(name) for name in ("ca_file", "cert_file", "key_file")]
        password = secret_in(password_file) if password_file else None
        context = tls_context(*files) if tls or any(files) else None
        return command(broker=Broker(*mqtt, user, password, context), **rest)

    return cast(F, with_options(with_broker, _OPTIONS))
