"""Finds the changes that an autopilot needs for hybat, and makes all of them or none."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from hybat.dialects import Fittings, monitor_prefix
from hybat.errors import AbortedError, InputError
from hybat.mission.autopilot_parameters import wanted_parameters
from hybat.mission.autopilot_setup import firmware_too_old
from hybat.mission.installation import Installation
from hybat.mission.wanted import Wanted, unmet
from hybat.setup.autopilot_files import SCRIPT, autopilot_files
from hybat.setup.conversation import Connect, Conversation, once_it_answers
from hybat.setup.restore import Tell, restore
from hybat.setup.script_card import CardError, ScriptCard
from hybat.setup.undo_file import Undo, delete_undo, load_undo, save_undo
from hybat.storage.files import back_up

_BEACON_S = 3.0
_SCRIPT_STARTS_S = 30.0


class Changes(NamedTuple):
    parameters: list[tuple[Wanted, float | None]]  # Each with its present value.
    script_fault: str | None = None  # Why the script has to be copied.
    obstacle: str | None = None  # Why the aircraft would not arm after the changes.

    def __bool__(self) -> bool:
        return bool(self.parameters or self.script_fault)

    def rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("Parameter", "Now", "New", "Otherwise")]
        for wanted, value in self.parameters:
            new = f"{wanted.value:.7g}" + f" ({wanted.meaning})" * bool(wanted.meaning)
            rows.append(
                (wanted.name, "-" if value is None else f"{value:.7g}", new, wanted.otherwise)
            )
        if self.script_fault:
            rows.append((SCRIPT, self.script_fault, "on the SD card", "ArduPilot may ignore hybat"))
        return rows


def find_changes(connect: Connect, aircraft: Installation) -> Changes:
    """The changes that are needed. It only reads, and leaves alone any value that is acceptable."""

    async def find() -> Changes:
        async with connect() as talk:
            parameters = await _unmet(talk, aircraft)
            if obstacle := _obstacle(aircraft, parameters):
                return Changes(parameters, obstacle=obstacle)
            return Changes(parameters, await _script_fault(talk, aircraft))

    if too_old := firmware_too_old(aircraft):
        return Changes([], obstacle=f"{too_old.text}. {too_old.remedy}")
    return asyncio.run(find())


class Transaction:
    """One run of changes. Each old value is saved in the undo file before its change is sent.

    `blank` names the autopilot, and has no change in it yet.
    """

    def __init__(
        self, connect: Connect, aircraft: Installation, blank: Undo, path: Path, tell: Tell
    ) -> None:
        self._connect, self._aircraft, self._path, self._tell = connect, aircraft, path, tell
        self._undo, self._earlier = blank, load_undo(path)
        self._has_restarted = False

    def make(self, changes: Changes) -> None:
        """Makes the changes and restarts. If a step fails, it undoes them and raises
        AbortedError.
        """
        try:
            asyncio.run(self._make(changes))
        except (AbortedError, InputError) as error:
            raise AbortedError(f"{error}; {self._roll_back()}") from error
        except KeyboardInterrupt as error:
            raise AbortedError(f"interrupted; {self._roll_back()}") from error
        except Exception:
            self._roll_back()
            raise

    async def _make(self, changes: Changes) -> None:
        async with self._connect() as talk:
            talk.require_disarmed()
            # The script comes first, so that no failsafe is set up without the script that feeds
            # it.
            if changes.script_fault:
                await self._copy_script(talk)
            # They are read again, since the user may have taken a while to agree.
            present = [pair for pair in await _unmet(talk, self._aircraft) if pair[1] is not None]
            await self._set_each(talk, present)
            self._tell("Restarting the autopilot.")
            self._has_restarted = True
            if not await talk.restart():
                self._has_restarted = False
                raise AbortedError("the autopilot refused to restart")
        await once_it_answers(self._connect, self._finish)

    async def _finish(self, talk: Conversation) -> None:
        """Checks that the script runs, and sets the parameters that exist only after the
        restart.
        """
        needs_script = self._aircraft.firmware == "ardupilot"
        if needs_script and not await talk.hears_script(_SCRIPT_STARTS_S):
            raise AbortedError(f"{SCRIPT} did not start, so the aircraft would not have armed")
        await self._set_each(talk, await _unmet(talk, self._aircraft))

    async def _copy_script(self, talk: Conversation) -> None:
        card = ScriptCard(talk)
        try:
            self._note(self._undo.with_script(await card.read()))
            await card.write(_script(self._aircraft))
        except CardError as error:
            raise AbortedError(
                f"{error} (by hand: copy it to APM/scripts on the SD card, set SCR_ENABLE to 1, "
                "restart, and try again)"
            ) from error
        self._tell(f"Copied {SCRIPT}.")

    async def _set_each(self, talk: Conversation, pairs: list[tuple[Wanted, float | None]]) -> None:
        for wanted, value in pairs:
            if value is None:
                raise AbortedError(f"the autopilot has no {wanted.name}")
            self._note(self._undo.with_values({wanted.name: value}))
            if not await talk.set(wanted.name, wanted.value):
                raise AbortedError(f"the autopilot did not take {wanted.name}")
            self._tell(f"Set {wanted.name} to {wanted.value:.7g}.")
        if pairs:
            await talk.let_it_save()

    def _note(self, undo: Undo) -> None:
        if self._earlier and not self._earlier.is_for(undo.firmware, undo.hardware_id):
            self._tell(f"Kept another autopilot's undo file as {back_up(self._path)}.")
            self._earlier = None
        save_undo(self._earlier.followed_by(undo) if self._earlier else undo, self._path)
        self._undo = undo

    def _roll_back(self) -> str:
        """Undoes this run's changes, and returns the outcome in words for the error's message."""
        if self._undo.is_empty:
            return "nothing was changed"
        try:
            asyncio.run(restore(self._connect, self._undo, self._tell, self._has_restarted))
        except (AbortedError, KeyboardInterrupt) as error:
            return (
                f"NOT ALL WAS PUT BACK ({str(error) or 'interrupted'}), and the aircraft may not "
                f"arm: `hybat init --undo` does the rest, from {self._path}"
            )
        with suppress(InputError):  # If this fails, the file that is left restores the same values.
            if self._earlier:
                save_undo(self._earlier, self._path)
            else:
                delete_undo(self._path)
        return "every change was put back"


async def _unmet(talk: Conversation, aircraft: Installation) -> list[tuple[Wanted, float | None]]:
    values = await talk.read(each.name for each in wanted_parameters(aircraft))
    aircraft = aircraft._replace(parameters={**aircraft.parameters, **values})
    return [(each, values[each.name]) for each in unmet(wanted_parameters(aircraft), values)]


def _obstacle(aircraft: Installation, changes: list[tuple[Wanted, float | None]]) -> str | None:
    slot = monitor_prefix(aircraft.slot)
    for name in (wanted.name for wanted, value in changes if value is None):
        if name == "SCR_ENABLE":
            return "this ArduPilot has no scripting, which needs a board with over 1 MB of flash"
        if name == f"{slot}_MONITOR" or not name.startswith(f"{slot}_"):
            return f"the autopilot has no parameter {name}"
    if aircraft.firmware == "ardupilot":
        fittings = Fittings(aircraft.parameters)
        if aircraft.slot in fittings.numbers("battery", "generator", "fuel level", "fuel flow"):
            return "every battery monitor is in use, and the script needs one"
        for number in aircraft.sensors:
            if number not in fittings.numbers("battery"):
                return (
                    f"its battery {number} is not a power module, so hybat would have no sensor, "
                    f"and would never allow arming; set {monitor_prefix(number)}_MONITOR first"
                )
    return None


async def _script_fault(talk: Conversation, aircraft: Installation) -> str | None:
    if aircraft.firmware != "ardupilot":
        return None
    if not await talk.hears_script(_BEACON_S if talk.vehicle.parameters["SCR_ENABLE"] else 0.0):
        return "not running"
    with suppress(AbortedError):  # A script that runs is left alone if it cannot be read.
        if await ScriptCard(talk).read() not in (None, _script(aircraft)):
            return "another version"
    return None


def _script(aircraft: Installation) -> bytes:
    return autopilot_files(aircraft)[SCRIPT].encode()
