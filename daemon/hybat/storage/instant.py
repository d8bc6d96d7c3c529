"""A moment, stored so that a later process can tell how long ago it was."""

import time
from datetime import datetime
from pathlib import Path
from typing import Self

from msgspec import Struct


class Instant(Struct, frozen=True):
    """A moment by the wall clock, and by the time since a boot, which cannot jump."""

    wall_clock: str
    boot_id: str | None = None
    since_boot_s: float | None = None

    @classmethod
    def now(cls) -> Self:
        return cls(wall_clock(), boot_id(), since_boot_s())

    def age_s(self) -> float:
        """The time since this moment.

        After a reboot it is the wall clock's figure, but no less than the time since boot, since a
        Raspberry Pi's clock stops while it is off.
        """
        now_s = since_boot_s()
        if self.boot_id and self.boot_id == boot_id() and self.since_boot_s is not None:
            return max(now_s - self.since_boot_s, 0.0)
        try:
            by_wall_s = time.time() - datetime.fromisoformat(self.wall_clock).timestamp()
        except (ValueError, OverflowError, OSError):
            return now_s
        # An instant with no boot id may be from this boot, so the time since boot is no bound on
        # its age.
        return max(by_wall_s, now_s if self.boot_id or by_wall_s < 0 else 0.0)


def wall_clock() -> str:
    """The present time in UTC, as ISO 8601 text."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time()))


def since_boot_s() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
