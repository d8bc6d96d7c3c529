"""What each release offered and stored. Adding to it passes; removing or renaming fails."""

import json
import shutil
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

import pytest

from hybat import __version__, load_profile
from hybat.links.board.protocol import LineDecoder, encode
from hybat.storage.state_file import load_state
from hybat.storage.stored_logbook import StoredLogbook
from hybat.storage.trim_file import load_trim
from support import offered
from support.autopilots import MockAutopilot, on_udp, shipped_parameters
from support.live import daemon, resting_board, wait_for_status
from support.mqtt_schema import checked
from support.rigs import LABEL, flight, hybat, new_pack, write_log

RELEASED = Path(__file__).parents[1] / "data" / "released"
FOLDERS = sorted(RELEASED.iterdir())
STORED = RELEASED / "7170a3f"

each_release = pytest.mark.parametrize("stored", FOLDERS, ids=lambda folder: folder.name)


def assert_still_offered(kinds, lines):
    lines = set(lines)
    for folder in FOLDERS:
        names = (folder / "names.txt").read_text().splitlines()
        assert_offered({name for name in names if name.startswith(kinds)}, lines)


def assert_offered(released, lines):
    assert released
    gone = {name for name in released - lines if not name.endswith(" is needed")}
    assert sorted(gone) == []
    # Only what is itself new, as a key of a new table is, may be needed and was not before.
    owners = {name.partition("(")[0].rpartition(".")[0] for name in released}
    owners |= {name.partition("(")[0] for name in released if name.startswith("python")}
    needed = [name for name in lines - released if name.endswith(" is needed")]
    assert [name for name in needed if owner_of(name) in owners] == []


def owner_of(name):
    return name.partition("(")[0] if "(" in name else name.rpartition(".")[0]


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("command", offered.commands),
        ("config", offered.config_keys),
        ("alarm", offered.alarms),
        ("mqtt", offered.topics),
        ("python", offered.python_api),
    ],
)
def test_the_names_stay(kind, lines):
    assert_still_offered(kind, lines())


def file_outputs(folder, calibration):
    bench, out = write_log(folder / "bench.csv", calibration), folder / "out.csv"
    logs = [
        write_log(folder / f"{n}.csv", flight(new_pack(soc=0.3), n, taps=True), with_reference=True)
        for n in range(3)
    ]
    (folder / "empty.csv").touch()
    for title, status, arguments in [
        ("fit", 0, ["fit", bench, "--out", folder / "pack.toml"]),
        ("compare", 0, ["compare", logs[0], "--filter", "coulomb"]),
        ("replay", 0, ["replay", logs[0], "--out", out]),
        ("replay many", 1, ["replay", *logs, folder / "empty.csv", "--out", out]),
    ]:
        result = hybat(*arguments, *LABEL, "--json")
        assert result.exit_code == status, result.output
        yield from offered.json_keys(f"file {title}", result.stdout)
        yield from offered.csv_columns(title, out) if out in arguments else ()


def live_outputs(folder):
    config = f"""
        battery = {{ profile = "{STORED}/profile.toml", name = "No. 3" }}
        source = {{ kind = "board", port = "{folder}/board" }}
        mavlink = {{ url = "URL" }}
        mission = {{ min_soc = 0.99 }}
    """
    shutil.copytree(STORED / "packs", folder / "packs")
    with (
        on_udp(MockAutopilot("px4", shipped_parameters("px4") | {"COM_ARM_AUTH_REQ": 0})) as url,
        resting_board(folder / "board", 6 * 3900),
        daemon(folder, config.replace("URL", url)),
    ):
        wait_for_status(folder)
        for status, name, *flags in (0, "status"), (1, "preflight"), (1, "doctor", "--seconds=0"):
            result = hybat(name, "--config", folder / "hybat.toml", "--json", *flags)
            assert result.exit_code == status, result.output
            yield from offered.json_keys(f"live {name}", result.stdout)


def test_commands_on_files_keep_their_keys_columns_and_exit_status(tmp_path, calibration):
    assert_still_offered(("json file", "csv"), file_outputs(tmp_path, calibration))


