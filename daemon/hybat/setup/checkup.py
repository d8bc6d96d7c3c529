"""What is wrong with an installation, judged by its config and its daemon's status."""

from collections.abc import Iterator

from hybat.mission.alarms import ALARMS, causes
from hybat.mission.autopilot_setup import SetupFinding
from hybat.service.pack_desk import UNREAD
from hybat.service.settings import Config
from hybat.service.status import Status
from hybat.setup.checkup_actions import examine_actions
from hybat.setup.checkup_host import examine_host
from hybat.setup.checkup_mqtt import examine_mqtt

_GOOD_RATE_HZ, _LEAST_RATE_HZ = 2.5, 0.9
_CHARGING_C = 0.03

# A reversed sensor and a silent one have findings of their own.
_SENSOR_ALARMS = {
    "pack_disconnected",
    "cell_count",
    "sensor_implausible",
    "sensor_stuck",
    "sensor_clipped",
    "voltage_untrusted",
    "temperature_untrusted",
    "current_untrusted",
    "capacity_suspect",
    "current_offset",
}
_PORT_REMEDIES = {
    "No such file": "Plug the board in, or name its port; `ls /dev/serial/by-id` lists them.",
    "Permission denied": "Add the user to the group dialout, and log in again.",
    "lock": "Stop the program that has the port open, which may be a daemon with another config.",
}
_FILE_REMEDIES = {
    "sensor trim": (
        "Restore that file, or run `hybat calibrate --routine trim`. "
        "To fly with no trim, move it away, and reload."
    ),
    "learned profile": "Move that file away, and reload. hybat learns another from its flights.",
}


def examine(config: Config, status: Status, capacity_ah: float) -> list[SetupFinding]:
    # An autopilot that has changed its id sends no samples, and that is no fault of the sensor.
    has_moved = config.source.kind == "mavlink" and status.autopilot and status.autopilot.changed_id
    return [
        *_config(config, status),
        *(() if has_moved else _source(config, status, capacity_ah)),
        *_devices(status),
        *_autopilot(config, status),
        *examine_actions(config, status),
        *examine_mqtt(config, status),
        *_storage(config, status),
        *examine_host(),
    ]


def _config(config: Config, status: Status) -> Iterator[SetupFinding]:
    yield SetupFinding("ok", "config", "valid")
    if not status.profile:
        remedy = (
            status.verdict.offer or "Fly twice, and hybat offers one; or run `hybat calibrate`."
        )
        yield SetupFinding(
            "warning",
            "profile",
            "none, so expect the SOC to be off by several percentage points",
            remedy,
        )
    if not config.mission.hover:
        text = "not given, and the default stages are so gentle that a bad pack passes them"
        remedy = "What does the aircraft draw in hover? Set mission.hover_a or mission.hover_w."
        yield SetupFinding("warning", "hover load", text, remedy)


def _source(config: Config, status: Status, capacity_ah: float) -> Iterator[SetupFinding]:
    source, rate_hz = config.source, status.sample_rate_hz
    if fault := status.links.get("board"):
        remedies = (remedy for words, remedy in _PORT_REMEDIES.items() if words in fault)
        remedy = next(remedies, "Check the board's cable and firmware, and source.baud.")
        yield SetupFinding("problem", "port", f"{source.port}: {fault}", remedy)
        return
    if source.kind == "board":
        yield SetupFinding("ok", "port", f"a board speaks on {source.port}")
    faster = "Shorten the board's period to 64 ms, and check that its clock runs."
    if source.kind == "mavlink":
        faster = (
            f"Check that the autopilot's battery {source.battery_id + 1} is a power module, "
            "and that the link has room for 10 messages a second."
        )
    if rate_hz is None:
        yield SetupFinding("problem", "sample rate", "no samples come", faster)
        return
    if rate_hz >= _GOOD_RATE_HZ:
        yield SetupFinding("ok", "sample rate", f"{rate_hz:.1f} Hz")
    else:
        text = f"{rate_hz:.1f} Hz, too slow to follow the current closely"
        yield SetupFinding(
            "warning" if rate_hz >= _LEAST_RATE_HZ else "problem", "sample rate", text, faster
        )

    faults = [code for code in causes(status.snapshot.alarms) if code in _SENSOR_ALARMS]
    for code in faults:
        yield SetupFinding("problem", "sensor", ALARMS[code].text, ALARMS[code].advice)
    for doubt in status.snapshot.doubts if faults else ():
        yield SetupFinding("warning", "sensor", doubt.text)
    if status.snapshot.soc is not None:
        yield _sign(status, capacity_ah)
    elif not faults:
        text = "; ".join(["no estimate", *status.warnings])
        yield SetupFinding(
            "problem", "sensor", text, "Connect the pack, and check the sensors' wiring."
        )


