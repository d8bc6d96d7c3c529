import csv
import json
from pathlib import Path

import pytest

from support.log_files import (
    WRITERS,
    dataflash_messages,
    net_ah,
    short_flight,
    write_bin,
)
from support.rigs import LABEL, hybat


def worn(samples, added_ohm):
    return [
        s._replace(voltage_v=s.voltage_v - added_ohm * s.current_a, cell_voltages_v=())
        for s in samples
    ]


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """Three flights of a pack whose resistance grows, among other files."""
    monkeypatch.chdir(tmp_path)
    samples = short_flight(200).samples
    for n, kind in enumerate(["bin", "csv", "ulg"]):
        WRITERS[kind](Path(f"={n}.{kind}"), worn(samples, 0.01 * n))
    Path("notes.txt").write_text("windy\n")
    Path(".hidden.csv").write_text("")
    return samples


def test_a_folder_gives_a_row_a_flight_and_a_bad_file_stops_nothing(samples):
    Path("broken.tlog").write_text("")
    for _ in range(2):  # the second run finds the first one's outputs in the folder
        result = hybat("replay", ".", *LABEL, "--json", "--out", "all.csv", "--report", "all.html")
        assert result.exit_code == 1
        season = json.loads(result.stdout)
        assert season["failed"] == [{"log": "broken.tlog", "error": "broken.tlog is empty"}]
    totals_ah = [flight["net_ah"] for flight in season["flights"]]
    assert totals_ah == pytest.approx([net_ah(samples)] * 3, rel=1e-4)
    trend = season["trend"]["resistance_share"]
    assert trend["last"] > 1.5 * trend["first"]
    assert "Read 5 of 5" in result.stderr
    assert "broken.tlog is empty" in Path("all.html").read_text()

    with Path("all.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["log"] for row in rows] == ["'=0.bin", "'=1.csv", "'=2.ulg", "broken.tlog"]
    assert float(rows[0]["net_ah"]) == totals_ah[0]


def test_mixed_logs_are_grouped_by_pack_and_the_others_say_what_they_lack(samples):
    def of_cells(count):
        return [s._replace(voltage_v=s.voltage_v * count / 6) for s in worn(samples, 0)]

    parameters = {"BATT_CAPACITY": 9000, "MOT_BAT_VOLT_MAX": 50.4}
    write_bin(Path("big.bin"), dataflash_messages(of_cells(12), parameters))
    WRITERS["csv"](Path("bare.csv"), of_cells(3))
    write_bin(Path("small.bin"), dataflash_messages(of_cells(4), {"BATT_CAPACITY": 8000}))

    result = hybat("replay", ".", *LABEL, "--json", "--report", "all.html")
    season = json.loads(result.stdout)
    packs = {(p["pack"]["cells"], p["pack"]["capacity_ah"]): p["logs"] for p in season["packs"]}
    assert packs == {
        (6, 10): ["=0.bin", "=1.csv", "=2.ulg"],
        (4, 8): ["small.bin"],
        (12, 9): ["big.bin"],
    }
    assert season["packs"][0]["trend"]["resistance_share"]["flights"] == 3
    assert [(f["log"], f["lacks"]) for f in season["failed"]] == [("bare.csv", ["capacity_ah"])]
    assert "Flights on 12S lipo, 9 Ah" in Path("all.html").read_text()


def test_named_logs_print_a_table(samples):
    result = hybat("replay", "=0.bin", "=1.csv", *LABEL)
    assert result.exit_code == 0
    assert result.stdout.count(f"{net_ah(samples):.3f}") == 2


def test_no_log_is_overwritten_and_none_at_all_is_an_error(samples):
    assert "is also an input" in hybat("replay", ".", *LABEL, "--out", "=1.csv").stderr
    Path("empty").mkdir()
    result = hybat("replay", "empty", *LABEL)
    assert (result.exit_code, "none was found" in result.stderr) == (2, True)
