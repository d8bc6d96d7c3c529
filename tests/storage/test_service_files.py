"""What a command writes for the service is readable by it, and nothing else is opened up."""

import grp
import os
import stat

import pytest

from hybat import builtin_profile
from hybat.calibration.fits.trim import Trim
from hybat.setup import handout
from hybat.storage import service_files
from hybat.storage.profile_file import save_profile
from hybat.storage.trim_file import save_trim

PROFILE = builtin_profile("lipo", 6, 10.0)

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")


@pytest.fixture(autouse=True)
def strict_umask_and_no_service_group(tmp_path, monkeypatch):
    monkeypatch.setattr(service_files, "_FOLDERS", (tmp_path / "etc",))
    monkeypatch.setattr(service_files, "SERVICE_USER", "no-such-group")
    umask = os.umask(0o077)
    yield
    os.umask(umask)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_before_its_group_exists_the_service_reads_as_any_user(tmp_path):
    handout.write(tmp_path / "etc/hybat.toml", "")
    save_profile(PROFILE, tmp_path / "etc/pack.toml")
    save_trim(Trim(), tmp_path / "trim.toml")
    save_profile(PROFILE, tmp_path / "private.toml")
    names = "etc", "etc/hybat.toml", "etc/pack.toml", "trim.toml", "private.toml"
    assert [mode_of(tmp_path / name) for name in names] == [0o755, 0o644, 0o644, 0o644, 0o600]


def test_a_folder_that_exists_and_its_secrets_stay_as_they_are(tmp_path):
    (folder := tmp_path / "etc").mkdir()
    (folder / "mavlink.key").write_text("secret")
    handout.write(folder / "hybat.toml", "")
    assert [mode_of(folder), mode_of(folder / "mavlink.key")] == [0o700, 0o600]


@as_root
def test_with_its_group_only_that_is_let_in_and_only_to_read(tmp_path, monkeypatch):
    group = grp.getgrnam("daemon")
    monkeypatch.setattr(service_files, "SERVICE_USER", group.gr_name)
    (path := tmp_path / "trim.toml").touch()
    path.chmod(0o620)
    save_trim(Trim(), path)
    assert (mode_of(path), path.stat().st_gid) == (0o640, group.gr_gid)


@as_root
def test_a_file_that_root_replaces_keeps_its_owner_and_group(tmp_path):
    (path := tmp_path / "pack.toml").touch()
    os.chown(path, 54_321, 54_322)
    save_profile(PROFILE, path)
    assert (path.stat().st_uid, path.stat().st_gid) == (54_321, 54_322)
