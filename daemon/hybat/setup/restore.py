"""Putting back what an autopilot had: after changes that failed, or for `hybat init --undo`."""

from collections.abc import Callable
from typing import TypeAlias

from hybat.errors import AbortedError
from hybat.setup.autopilot_files import SCRIPT
from hybat.setup.conversation import Connect, Conversation, is_same, once_it_answers
from hybat.setup.script_card import CardError, ScriptCard
from hybat.setup.undo_file import Undo

Tell: TypeAlias = Callable[[str], None]


async def restore(connect: Connect, undo: Undo, tell: Tell, needs_restart: bool) -> None:
    """Restores all that it can, and raises AbortedError if anything is left."""

    async def put_back(talk: Conversation) -> list[str]:
        talk.require_disarmed()
        left = [*await _parameters(talk, undo, tell), *await _script(talk, undo, tell)]
        await talk.let_it_save()
        return left

    left = await once_it_answers(connect, put_back)
    if needs_restart:
        tell("Restarting the autopilot.")
        if not await once_it_answers(connect, Conversation.restart):
            tell("It refused. Restart it yourself: it may not arm until then.")
    if left:
        raise AbortedError(f"the autopilot did not take back {', '.join(left)}")


async def _parameters(talk: Conversation, undo: Undo, tell: Tell) -> list[str]:
    """Restores parameters in reverse order, since a monitor's own may vanish with the monitor."""
    present, refused = await talk.read(old.name for old in undo.parameter), []
    for old in reversed(undo.parameter):
        value = present[old.name]
        if value is not None and is_same(value, old.value):
            continue
        if value is not None and await talk.set(old.name, old.value):
            tell(f"Put {old.name} back to {old.value:.7g}.")
        else:
            refused.append(old.name)
    return refused


async def _script(talk: Conversation, undo: Undo, tell: Tell) -> list[str]:
    if undo.script == "untouched":
        return []
    card, old = ScriptCard(talk), undo.old_script
    try:
        if await card.read() != old:
            await (card.remove() if old is None else card.write(old))
            tell(f"Removed {SCRIPT}." if old is None else f"Put the old {SCRIPT} back.")
    except CardError:
        return [SCRIPT]
    return []
