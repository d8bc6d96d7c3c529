"""What the last release offered and stored. Adding to it passes; removing or renaming fails."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

from hybat import load_profile
from hybat.links.board.protocol import Decoder, encode
from hybat.storage.pack_history import PackHistory
from hybat.storage.state_file import load_state
from hybat.storage.trim_file import load_trim
from support import offered
from support.autopilots import MockAutopilot, on_udp, shipped_parameters
from support.live import daemon, resting_board, wait_for_status
from support.mqtt_schema import checked
from support.rigs import LABEL, flight, hybat, new_pack, write_log

STORED = Path(__file__).parents[1] / "data" / "released"
NAMES = set((STORED / "names.txt").read_text().splitlines())


def assert_still_offered(kinds, lines):
    released, lines = {name for name in NAMES if name.startswith(kinds)}, set(lines)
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
        (0, ["run", "--check", "--config", STORED / "hybat.toml"]),
        (1, ["status", "--config", STORED / "hybat.toml"]),
        (2, ["run", "--check", "--config", STORED / "profile.toml"]),
        (2, ["replay", STORED / "missing.csv", *LABEL]),
        (2, ["replay", "--no-such-flag"]),
    ],
)
def test_exit_status(status, arguments):
    assert hybat(*arguments).exit_code == status


def test_the_profile_opens():
    profile = load_profile(STORED / "profile.toml")
    assert (profile.chemistry, profile.cells, profile.capacity_ah) == ("lipo", 6, 10.0)
    assert (profile.label_ah, profile.resistance_shares[0]) == (10.5, 1.05)
    assert profile.cell.ocv_v(0.5) == pytest.approx(3.81409)
    assert profile.resistance_ohm == pytest.approx(0.020237, rel=1e-4)


def test_the_state_the_history_and_the_trim_open():
    saved = json.loads((STORED / "state.json").read_text())["memory"]
    assert saved.items() <= asdict(load_state(STORED / "state.json", "No. 3")).items()
    history = PackHistory(STORED, "No. 3", load_profile(STORED / "profile.toml"))
    assert [(use.cycles, use.capacity_ah) for _, use in history.flights] == [(0.75417, 9.9819)]
    assert tuple(asdict(load_trim(STORED / "trim.toml")).values()) == (0.15, 0.98, 1.01)


def test_the_recording_replays_whole():
    summary = json.loads(hybat("replay", STORED / "recording.jsonl.gz", "--json").stdout)
    assert (summary["samples"], summary["net_ah"]) == (60, pytest.approx(0.095, abs=1e-3))
    assert summary["soc_end"] == pytest.approx(0.85 - summary["net_ah"] / 10, abs=0.04)
    assert [warning for warning in summary["warnings"] if "differ from" not in warning] == []


def test_the_boards_lines_are_read_and_written_as_they_were():
    lines = (STORED / "board.txt").read_bytes()
    assert b"".join(map(encode, Decoder().feed(lines))) == lines


def test_the_mqtt_payloads_fit_the_schema():
    for topic, payload in json.loads((STORED / "mqtt.json").read_text()).items():
        assert checked(topic, json.dumps(payload)) == payload
