"""What the companion computer itself lacks."""

from collections.abc import Iterator
from pathlib import Path

from hybat.mission.autopilot_setup import SetupFinding


def examine_host(root: Path = Path("/")) -> Iterator[SetupFinding]:
    if (root / "run/systemd/system").is_dir() and _lacks_memory_cgroup(root):
        text = "the kernel's memory cgroup is off, so the unit's MemoryMax does nothing"
        remedy = (
            "Add cgroup_enable=memory to the kernel's command line, which on Raspberry Pi OS is "
            "/boot/firmware/cmdline.txt, and restart."
        )
        yield SetupFinding("warning", "memory", text, remedy)


def _lacks_memory_cgroup(root: Path) -> bool:
    """Whether that cgroup is off. Version 2 lists its controllers, and version 1 has folders."""
    groups = root / "sys/fs/cgroup"
    try:
        return "memory" not in (groups / "cgroup.controllers").read_text().split()
    except OSError:
        return not (groups / "memory").is_dir()
