"""The config and the profile."""

import re
from pathlib import Path

import numpy as np
import pytest

from hybat import InputError, builtin_profile, load_profile
from hybat.service.config import load_config
from hybat.storage.battery_table import resolve_profile
from hybat.storage.files import write_atomically
from hybat.storage.profile_file import save_profile
from support.rigs import estimate, fit_samples, flight, hybat

ROOT = Path(__file__).parents[2]
SMALLEST = """
[battery]
chemistry = "lipo"
cells = 6
capacity_ah = 10.0

[source]
kind = "board"
port = "/dev/hybat-board"

[generator]
kind = "board"
max_current_a = 30.0

[mavlink]
url = "udpout:127.0.0.1:14550"

[mqtt]
host = "127.0.0.1"
port = 1883
vehicle = "uav1"

[storage]
directory = "/var/lib/hybat"
"""
POLICY = 'max_current_a = 30\nurl = "/dev/device"\n[charge_policy]\ntarget_soc = 0.8'
CONFIRMED = "confirmed_timeout_current_a = 20\nconfirmed_max_voltage_v = 57\n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "my.toml"


def test_the_example_config_loads_with_every_key_uncommented(path):
    example = (ROOT / "config" / "hybat.toml").read_text()
    path.write_text(re.sub(r"^# (?=\w+ = |\[\w+\])", "", example, flags=re.MULTILINE))
    save_profile(builtin_profile("lipo", 6, 10.0), path.with_name("pack.toml"))
    assert load_config(path).battery.profile == str(path.with_name("pack.toml"))
    assert load_config(ROOT / "config" / "hybat.toml").mqtt.vehicle == "uav1"


@pytest.mark.parametrize(
    "data",
    [
        SMALLEST.encode("utf-8-sig"),
        SMALLEST.encode("utf-16"),
        SMALLEST.encode("utf-16-be"),
        ("# bis 40 °C" + SMALLEST).encode("cp1252"),
        SMALLEST.replace("\n", "\r\n").encode(),
        SMALLEST.replace("[battery]", "[Battery]").replace("lipo", " LiPo").encode(),
        SMALLEST.replace("cells = 6", 'Cells = "6"').replace("capacity_ah", "capacity-ah").encode(),
    ],
)
def test_a_config_may_be_saved_and_spelled_in_other_ways(path, data):
    path.write_text(SMALLEST)
    expected = load_config(path)
    path.write_bytes(data)
    assert load_config(path) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cells = 6", "cels = 6", "unknown key battery.cels (did you mean cells?); allowed here"),
        ("[mqtt]", "[mqqt]", "unknown key mqqt (did you mean mqtt?)"),
        (
            "cells = 6",
            "cells = 30",
            "cells is 30; it must be a whole number, at least 1 and at most",
        ),
        ("cells = 6", "cells = true", "battery.cells is True"),
        ("cells = 6", "cells = 6\nCELLS = 5", "battery.cells is given twice"),
        ("cells = 6", "", "cells missing"),
        ("= 10.0", "= nan", "battery.capacity_ah is nan"),
        ("= 30.0", "= inf", "generator.max_current_a is inf"),
        (
            '"lipo"',
            '"nimh"',
            "chemistry is 'nimh'; it must be one of lfp, lihv, liion, lipo",
        ),
        ('"lipo"', "lipo", "line 3"),
        ('"lipo"', '"lipo"\nmin_cell_v = 3.95', "min_cell_v is 3.95"),
        ('"lipo"', '"lipo"\nprofile = "gone.toml"', "gone.toml: No such file"),
        ('port = "/dev/hybat-board"', "", "source.port must name a device"),
        ('kind = "board"\nport', 'kind = "replay"\nport', "source.path is missing"),
        ('kind = "board"\nport', "port", "source.kind is missing; it must be one of"),
        ("udpout:", "", "mavlink.url: '127.0.0.1:14550' is not one of udpout:HOST:PORT"),
        ('"127.0.0.1"', '"127.0.0.1:1883"', "mqtt.host is '127.0.0.1:1883'"),
        ('"board"\nmax', '"vesc"\nmax', "generator.url: '' is not one of"),
        ("[storage]", "[limits]\nmax_cell_v = 4.35\n[storage]", "at most 4.2 for lipo"),
        ('"board"\nmax_current_a = 30.0', f'"scpi"\n{POLICY}', 'kind "board" or "vesc"'),
        ('"board"\nmax_current_a = 30.0', f'"vesc"\n{POLICY}', "needs generator.confirmed_"),
        ('"board"\nmax_current_a = 30.0', f'"vesc"\n{CONFIRMED}{POLICY}', "pack's 25.2 V"),
        ('"uav1"', '"fleet/#"', "mqtt.vehicle is 'fleet/#'; it must be a name"),
    ],
)
def test_a_config_error_names_the_file_the_key_and_what_is_allowed(path, old, new, message):
    path.write_text(SMALLEST.replace(old, new))
    with pytest.raises(InputError) as error:
        load_config(path)
    assert str(path) in str(error.value)
    assert message in str(error.value)


