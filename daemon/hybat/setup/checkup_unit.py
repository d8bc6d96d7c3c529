"""Whether the systemd service runs, and whether its user can read its files.

`doctor` runs as another user, outside the sandbox, so its own success says nothing of that.
"""

import os
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hybat.errors import AbortedError
from hybat.mission.autopilot_setup import SetupFinding
from hybat.service.config import files_of
from hybat.service.secret_files import CREDENTIAL
from hybat.service.settings import Config
from hybat.setup import installer
from hybat.setup.unit import SystemdUnit, read_unit
from hybat.storage.permissions import User, obstacle

_STORED = "trim.toml", "state.json", "packs/*.toml", "learned/*.toml"
_RESTART = "`sudo systemctl restart hybat`"


def examine_service(config: Config, config_path: Path, has_answered: bool) -> list[SetupFinding]:
    """Findings about the service, if it runs this config. `has_answered` means it was reached."""
    is_the_usual = config_path.resolve() == Path(installer.CONFIG).resolve()
    try:
        unit = read_unit()
    except AbortedError as error:
        text = f"not checked, since systemd does not answer: {error}"
        return [SetupFinding("warning", "service", text, "Run this with sudo.")] * is_the_usual
    if not unit:
        return []
    is_ours = unit.config_path.resolve() == config_path.resolve() if unit.config_path else None
    if is_ours or (is_ours is None and is_the_usual):  # A masked unit has no command.
        return [_state(unit, has_answered), *_access(unit, config, unit.config_path or config_path)]
    return []


def _state(unit: SystemdUnit, has_answered: bool) -> SetupFinding:
    state, log = unit.get("ActiveState"), "`journalctl -u hybat -e` gives the cause."
    if (loaded := unit.get("LoadState")) != "loaded":
        remedy = "`systemctl status hybat` gives the cause."
        return SetupFinding("problem", "service", f"its unit cannot be started: {loaded}", remedy)
    if state == "failed" or unit.get("SubState").startswith("auto-restart"):
        ending = f"{unit.get('Result')}, status {unit.get('ExecMainStatus')}"
        text = f"{'it has failed' if state == 'failed' else 'it is restarting'} ({ending})"
        return SetupFinding("problem", "service", text, f"{log} Fix that, and run {_RESTART}.")
    if state == "inactive":
        return SetupFinding("warning", "service", "stopped", "Run `sudo systemctl start hybat`.")
    if not has_answered:
        text = f"{state}, but it did not answer"
        return SetupFinding("problem", "service", text, f"Run this again. If it stays so, {log}")
    if unit.get("UnitFileState") == "disabled":
        text = "running, but it will not start at boot"
        return SetupFinding("warning", "service", text, "Run `sudo systemctl enable hybat`.")
    return SetupFinding("ok", "service", "running")


def _access(unit: SystemdUnit, config: Config, config_path: Path) -> list[SetupFinding]:
    if not (user := unit.user):
        text = f"its user, {unit.user_name}, does not exist"
        return [SetupFinding("problem", "service", text, "Run `sudo hybat install`.")]
    found = (_unreadable(unit, user, path) for path in _files(config, config_path))
    # One finding covers a whole folder.
    by_remedy = {finding.remedy: finding for finding in found if finding}
    readable = SetupFinding("ok", "files", f"the user {unit.user_name} can read them all")
    return list(by_remedy.values()) or [readable]


def _files(config: Config, config_path: Path) -> Iterator[Path]:
    yield from files_of(config, config_path)
    secrets = [*(config.mqtt.files.values() if config.mqtt else ())]
    if config.mavlink and config.mavlink.signing_key_file:
        secrets.append(config.mavlink.signing_key_file)
    yield from (Path(name) for name in secrets if not name.startswith(CREDENTIAL))
    yield (directory := Path(config.storage.directory))
    for pattern in _STORED:
        with suppress(OSError):
            yield from directory.glob(pattern)


def _unreadable(unit: SystemdUnit, user: User, path: Path) -> SetupFinding | None:
    if folder := unit.folder_hiding(path):
        text = f"the service cannot see {path}, since its unit hides {folder}"
        remedy = f"Move {path.name} to /etc/hybat or /var/lib/hybat, and name it so in the config."
        return SetupFinding("problem", "files", text, remedy)
    wanted = os.R_OK | os.X_OK if os.path.isdir(path) else os.R_OK  # noqa: PTH112  (never raises)
    if barred := obstacle(user, path, wanted):
        word, group = shlex.quote(str(barred)), unit.get("Group") or unit.user_name
        remedy = f"Run `sudo chgrp {group} {word} && sudo chmod g+rX {word}`, and {_RESTART}."
        return SetupFinding(
            "problem", "files", f"the user {unit.user_name} cannot read {path}", remedy
        )
    return None
