"""Checks the connection to the broker, and how its secrets are kept."""

import stat
from collections.abc import Iterator
from contextlib import suppress

from hybat.errors import InputError
from hybat.links.mqtt.broker import Broker
from hybat.links.transport import is_loopback
from hybat.mission.autopilot_setup import SetupFinding
from hybat.service.secret_files import access_of, is_withheld, path_of
from hybat.service.settings import Config, Mqtt
from hybat.service.status import Status

# The remedy is that of the first key that occurs in the fault's text.
_REMEDIES = {
    "user name or password": "Correct mqtt.username and mqtt.password_file, or the broker's users.",
    "client certificate": "Set mqtt.cert_file and mqtt.key_file to a pair that the broker trusts.",
    "not trusted": "Set mqtt.ca_file.",
    "another name": "Correct mqtt.host, or give the broker a certificate for that name.",
    "clock": "Set this computer's clock, or renew the broker's certificate.",
    "TLS": "Make mqtt.tls and mqtt.port fit the broker's listener.",
}


def examine_mqtt(config: Config, status: Status) -> Iterator[SetupFinding]:
    if not (mqtt := config.mqtt):
        return
    is_readable = not any(map(is_withheld, mqtt.files.values()))
    if is_readable and (problem := _unusable_file(mqtt)):
        yield problem
    elif "mqtt" not in status.links:
        text = "the daemon has not read [mqtt]" if is_readable else "only the service has its files"
        remedy = "Restart the service, and run this again."
        yield SetupFinding("warning", "broker", f"untested: {text}", remedy)
    if "mqtt" in status.links:
        yield _connection(mqtt, status.links["mqtt"])
    yield from _exposures(mqtt)
    if (fault := status.links.get("mqtt commands")) and not status.links["mqtt"]:
        remedy = "The broker must speak MQTT 5, allow a second connection, and keep floods out."
        yield SetupFinding("problem", "commands", fault, remedy)
    elif mqtt.command_secret_file and not config.mavlink:
        text = "on, but with no autopilot to report that it is disarmed, none can start a routine"
        yield SetupFinding("warning", "commands", text, "Add a [mavlink] table.")
    elif mqtt.command_secret_file:
        yield SetupFinding("ok", "commands", f"on, for whoever has {mqtt.command_secret_file}")


def _unusable_file(mqtt: Mqtt) -> SetupFinding | None:
    try:
        access_of(mqtt)
    except InputError as error:
        remedy = "Correct that file, or its key in [mqtt]: the daemon does not start with it."
        return SetupFinding("problem", "broker's files", str(error), remedy)
    return None


def _connection(mqtt: Mqtt, fault: str | None) -> SetupFinding:
    address = Broker(mqtt.host, mqtt.port).address
    if fault:
        remedies = (remedy for words, remedy in _REMEDIES.items() if words in fault)
        remedy = next(remedies, "Start the broker, or correct mqtt.host and mqtt.port.")
        return SetupFinding("problem", "broker", f"{address}: {fault}", remedy)
    ways = [
        "over TLS" if mqtt.tls else None,
        mqtt.username and f"as {mqtt.username}",
        mqtt.cert_file and "with a client certificate",
    ]
    return SetupFinding("ok", "broker", " ".join(filter(None, [f"connected to {address}", *ways])))


def _exposures(mqtt: Mqtt) -> Iterator[SetupFinding]:
    if mqtt.password_file and not (mqtt.tls or is_loopback(mqtt.host)):
        text = "it crosses the network as plain text"
        yield SetupFinding("warning", "password", text, "Set mqtt.tls or mqtt.ca_file.")
    for setting in mqtt.password_file, mqtt.key_file or mqtt.cert_file, mqtt.command_secret_file:
        with suppress(InputError, OSError):
            if setting and (path := path_of(setting)).stat().st_mode & stat.S_IROTH:
                remedy = "Give it to the group hybat, with the mode 640."
                yield SetupFinding("warning", "secret", f"every user can read {path}", remedy)
