"""Telling systemd how the service is, as sd_notify(3) specifies. Without systemd it is silent."""

import os
import socket
from contextlib import suppress


def notify(**fields: str | int) -> bool:
    """Sends the fields to systemd, without waiting. Returns False if they had to be dropped."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return True
    if address.startswith("@"):
        address = f"\0{address[1:]}"
    lines = (f"{name.upper()}={' '.join(str(value).split())}" for name, value in fields.items())
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.sendto("\n".join(lines).encode(errors="replace"), socket.MSG_DONTWAIT, address)
        return True
    return False


def watchdog_period_s() -> float | None:
    """How often to feed the watchdog, if it watches this process."""
    timeout_us, own = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not timeout_us.isdecimal() or os.environ.get("WATCHDOG_PID", own) != own:
        return None
    return int(timeout_us) / 1e6 / 4
