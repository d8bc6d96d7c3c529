"""Every command line that the manual shows. Those that need no device or server are run."""

import re
import shlex
import shutil
from pathlib import Path

import click
import pytest

from hybat.cli.main import main
from hybat.storage.profile_file import save_profile
from support.log_files import WRITERS, dataflash_messages, short_flight, write_bin
from support.rigs import hybat, write_log

ROOT = Path(__file__).parents[2]
ON_FILES_ALONE = "replay", "fit", "compare"


def documented():
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]:
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
            for line in re.findall(
                r"(?m)^(?:sudo )?(?:/opt/hybat/bin/)?hybat (.*)", block.replace("\\\n", "")
            ):
                # Optional flags are given, and the system's folders become the test's.
                words = shlex.split(re.sub(r"[][]", "", line), comments=True)
                yield pytest.param([word.lstrip("/") for word in words], id=" ".join(words))


@pytest.fixture(scope="module")
def users_files(tmp_path_factory, calibration, profile):
    folder, flight = tmp_path_factory.mktemp("user"), short_flight().samples
    for name in "flights", "season", "var/lib/hybat/recordings", "mnt/card":
        (folder / name).mkdir(parents=True)
    label = {"BATT_CAPACITY": 10_000, "MOT_BAT_VOLT_MAX": 25.2}
    write_bin(folder / "flight.bin", dataflash_messages(flight, label))
    for name in "flights/1.bin", "flights/2.bin":
        shutil.copy(folder / "flight.bin", folder / name)
    WRITERS["csv"](folder / "flight.csv", flight)
    for name in "bench.csv", "warm.csv", "cold.csv", "season/1.csv":
        write_log(folder / name, calibration)
    save_profile(profile, folder / "pack.toml")
    shutil.copy(ROOT / "tests/data/recording_v1.jsonl.gz", folder / "var/lib/hybat/recordings")
    shutil.copytree(ROOT / "config", folder / "config")
    shutil.copy(ROOT / "config/hybat.toml", folder)
    return folder


@pytest.mark.parametrize("words", list(documented()))
def test_it_works_as_shown(users_files, tmp_path, monkeypatch, words):
    monkeypatch.chdir(shutil.copytree(users_files, tmp_path / "home"))
    name, *arguments = words
    if name in ON_FILES_ALONE or "--check" in arguments:
        result = hybat(*words)
        assert result.exit_code == 0, result.output
    else:
        command = main.get_command(None, name)
        if isinstance(command, click.Group):
            command = command.get_command(None, arguments.pop(0))
        assert command.make_context(name, arguments).args == []
