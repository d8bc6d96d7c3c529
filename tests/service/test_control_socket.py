"""A command reaches the daemon of its own config, and only that daemon's user and group do."""

import json
import os
import shutil
import socket
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from hybat.service.control_address import bind_for_config, may_command, peer_of
from hybat.storage.permissions import User
from support.live import daemon, hybat_process, wait_for, wait_for_status
from support.rigs import hybat

STRANGER, OTHER_GROUP = 54_321, 54_322

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


def config_of(cells, directory="."):
    return (
        f'battery = {{ chemistry = "lipo", cells = {cells}, capacity_ah = 10.0 }}\n'
        f'source = {{ kind = "board", port = "/nonexistent" }}\n'
        f'[storage]\ndirectory = "{directory}"\n'
    )


def status(config):
    return hybat("status", "--config", config, "--json")


def pack_of(config):
    return json.loads(wait_for(lambda: status(config).stdout))["pack"]


@pytest.fixture
def public_folder():
    """Other users cannot enter pytest's own."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def acting_as(uid, groups=()):
    gid, own_groups = os.getegid(), os.getgroups()
    os.setgroups(groups)
    os.setegid(uid)
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(gid)
        os.setgroups(own_groups)


def test_two_daemons_on_one_directory_are_told_apart(tmp_path):
    first, second = tmp_path / "hybat.toml", tmp_path / "second.toml"
    second.write_text(config_of(12))
    with daemon(tmp_path, config_of(6)):
        wait_for_status(tmp_path, lambda _: True)
        for command in "status", "preflight", "doctor":
            result = hybat(command, "--config", second)
            assert (result.exit_code, result.stdout) == (1, "")
            assert f"the one in {tmp_path} has {first}" in result.stderr
        assert pack_of(shutil.copy(first, tmp_path / "copy.toml")) == "6S lipo 10 Ah"

        with hybat_process("run", "--config", second, log=tmp_path / "second.log"):
            assert (pack_of(second), pack_of(first)) == ("12S lipo 10 Ah", "6S lipo 10 Ah")


@as_root
def test_with_no_usable_directory_only_the_daemons_user_and_group_reach_it(public_folder):
    config = public_folder / "hybat.toml"
    with daemon(public_folder, config_of(6, "hybat.toml/no directory")):
        config.chmod(0o755)
        assert pack_of(config) == "6S lipo 10 Ah"
        with acting_as(STRANGER, [os.getegid()]):
            assert status(config).exit_code == 0
        with acting_as(STRANGER, [OTHER_GROUP]):
            refused = status(config)
    assert (refused.exit_code, "join the daemon's group" in refused.stderr) == (2, True)


@as_root
def test_another_user_cannot_answer_in_the_daemons_place(public_folder):
    (config := public_folder / "hybat.toml").write_text(config_of(6))
    with acting_as(STRANGER):
        listener = bind_for_config(config)
    with listener:
        result = status(config)
    assert (result.exit_code, f"held by user {STRANGER}" in result.stderr) == (2, True)


def test_the_group_gets_no_further_than_the_directory_lets_it(public_folder):
    member = User(STRANGER, frozenset({os.getegid()}))
    assert may_command(member, public_folder)
    assert not may_command(User(STRANGER, frozenset({OTHER_GROUP})), public_folder)
    public_folder.chmod(0o700)
    assert not may_command(member, public_folder)
    assert not may_command(member, public_folder / "inside")
    near, far = socket.socketpair()
    with near, far:
        assert may_command(peer_of(near), public_folder)


@as_root
def test_a_directory_that_hands_its_group_down_decides_the_group(public_folder):
    os.chown(public_folder, -1, OTHER_GROUP)
    public_folder.chmod(0o2775)
    assert may_command(User(STRANGER, frozenset({OTHER_GROUP})), public_folder)
    assert not may_command(User(STRANGER, frozenset({os.getegid()})), public_folder)
