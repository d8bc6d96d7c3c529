"""`hybat install`, always into a folder of the test's own, and what it installs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.rigs import hybat

UNIT, CONFIG = "etc/systemd/system/hybat.service", "etc/hybat/hybat.toml"
RULE = "etc/udev/rules.d/70-hybat.rules"
HAVE_AARCH64_WHEELS = {"fastcrc", "msgspec", "numpy"}


def install(root, *options):
    return hybat("install", "--root", root, *options)


def test_all_is_set_up_and_readable_whatever_the_umask(tmp_path):
    umask = os.umask(0o077)
    try:
        result = install(tmp_path)
    finally:
        os.umask(umask)
    assert result.exit_code == 0, result.output
    assert f"ExecStart={Path(sys.executable).parent}/hybat run" in (tmp_path / UNIT).read_text()
    assert 'ENV{ID_MM_DEVICE_IGNORE}="1"' in (tmp_path / RULE).read_text()
    wanted = tmp_path / "etc/systemd/system/multi-user.target.wants/hybat.service"
    assert wanted.readlink() == Path("/", UNIT)
    assert [(tmp_path / name).stat().st_mode & 0o777 for name in (CONFIG, "etc/hybat")] == [
        0o644,
        0o755,
    ]
    if os.geteuid() == 0 and shutil.which("systemd-sysusers"):
        assert (tmp_path / "etc/passwd").read_text().startswith("hybat:")
    assert hybat("run", "--config", tmp_path / CONFIG, "--check").exit_code == 0


def test_a_second_run_loses_no_edit(tmp_path):
    install(tmp_path)
    unit = (tmp_path / UNIT).read_text()
    for name in CONFIG, RULE, UNIT:
        (tmp_path / name).write_text("mine")
    assert install(tmp_path).exit_code == 0
    assert [(tmp_path / name).read_text() for name in (CONFIG, RULE, f"{UNIT}.1.bak", UNIT)] == [
        *["mine"] * 3,
        unit,
    ]
    assert not re.search("write|replace", install(tmp_path).stdout)


def test_a_dry_run_names_each_step_and_takes_none(tmp_path):
    result = install(tmp_path, "--dry-run")
    assert f"would write   {tmp_path / UNIT}" in result.stdout
    assert list(tmp_path.iterdir()) == []


def test_links_do_not_lead_out_of_the_root(tmp_path):
    root, outside = tmp_path / "card", tmp_path / "outside"
    (root / "etc/systemd/system").mkdir(parents=True)
    outside.mkdir()
    (root / UNIT).symlink_to(outside / "unit")
    assert "keep" in install(root).stdout
    shutil.rmtree(root / "etc/hybat")
    (root / "etc/hybat").symlink_to(outside)
    result = install(root)
    assert (result.exit_code, "leads out of" in result.stderr) == (2, True)
    assert list(outside.iterdir()) == []


def test_a_root_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "etc").write_text("a file")
    result = install(tmp_path)
    assert (result.exit_code, "Not a directory" in result.stderr) == (2, True)


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit_and_rates_it_3_or_better(tmp_path):
    install(tmp_path)

    def analyze(*options):
        command = ["systemd-analyze", *options, tmp_path / UNIT]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    verified = analyze("verify", "--recursive-errors=no")
    assert verified.returncode == 0, verified.stderr
    rating = re.search(
        r"Overall exposure.*: ([\d.]+)", analyze("security", "--offline=true").stdout
    )
    assert float(rating[1]) <= 3.0


def test_the_flying_process_loads_nothing_heavy_and_no_unchecked_native_code():
    code = (
        "import sys, hybat.cli.run\n"
        "for name, module in list(sys.modules.items()):\n"
        "    print(name.partition('.')[0], getattr(module, '__file__', ''))"
    )
    lines = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    loaded = {line.split()[0] for line in lines}
    assert not {"amqtt", "lxml", "matplotlib", "pygments", "rich", "scipy"} & loaded
    native = {line.split()[0] for line in lines if re.search(r"site-packages/.*\.so$", line)}
    assert {"numpy"} <= native <= HAVE_AARCH64_WHEELS, "see docs/design/speed.md for the check"
