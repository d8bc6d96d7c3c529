"""`doctor` on the service, with a stand-in for systemd. `./dev systemd` has the real one."""

import json
import tempfile
from pathlib import Path

import pytest

from hybat.service.config import load_config
from hybat.setup import checkup_unit
from hybat.setup.unit import SystemdUnit
from support.rigs import hybat

CONFIG = """
battery = { chemistry = "lipo", cells = 6, capacity_ah = 10.0 }
source = { kind = "board", port = "/nonexistent" }
storage = { directory = "data" }
[mqtt]
username = "uav"
password_file = "password"
ca_file = "credential:ca"
"""
FILES = "hybat.toml", "password", "data/trim.toml", "data/packs/one.toml"


@pytest.fixture
def folder():
    """Other users cannot enter pytest's own."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        (folder / "data/packs").mkdir(parents=True)
        for file in FILES:
            (folder / file).write_text(CONFIG)
        for path in folder, *folder.rglob("*"):
            path.chmod(0o755)
        yield folder


@pytest.fixture
def examine(folder, monkeypatch):
    path = folder / "hybat.toml"

    def with_properties(has_answered=True, **changes):
        properties = {
            "LoadState": "loaded",
            "ActiveState": "active",
            "User": "nobody",
            "ExecStart": f"{{ path=/bin/hybat ; argv[]=/bin/hybat run --config {path} ; pid=0 }}",
        }
        monkeypatch.setattr(checkup_unit, "read_unit", lambda: SystemdUnit(properties | changes))
        return checkup_unit.examine_service(load_config(path), path, has_answered)

    return with_properties


@pytest.mark.parametrize(
    ("changes", "level", "words"),
    [
        ({}, "ok", "running"),
        ({"ActiveState": "failed", "ExecMainStatus": "2"}, "problem", "status 2"),
        ({"ActiveState": "activating", "SubState": "auto-restart"}, "problem", "restarting"),
        ({"LoadState": "bad-setting"}, "problem", "bad-setting"),
        ({"has_answered": False}, "problem", "did not answer"),
        ({"ActiveState": "inactive", "has_answered": False}, "warning", "stopped"),
        ({"UnitFileState": "disabled"}, "warning", "at boot"),
    ],
)
def test_the_units_state(examine, changes, level, words):
    state, files = examine(**changes)
    assert (state.level, words in state.text, files.level) == (level, True, "ok")


def test_a_unit_with_another_config_is_not_judged(examine):
    assert examine(ActiveState="failed", ExecStart="argv[]=hybat run --config /other.toml ; ") == []


@pytest.mark.parametrize("name", [*FILES, "data", "."])
def test_what_its_user_cannot_read_is_named_once(examine, folder, name):
    (barred := folder / name).chmod(0o750)
    _, found = examine()
    assert (found.level, f"chmod g+rX {barred}`" in found.remedy) == ("problem", True)
    _, found = examine(SupplementaryGroups=f"no-such-group {barred.stat().st_gid}")
    assert found.level == "ok"


def test_what_its_sandbox_hides_is_named_unless_it_is_mounted_in(examine, folder):
    _, first, *_ = examine(PrivateTmp="yes")
    assert first.text == f"the service cannot see {folder}/hybat.toml, since its unit hides /tmp"
    assert examine(PrivateTmp="yes", BindPaths=f"{folder}:{folder}:rbind")[1].level == "ok"
    (link := folder / "pack.toml").symlink_to("/home/pilot/pack.toml")
    assert SystemdUnit({"ProtectHome": "yes"}).folder_hiding(link) == "/home"
    assert SystemdUnit({"ProtectHome": "read-only"}).folder_hiding(link) is None


def test_doctor_reports_it(examine, folder):
    examine(ActiveState="failed")
    result = hybat("doctor", "--config", folder / "hybat.toml", "--seconds=0", "--json")
    first = json.loads(result.stdout)["findings"][0]
    assert (first["level"], first["topic"]) == ("problem", "service")
