"""Starts the daemon again and again, and counts the starts after which it gives an estimate.

    python benchmarks/starts.py [--count N]

A race at the start shows only in some of them. Exits 1 unless all succeed.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

HYBAT = sys.executable, "-m", "hybat"
PATIENCE_S = 30.0


def has_an_estimate(config: Path) -> bool:
    status = subprocess.run([*HYBAT, "status", "--config", config, "--json"], capture_output=True)
    return status.returncode == 0 and json.loads(status.stdout)["soc"] is not None


def starts_and_stops(config: Path) -> bool:
    deadline_s, is_up = time.monotonic() + PATIENCE_S, False
    with subprocess.Popen([*HYBAT, "run", "--config", config], stderr=subprocess.PIPE) as daemon:
        while not is_up and daemon.poll() is None and time.monotonic() < deadline_s:
            is_up = has_an_estimate(config)
        daemon.terminate()
        log = daemon.communicate()[1].decode()
    if not (is_sound := is_up and daemon.returncode == 0 and "Traceback" not in log):
        print(log)
    return is_sound


@click.command()
@click.option("--count", default=50)
def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "hybat.toml")
        command = [*HYBAT, "sim", "--bench", "--speed", "4", "--write-config", config]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as simulator:
            try:
                while not config.exists() and simulator.poll() is None:
                    time.sleep(0.05)
                sound = sum(starts_and_stops(config) for _ in range(count))
            finally:
                simulator.terminate()
    print(f"Python {sys.version.split()[0]}: {sound} of {count} starts succeeded")
    sys.exit(sound < count)


if __name__ == "__main__":
    main()