def _sign(status: Status, capacity_ah: float) -> SetupFinding:
    now, small_a = status.snapshot, _CHARGING_C * capacity_ah
    turn = "Turn the current sensor round: discharge must read positive."
    if status.current_is_reversed:
        return SetupFinding("problem", "sign", "the voltage rises with the current", turn)
    if status.current_is_reversed is False:
        return SetupFinding("ok", "sign", "the voltage falls with the current, as it should")
    if (now.current_a or 0.0) + (now.generator_current_a or 0.0) < -small_a:
        text = f"{now.current_a:.1f} A reads as charging, and no generator is seen to supply it"
        return SetupFinding("warning", "sign", text, f"If nothing charges the pack: {turn}")
    remedy = "Run this with --seconds 30, and switch a load of 0.5 C on and off a few times."
    return SetupFinding("warning", "sign", "untested, since the current has not changed", remedy)


def _devices(status: Status) -> Iterator[SetupFinding]:
    for name in "generator", "bench load":
        if (fault := status.links.get(name)) and not status.links.get("board"):
            yield SetupFinding("problem", name, fault, "Check its url, cable and power.")
    for name, fault in status.links.items():
        if fault and name.startswith("battery "):
            yield SetupFinding("problem", name, fault, "Check that pack's plug, and its monitor's.")


def _autopilot(config: Config, status: Status) -> Iterator[SetupFinding]:
    if not (config.mavlink and (autopilot := status.autopilot)):
        text = "none is configured, so nothing enforces the verdict"
        yield SetupFinding("warning", "autopilot", text, "Add a [mavlink] table.")
    elif changed_id := autopilot.changed_id:
        remedy = "If that is this aircraft, restart hybat."
        if config.mavlink.system_id:
            remedy = "If that is this aircraft, correct mavlink.system_id, and reload."
        yield SetupFinding("problem", "autopilot", changed_id, remedy)
    elif not autopilot.is_heard:
        text = status.links["mavlink"] or "no heartbeat"
        remedy = "Check mavlink.url, and that the autopilot's port speaks MAVLink 2."
        if status.refused_frames and not status.links["mavlink"]:
            text += f", and {status.refused_frames} frames were refused"
            remedy = "Check the baud rate, and that both ends have the same signing key."
            if config.mavlink.signing_key_file:
                remedy += (
                    " Newer versions of QGroundControl derive the key from a passphrase "
                    'differently: for those, write "QGroundControl:" before it in the '
                    "key file."
                )
        yield SetupFinding("problem", "autopilot", f"{config.mavlink.url}: {text}", remedy)
    else:
        yield SetupFinding("ok", "autopilot", f"{autopilot.firmware}, system {autopilot.system_id}")
        unread = SetupFinding("problem", "parameters", "not read in time", "Run this again.")
        yield from status.setup or [unread]


def _storage(config: Config, status: Status) -> Iterator[SetupFinding]:
    for name, fault in status.storage.items():
        remedy = f"Make {config.storage.directory} writable for the daemon, with room to spare."
        if name == "pack history" and (fault or "").startswith(UNREAD):
            remedy = "Fix that file or line, or move it away, and reload."
        if fault:
            yield SetupFinding("problem", name, fault, _FILE_REMEDIES.get(name, remedy))