def test_commands_on_the_daemon_keep_their_keys_and_exit_status(tmp_path):
    assert_still_offered("json live", live_outputs(tmp_path))


@pytest.mark.parametrize(
    ("status", "arguments"),
    [
        (1, ["status", "--config", STORED / "hybat.toml"]),
        (2, ["run", "--check", "--config", STORED / "profile.toml"]),
        (2, ["replay", STORED / "missing.csv", *LABEL]),
        (2, ["replay", "--no-such-flag"]),
    ],
)
def test_exit_status(status, arguments):
    assert hybat(*arguments).exit_code == status


@pytest.mark.parametrize(
    ("release", "label_ah", "first_share", "half_full_v", "resistance_ohm"),
    [("7170a3f", 10.5, 1.05, 3.81409, 0.020237), ("8c5795b", 10.0, None, 3.81428, 0.019064)],
)
def test_the_profile_opens(release, label_ah, first_share, half_full_v, resistance_ohm):
    profile = load_profile(RELEASED / release / "profile.toml")
    assert (profile.chemistry, profile.cells, profile.capacity_ah) == ("lipo", 6, 10.0)
    assert (profile.label_ah, (profile.resistance_shares or [None])[0]) == (label_ah, first_share)
    assert profile.cell.ocv_v(0.5) == pytest.approx(half_full_v)
    assert profile.resistance_ohm == pytest.approx(resistance_ohm, rel=1e-4)


@pytest.mark.parametrize(
    ("release", "name", "flights"),
    [
        ("7170a3f", "No. 3", [(0.75417, 9.9819)]),
        ("8c5795b", "No. 4", [(0.012673, None), (0.72177, 9.9856)]),
    ],
)
def test_the_state_the_history_and_the_trim_open(release, name, flights):
    stored = RELEASED / release
    saved = json.loads((stored / "state.json").read_text())["memory"]
    saved.pop("missed_s", None)  # it is reckoned as the file is read
    assert saved.items() <= asdict(load_state(stored / "state.json", name)).items()
    history = [flight.evidence for flight in StoredLogbook(stored).book.packs[name].flights]
    assert [(use.cycles, use.capacity_ah) for use in history] == flights
    assert tuple(asdict(load_trim(stored / "trim.toml")).values()) == (0.15, 0.98, 1.01)


@pytest.mark.parametrize(
    ("release", "samples", "start_soc", "net_ah", "fuel_fraction", "time_to_home_s"),
    [("7170a3f", 60, 0.85, 0.095, None, None), ("8c5795b", 56, 0.9, 0.127, 0.75, 87.6764)],
)
def test_the_recording_replays_whole(
    release, samples, start_soc, net_ah, fuel_fraction, time_to_home_s
):
    """Both say version 1. The first has 8 fields a sample, and the second 11."""
    path = RELEASED / release / "recording.jsonl.gz"
    summary = json.loads(hybat("replay", path, "--json").stdout)
    assert (summary["samples"], summary["net_ah"]) == (samples, pytest.approx(net_ah, abs=1e-3))
    assert summary["soc_end"] == pytest.approx(start_soc - summary["net_ah"] / 10, abs=0.04)
    last = summary["last"]
    assert (last["fuel_fraction"], last["time_to_home_s"]) == (fuel_fraction, time_to_home_s)
    assert [warning for warning in summary["warnings"] if "differ from" not in warning] == []


@each_release
def test_the_config_is_valid(stored):
    assert hybat("run", "--check", "--config", stored / "hybat.toml").exit_code == 0


@each_release
def test_the_boards_lines_are_read_and_written_as_they_were(stored):
    lines = (stored / "board.txt").read_bytes()
    assert b"".join(map(encode, LineDecoder().feed(lines))) == lines


@each_release
def test_the_mqtt_payloads_fit_the_schema(stored):
    for topic, payload in json.loads((stored / "mqtt.json").read_text()).items():
        assert checked(topic, json.dumps(payload)) == payload


def test_the_package_and_the_command_give_one_version():
    assert hybat("--version").stdout == f"hybat, version {__version__}\n"
    assert metadata.version("hybat") == __version__ != "0.1.0"  # which both releases print