def test_a_bad_config_exits_2(path):
    path.write_text("[battery]\n")
    result = hybat("run", "--config", path)
    assert result.exit_code == 2
    assert "source is missing" in result.stderr


def test_a_profile_of_another_pack_is_refused(path):
    save_profile(builtin_profile("lipo", 12, 10.0), path.with_name("pack.toml"))
    path.write_text(SMALLEST.replace("cells = 6", 'cells = 6\nprofile = "pack.toml"'))
    with pytest.raises(InputError, match=r"cells is 6, but .* says 12"):
        load_config(path)
    path.write_text(SMALLEST.replace("cells = 6", 'profile = "pack.toml"'))
    assert resolve_profile(load_config(path).battery).cells == 12


@pytest.mark.parametrize("method", ["rc", "published"])
def test_a_saved_profile_estimates_as_the_fitted_one(path, calibration, method):
    fitted, samples = fit_samples([calibration.samples], method=method), flight().samples[:600]
    save_profile(fitted, path)
    before, after = (estimate(p, samples)[-1] for p in (fitted, load_profile(path)))
    assert (after.soc, after.soc_sigma) == pytest.approx((before.soc, before.soc_sigma), abs=2e-4)


@pytest.mark.parametrize(
    ("version", "capacity_ah", "within"), [(1, 10.0, 0.015), (2, 10.034, 0.04)]
)
def test_a_profile_of_each_version_opens(version, capacity_ah, within):
    """Each file is as its version wrote it, and is never regenerated. The second is of flights."""
    profile = load_profile(ROOT / "tests" / "data" / f"profile_v{version}.toml")
    assert (profile.chemistry, profile.cells, profile.capacity_ah) == ("lipo", 6, capacity_ah)
    assert (profile.heat is None) == (version == 1)
    assert profile.fit.method == "rc"
    record = flight()
    snapshots = estimate(profile, record.samples)
    assert np.allclose([s.soc for s in snapshots], record.truth(snapshots), atol=within)


@pytest.mark.parametrize(
    ("pattern", "new", "message"),
    [
        ("version = 2", "version = 3", "version 3, .* upgrade hybat"),
        ("version = 2", "", "version is missing"),
        (r"tau2_s = \S+", "tau2_s = 0", "cell.tau2_s is 0; it must be a number, above 0"),
        (r"\[ +0\.5,", "[0.1,", "soc of cell.ocv must rise"),
        (r"\[ +0\.5,", "[0.5, 1,", r"each row of cell.ocv must be \[soc, ocv_v, error_v\]"),
        (r"\[ +0\.5, +3", "[0.5, 23", "one cell's voltage"),
        (r"\[ +0\.5, +\S+", "[0.5, nan,", "cell.ocv is malformed"),
        (r"(?s)circuit = .*", "circuit = [", "not valid TOML"),
    ],
)
def test_a_damaged_profile_names_the_cause(path, pattern, new, message):
    save_profile(builtin_profile("lipo", 6, 10.0), path)
    path.write_text(re.sub(pattern, new, path.read_text(), count=1))
    with pytest.raises(InputError, match=message):
        load_profile(path)


def test_a_failed_write_keeps_the_old_file_and_leaves_no_litter(path):
    def fill_the_disk():
        with write_atomically(path) as file:
            file.write("new")
            raise OSError(28, "No space left on device")

    path.write_text("old")
    with pytest.raises(InputError, match="No space left"):
        fill_the_disk()
    assert [(p.name, p.read_text()) for p in path.parent.iterdir()] == [("my.toml", "old")]


def test_a_write_keeps_the_files_mode_and_a_link_to_it(path):
    path.write_text("old")
    path.chmod(0o640)
    link = path.with_name("link.toml")
    link.symlink_to(path)
    with write_atomically(link) as file:
        file.write("new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )
