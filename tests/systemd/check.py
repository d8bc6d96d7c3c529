"""Installs hybat as the guide says, in a container with a real systemd, and checks the service."""

# ruff: noqa: T201  (its output is its purpose)

import argparse
import json
import os
import re
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from container import CheckError, booted, bootstrap, hosts_mirror, hosts_release, on_host, wait_for

ROOT = Path(__file__).resolve().parents[2]
CONFIG, TRIM = "/etc/hybat/hybat.toml", "/var/lib/hybat/trim.toml"
PROFILE = ROOT / "tests/data/released/8c5795b/profile.toml"  # of the simulated pack's kind
# The simulator's autopilot has no parameters to check, so the board stands alone.
BOARD_ONLY = """[battery]
chemistry = "lipo"
cells = 6
capacity_ah = 10.0

[source]
kind = "board"
port = "/dev/hybat-board"
"""
INIT_ANSWERS = "--yes --chemistry lipo --cells 6 --capacity-ah 10 --mavlink udpin:127.0.0.1:14550"


def expect(found, wanted):
    if found != wanted:
        raise CheckError(f"expected {wanted!r}, and found {found!r}")


def expect_words(text, words):
    if words not in text:
        raise CheckError(f"expected {words!r} in:\n{text}")


def unit(system, name):
    return system.run(f"systemctl show --value --property={name} hybat")


def status(system):
    result = system.attempt("hybat status --json")
    return json.loads(result.stdout) if result.returncode == 0 else {}


def wait_for_go(system):
    wait_for("a go", lambda: re.fullmatch(r"SOC \d+ %, go", unit(system, "StatusText")))


def restart_with(system, config):
    (system.root / CONFIG[1:]).write_text(config)
    system.run("systemctl restart hybat")
    wait_for_go(system)


def doctors_problems(system, status=1):
    findings = json.loads(system.run("hybat doctor --seconds 1 --json", status))["findings"]
    return {finding["topic"]: finding for finding in findings if finding["level"] == "problem"}


def follow(system, finding):
    for line in re.findall(r"`sudo (.*?)`", finding["remedy"]):
        system.run(line.replace("sudo ", ""))
    wait_for_go(system)
    expect(doctors_problems(system, status=0), {})


def the_guides_commands_start_it_even_with_init_under_a_strict_umask(system):
    guide = (ROOT / "docs/guide/setup.md").read_text()
    *installing, _doctor = re.findall(r"(?m)^sudo (.*)", guide.partition("## Six commands")[2])[:6]
    for line in installing:
        line = line.replace("SOURCE", "--no-index --find-links /srv/wheels hybat")
        system.run(f"umask 077; {line} {INIT_ANSWERS}" if " init " in line else line)
    expect([unit(system, name) for name in ("ActiveState", "NRestarts")], ["active", "0"])
    expect(status(system).get("pack"), "6S lipo 10 Ah")  # ready means that it answers


def it_reads_a_board_and_doctor_passes(system):
    simulate = "hybat sim --bench --cells 6 --capacity-ah 10 --soc 0.9 --write-config /srv/sim.toml"
    system.run(f"systemd-run --unit=simulator {simulate}")
    wait_for("the simulator", (written := system.root / "srv/sim.toml").exists)
    port = tomllib.loads(written.read_text())["source"]["port"]
    system.run(f"chgrp dialout {port}; chmod 660 {port}; ln -s {port} /dev/hybat-board")  # as udev
    restart_with(system, BOARD_ONLY)
    expect(round(status(system)["soc"], 1), 0.9)
    expect(doctors_problems(system, status=0), {})


def only_its_group_may_command_it(system):
    system.run("useradd pilot")
    expect_words(system.run("runuser -u pilot hybat status", 2), "join the daemon's group")
    system.run("usermod --append --groups hybat pilot")
    findings = json.loads(system.run("runuser -u pilot -- hybat doctor --json"))["findings"]
    expect([findings[0]["topic"], findings[0]["text"]], ["service", "running"])


def it_is_restarted_after_a_kill_and_after_a_hang(system):
    for restarts, name in enumerate(["KILL", "STOP"], 1):
        system.run(f"kill -{name} {unit(system, 'MainPID')}")
        wait_for("a restart", lambda count=str(restarts): unit(system, "NRestarts") == count)
        wait_for("an estimate", lambda: status(system).get("soc"))
    expect_words(system.run("journalctl -u hybat"), "Watchdog timeout")
    wait_for("twice the watchdog's time", lambda: status(system)["uptime_s"] > 10)
    expect(unit(system, "NRestarts"), "2")


def a_reload_takes_a_good_config_and_refuses_a_bad_one(system):
    pid, path = unit(system, "MainPID"), system.root / CONFIG[1:]
    path.write_text(BOARD_ONLY + "[alarms]\nsoc_low = 0.99\n")
    system.run("systemctl reload hybat")
    wait_for("the new limit", lambda: "soc_low" in status(system).get("alarms", ()))
    path.write_text(BOARD_ONLY + "[alarms]\nsoc_lwo = 0.5\n")
    system.run("systemctl reload hybat", 1)
    expect([unit(system, name) for name in ("ActiveState", "MainPID")], ["active", pid])
    restart_with(system, BOARD_ONLY)


def doctor_names_a_config_written_under_umask_027(system):
    system.run(f"umask 027; cat {CONFIG} > /etc/hybat/new; mv /etc/hybat/new {CONFIG}")
    system.run("systemctl restart hybat", 1)
    problems = doctors_problems(system)
    expect_words(problems["service"]["text"], "it has failed")
    expect(problems["files"]["text"], f"the user hybat cannot read {CONFIG}")
    follow(system, problems["files"])


def doctor_names_a_trim_written_under_umask_077(system):
    trim = "version = 1\ncurrent_offset_a = 0\ncurrent_gain = 1\nvoltage_gain = 1\n"
    system.run(f"umask 077; printf '{trim}' > {TRIM}; systemctl restart hybat")
    wait_for("an estimate", lambda: status(system).get("soc"))
    expect_words(status(system)["preflight"]["reasons"][0], "trim.toml")
    problems = doctors_problems(system)
    expect(problems["files"]["text"], f"the user hybat cannot read {TRIM}")
    follow(system, problems["files"])


def it_reads_the_trim_that_calibrate_writes_under_umask_077(system):
    system.run(f"rm {TRIM}; umask 077; hybat calibrate --routine trim --yes --meter-idle-a 0")
    expect(system.run(f"stat --format '%G %a' {TRIM}"), "hybat 640")
    expect(doctors_problems(system, status=0), {})


def doctor_names_a_profile_in_home(system):
    (system.root / "home/pilot").mkdir()
    shutil.copy(PROFILE, system.root / "home/pilot/pack.toml")
    with_profile = BOARD_ONLY.replace("\n\n", '\nprofile = "/home/pilot/pack.toml"\n\n')
    (system.root / CONFIG[1:]).write_text(with_profile)
    system.run("systemctl restart hybat", 1)
    problems = doctors_problems(system)
    expect_words(problems["service"]["text"], "it has failed")
    expect_words(problems["files"]["text"], "/home/pilot/pack.toml, since its unit hides /home")
    system.run("mv /home/pilot/pack.toml /etc/hybat")
    restart_with(system, with_profile.replace("/home/pilot", "/etc/hybat"))
    expect(doctors_problems(system, status=0), {})


def it_runs_and_answers_on_read_only_storage(system):
    system.run("systemctl stop hybat; mount --bind -o ro /var/lib/hybat /var/lib/hybat")
    system.run("systemctl start hybat")
    wait_for_go(system)
    wait_for("the fault", lambda: status(system)["storage"]["recorder"]["fault"])
    expect_words(system.run("runuser -u pilot hybat status"), "recorder: Read-only file system")
    system.run(f"chmod o+r {CONFIG}")
    expect_words(system.run("runuser -u nobody hybat status", 2), "join the daemon's group")


# Each starts from the system that the one before has left.
CHECKS = [
    the_guides_commands_start_it_even_with_init_under_a_strict_umask,
    it_reads_a_board_and_doctor_passes,
    only_its_group_may_command_it,
    it_is_restarted_after_a_kill_and_after_a_hang,
    a_reload_takes_a_good_config_and_refuses_a_bad_one,
    doctor_names_a_config_written_under_umask_027,
    doctor_names_a_trim_written_under_umask_077,
    it_reads_the_trim_that_calibrate_writes_under_umask_077,
    doctor_names_a_profile_in_home,
    it_runs_and_answers_on_read_only_storage,
]


def prepare(root, options):
    """A fresh system, with the wheels of this checkout and of what it needs."""
    base = options.base or root
    if not (base / "usr/bin/systemctl").exists():
        if base.exists() and any(base.iterdir()):
            raise CheckError(f"{base} is neither empty nor a system that this command has made")
        release = options.release or hosts_release()
        print(f"Fetching Debian {release} ...", flush=True)
        bootstrap(base, release, options.mirror or hosts_mirror(release))
    if base != root:
        on_host("cp", "--archive", base, root)
    pip, wheels = (sys.executable, "-m", "pip"), root / "srv/wheels"
    on_host(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, ROOT)
    python = (root / "usr/bin/python3").readlink().name.removeprefix("python")
    target = "--only-binary=:all:", f"--python-version={python}", f"--dest={wheels}"
    on_host(*pip, "download", *target, *wheels.glob("hybat-*.whl"))


def run_checks(system):
    print(system.run("systemctl --version").partition("\n")[0])
    for check in CHECKS:
        title = check.__name__.replace("_", " ")
        try:
            check(system)
        except (CheckError, KeyError) as error:
            journal = system.attempt("journalctl -u hybat -n 30").stdout
            raise CheckError(f"FAILS  {title}: {error}\n{journal}") from error
        print(f"holds  {title}", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="./dev systemd", description=__doc__)
    parser.add_argument("--release", help="Debian's code name; this computer's by default")
    parser.add_argument("--mirror", help="Debian's URL; the one that apt uses here by default")
    parser.add_argument("--base", type=Path, help="keep the bare system here, for the next run")
    options = parser.parse_args()
    if os.geteuid() != 0 or not all(map(shutil.which, ["debootstrap", "systemd-nspawn"])):
        parser.error("this needs root, and the packages debootstrap and systemd-container")
    os.umask(0o022)
    try:
        with tempfile.TemporaryDirectory(prefix="hybat-systemd-") as scratch:
            prepare(root := Path(scratch, "root"), options)
            with booted(root, Path(scratch, "console.log")) as system:
                run_checks(system)
    except CheckError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
