"""A moment, stored so that a later process can tell how long ago it was."""

import time
from datetime import datetime
from pathlib import Path
from typing import Self

from msgspec import Struct


class Instant(Struct, frozen=True):
    wall_clock: str
    boot_id: str | None = None
    since_boot_s: float | None = None

    @classmethod
    def now(cls) -> Self:
        label = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time()))
        return cls(label, boot_id(), since_boot_s())

    def age_s(self) -> float:
        """Over a reboot it is at least the time since boot. A Pi's wall clock can only add."""
        now_s = since_boot_s()
        if self.boot_id and self.boot_id == boot_id() and self.since_boot_s is not None:
            return max(now_s - self.since_boot_s, 0.0)
        try:
            by_wall_s = time.time() - datetime.fromisoformat(self.wall_clock).timestamp()
        except (ValueError, OverflowError, OSError):
            return now_s
        # One with no boot in it may be of this one.
        return max(by_wall_s, now_s if self.boot_id or by_wall_s < 0 else 0.0)


def since_boot_s() -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME)


def boot_id() -> str | None:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return None
