"""The order in which a mission's items are flown, once its jumps are followed."""

from collections import Counter
from collections.abc import Callable, Iterator

from hybat.errors import InputError
from hybat.navigation import ItemKind, MissionItem

MAX_FLOWN_ITEMS = 5000  # Each repeat counts.

_LAST_NAVIGATION_COMMAND = 95  # MAV_CMD_NAV_LAST
_SCRIPTED_MANOEUVRES = 42_702, 42_703  # ArduPilot's NAV_SCRIPT_TIME and NAV_ATTITUDE_TIME
_JUMPS = ItemKind.JUMP, ItemKind.JUMP_TO_TAG


def is_navigation(item: MissionItem) -> bool:
    """Whether an item moves the aircraft, unlike one that works a camera, for example."""
    return item.command <= _LAST_NAVIGATION_COMMAND or item.command in _SCRIPTED_MANOEUVRES


def flown_items(
    items: tuple[MissionItem, ...], first: int, note: Callable[[str], None]
) -> Iterator[tuple[int, MissionItem]]:
    """The items in flying order, with their numbers. An endless loop is flown once, with a `note`.

    Raises InputError for a jump that leads nowhere, and beyond `MAX_FLOWN_ITEMS`.
    """
    number, jumps_made = first, Counter[int]()
    # The items that have been flown since a counted jump last changed what lies ahead.
    flown: set[int] = set()
    for _ in range(MAX_FLOWN_ITEMS + 1):
        if not 1 <= number <= len(items):
            return
        item = items[number - 1]
        flown.add(number)
        repeats = item.parameters[1]
        if item.command not in _JUMPS:
            yield number, item
        elif repeats < 0 or jumps_made[number] < repeats:
            target = _target(items, number)
            if repeats < 0 and target in flown:
                note(f"The jump at item {number} repeats for ever. The figures are for one round.")
                return
            if repeats >= 0:
                jumps_made[number] += 1
                flown.clear()
            number = target
            continue
        number += 1
    raise InputError(f"with its jumps, the mission has more than {MAX_FLOWN_ITEMS} items")


def _target(items: tuple[MissionItem, ...], number: int) -> int:
    jump = items[number - 1]
    wanted = round(jump.parameters[0])
    if jump.command == ItemKind.JUMP:
        if not 1 <= wanted <= len(items):
            raise InputError(f"item {number} jumps to item {wanted}, and there is none")
        return wanted
    for target, item in enumerate(items, 1):
        if item.command == ItemKind.TAG and item.parameters[0] == wanted:
            return target
    raise InputError(f"item {number} jumps to tag {wanted}, and there is none")
