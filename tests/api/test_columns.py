"""Released CSV columns keep their places, and the reference says which ones once moved."""

from pathlib import Path

import pytest

from hybat.logs.log_writer import log_columns
from hybat.logs.snapshot_csv import snapshot_columns
from support.rigs import LABEL, hybat

RELEASED = Path(__file__).parents[1] / "data" / "released"
FIRST = "7170a3f"
LATER = sorted(folder.name for folder in RELEASED.iterdir() if folder.name != FIRST)


def headers_of(release):
    """As that release wrote them, for a pack of six cells."""
    lines = (RELEASED / release / "csv_headers.txt").read_text().splitlines()
    return {kind: names.split(",") for kind, names in (line.split(": ") for line in lines)}


@pytest.mark.parametrize("release", LATER)
def test_new_columns_come_after_the_released_ones(release, folder):
    hybat("replay", "flight.csv", "job.plan", *LABEL, "--out=season.csv")
    season = (folder / "season.csv").read_text().splitlines()[0].split(",")
    now = {"replay": snapshot_columns(6), "calibration": log_columns(6), "season": season}
    released = headers_of(release)
    assert {kind: now[kind][: len(names)] for kind, names in released.items()} == released


@pytest.mark.parametrize(
    ("kind", "columns", "unmoved", "moved_by"),
    [("replay", snapshot_columns(6), 35, 7), ("calibration", log_columns(6), 7, 1)],
)
def test_the_first_releases_columns_are_where_the_reference_says(kind, columns, unmoved, moved_by):
    moves = [columns.index(name) - then for then, name in enumerate(headers_of(FIRST)[kind])]
    assert moves == [0] * unmoved + [moved_by] * (len(moves) - unmoved)
