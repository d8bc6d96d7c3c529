"""What an autopilot lacks for hybat, and making those changes on it."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple, TypeAlias

from hybat.errors import AbortedError
from hybat.mission.autopilot_parameters import Installation, Wanted, wanted_parameters
from hybat.setup.autopilot_files import SCRIPT, autopilot_files
from hybat.setup.conversation import Conversation, SilentError
from hybat.setup.script_upload import upload_script

Connect: TypeAlias = Callable[[], AbstractAsyncContextManager[Conversation]]

_BEACON_S = 3.0
_SAVING_S = 1.0  # both autopilots store a parameter a moment after they answer
_RESTART_S = 60.0


class Changes(NamedTuple):
    parameters: list[tuple[Wanted, float | None]]  # each with its present value
    needs_script: bool

    def __bool__(self) -> bool:
        return bool(self.parameters) or self.needs_script

    def rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("Parameter", "Now", "New", "Otherwise")]
        for wanted, value in self.parameters:
            new = f"{wanted.value:g}" + f" ({wanted.meaning})" * bool(wanted.meaning)
            rows.append(
                (wanted.name, "-" if value is None else f"{value:.7g}", new, wanted.otherwise)
            )
        script = (SCRIPT, "not running", "on the SD card", "ArduPilot ignores hybat")
        return rows + [script] * self.needs_script


def find_changes(connect: Connect, aircraft: Installation) -> Changes:
    """Only reads. A value of the user's own that will do is left as it is."""

    async def find() -> Changes:
        async with connect() as talk:
            return await _pending(talk, aircraft)

    return asyncio.run(find())


def make_changes(
    connect: Connect, aircraft: Installation, changes: Changes, tell: Callable[[str], None]
) -> None:
    """Then restarts the autopilot. Raises AbortedError if it is armed, or refuses one of them."""
    asyncio.run(_make(connect, aircraft, changes, tell))


async def _pending(talk: Conversation, aircraft: Installation) -> Changes:
    wanted = wanted_parameters(aircraft)
    values = await talk.read(each.name for each in wanted)
    needs_script = aircraft.firmware == "ardupilot" and not await talk.wait_for(
        lambda: talk.vehicle.script_s > 0, _BEACON_S if values["SCR_ENABLE"] else 0.0
    )
    return Changes(
        [(w, values[w.name]) for w in wanted if not w.accepts(values[w.name])], needs_script
    )


async def _make(
    connect: Connect, aircraft: Installation, changes: Changes, tell: Callable[[str], None]
) -> None:
    async with connect() as talk:
        if changes.needs_script:  # first, so that no failsafe is set up without what feeds it
            if not await upload_script(talk, SCRIPT, autopilot_files(aircraft)[SCRIPT]):
                raise AbortedError(
                    f"the autopilot did not take {SCRIPT}, and no parameter was changed; copy it "
                    "to APM/scripts on the SD card, set SCR_ENABLE to 1, restart, and try again"
                )
            tell(f"Copied {SCRIPT}.")
        present = [wanted for wanted, value in changes.parameters if value is not None]
        later = [wanted for wanted, value in changes.parameters if value is None]
        later += await _set_each(talk, present, tell)
        await talk.wait_for(lambda: False, _SAVING_S)
        tell("Restarting the autopilot.")
        if not await talk.restart():
            tell("It refused. Restart it yourself: some of the changes act only then.")

    end_s = time.monotonic() + _RESTART_S
    while True:
        try:
            async with connect() as talk:  # some parameters exist only after the restart
                refused = await _set_each(talk, later, tell)
            break
        except SilentError as error:
            if time.monotonic() > end_s:
                raise AbortedError(f"the autopilot has not come back: {error}") from error
            await asyncio.sleep(_SAVING_S)
    if refused:
        raise AbortedError(f"the autopilot did not take {', '.join(w.name for w in refused)}")


async def _set_each(
    talk: Conversation, wanted: list[Wanted], tell: Callable[[str], None]
) -> list[Wanted]:
    """Returns those that were not taken."""
    refused = []
    for each in wanted:
        if await talk.set(each.name, each.value):
            tell(f"Set {each.name} to {each.value:g}.")
        else:
            refused.append(each)
    return refused
