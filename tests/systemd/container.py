"""A minimal Debian, booted under its own systemd with no network but loopback."""

import os
import platform
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

_PACKAGES = "systemd,systemd-sysv,dbus,python3,python3-venv"
_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


class CheckError(Exception):
    pass


def wait_for(what, condition, timeout_s=90.0):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise CheckError(f"timed out waiting for {what}")
        time.sleep(0.2)
    return result


def on_host(*command):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if result.returncode:
        output = (result.stdout + result.stderr)[-2000:]
        raise CheckError(f"{command[0]} exited with {result.returncode}:\n{output}")
    return result.stdout


def hosts_release():
    system = platform.freedesktop_os_release()
    if system.get("ID") != "debian" or "VERSION_CODENAME" not in system:
        raise CheckError("this is no Debian release; give --release and --mirror")
    return system["VERSION_CODENAME"]


def hosts_mirror(release):
    query = "--format", "$(REPO_URI)", f"Codename: {release}", "Label: Debian"
    if not (mirrors := on_host("apt-get", "indextargets", *query).split()):
        raise CheckError(f"apt has no mirror of {release}; run `apt-get update`, or give --mirror")
    return mirrors[0]


def bootstrap(folder, release, mirror):
    on_host("debootstrap", "--variant=minbase", f"--include={_PACKAGES}", release, folder, mirror)


class Container:
    def __init__(self, root, init_pid):
        self.root, self._init_pid = root, init_pid

    def attempt(self, line):
        """Runs a shell line in there, as root. Its standard error is in `stdout` too."""
        return subprocess.run(
            ["nsenter", f"--target={self._init_pid}", "--all", "sh", "-ec", line],
            env={"PATH": _PATH, "LANG": "C.UTF-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
            check=False,
        )

    def run(self, line, status=0):
        if (result := self.attempt(line)).returncode != status:
            raise CheckError(f"`{line}` exited with {result.returncode}:\n{result.stdout}")
        return result.stdout.strip()


@contextmanager
def booted(root, log):
    command = ["systemd-nspawn", "--boot", "--private-network", "--register=no", "--keep-unit"]
    command += ["--quiet", "--console=read-only", "--link-journal=no", f"--directory={root}"]
    with log.open("w") as output:
        spawner = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    init_pid = None
    try:
        init_pid = wait_for("systemd to start", lambda: _init_of(spawner, log))
        container = Container(root, init_pid)
        state = "systemctl is-system-running"
        wait_for("the boot", lambda: container.attempt(state).stdout in ("running\n", "degraded\n"))
        yield container
    finally:
        spawner.terminate()  # which asks for an orderly shutdown
        try:
            spawner.wait(30)
        except subprocess.TimeoutExpired:
            os.kill(init_pid or spawner.pid, signal.SIGKILL)
            spawner.wait()


def _init_of(spawner, log):
    if spawner.poll() is not None:
        raise CheckError(f"systemd-nspawn has ended:\n{log.read_text()}")
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            status = (process / "status").read_text()
            if status.startswith("Name:\tsystemd\n") and f"\nPPid:\t{spawner.pid}\n" in status:
                return int(process.name)
    return None
