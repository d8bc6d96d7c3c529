"""Several replayed logs as a CSV file, with a row for each."""

import csv
import os
from pathlib import Path

import click

from hybat.analysis.season import Season
from hybat.report.text import pack_name, spreadsheet_text
from hybat.storage.files import write_atomically

_CSV_FIGURES = ("duration_s", "net_ah", "soc_start", "soc_end", "soc_landing", "smallest_reserve")
_CSV_HEALTH = ("capacity_ah", "resistance_ohm")
_CSV_HEADER = ["log", "started_at", *_CSV_FIGURES, *_CSV_HEALTH, "alarms", "warnings", "error"]
# These came later, so a file of hybat's own may lack them.
_CSV_MORE = ["pack", "least_time_left_s", "verdict", "pack_name", "aircraft"]


def is_earlier_output(path: Path) -> bool:
    """Whether the file is a table or report of an earlier run, which is then not taken for
    a log.
    """
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(200).startswith((b"<!doctype html>", ",".join(_CSV_HEADER).encode()))


def write_season_csv(season: Season, path: Path) -> None:
    with write_atomically(path) as file:
        writer = csv.DictWriter(
            file, _CSV_HEADER + _CSV_MORE, extrasaction="ignore", lineterminator="\n"
        )
        writer.writeheader()
        for flight in season.flights:
            values = flight.as_json()
            alarms = dict.fromkeys(timed.event.code for timed in flight.summary.raised)
            texts = {"log": _as_text(flight.name), "alarms": " ".join(alarms)}
            texts["pack"] = pack_name(flight.profile)
            texts["verdict"] = flight.fitness.grade
            texts |= {key: _as_text(values[key] or "") for key in ("pack_name", "aircraft")}
            texts["warnings"] = _as_text("; ".join(flight.summary.warnings))
            writer.writerow(values | values["health"] | texts)
        for name, reason, _ in season.failures:
            writer.writerow({"log": _as_text(name), "error": _as_text(reason)})


def _as_text(text: str) -> str:
    return spreadsheet_text(click.format_filename(text))
