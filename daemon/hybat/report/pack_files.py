"""Packs' records as CSV, and as a page to print. Neither needs the extra hybat[ground]."""

import csv
from collections.abc import Iterable, Sequence
from datetime import date
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from hybat.packs.fitness import Fitness
from hybat.packs.logbook import BookedPack
from hybat.packs.records import FlightEntry
from hybat.report.pack import FLIGHTS_HEADER, flight_json, flight_row, record_rows
from hybat.report.text import spreadsheet_text
from hybat.snapshot import rounded
from hybat.storage.files import write_atomically

_COLUMNS = (
    *("pack", "id", "started", "clock", "aircraft", "duration_s", "battery_alone_s", "soc_start"),
    *("soc_end", "energy_wh", "lowest_cell_v", "highest_temperature_c", "cycles", "capacity_ah"),
    *("capacity_sigma_ah", "resistance_ohm", "resistance_sigma_ohm", "step_resistance_ohm"),
    *("gave_out_after_ah", "alarms", "requests", "remark"),
)


def write_flights_csv(flights: Iterable[tuple[FlightEntry, str | None]], path: Path) -> None:
    """Writes flights, each with its pack's name. The byte order mark makes Excel read UTF-8."""
    with write_atomically(path) as file:
        file.write("\N{ZERO WIDTH NO-BREAK SPACE}")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for flight, pack in flights:
            step, ending = flight.evidence.step_resistance, flight.evidence.exhaustion
            values = flight_json(flight, pack) | {
                "started": flight.started.date() if flight.clock == "day" else flight.started,
                "step_resistance_ohm": step and step.ohm,
                "gave_out_after_ah": ending and ending.drawn_ah,
                "alarms": " ".join(flight.evidence.alarms),
                "requests": "; ".join(f"{r.text} at {r.after_s:.0f} s" for r in flight.requests),
            }
            writer.writerow(_cell(values[column]) for column in _COLUMNS)


def write_record_page(packs: Sequence[tuple[BookedPack, Fitness]], path: Path, today: date) -> None:
    """Writes a page to print, on which each pack starts a new sheet."""
    page = Template((files("hybat.report") / "templates/pack.html").read_text("utf-8"))
    title = escape(packs[0][0].name if len(packs) == 1 else "Packs")
    records = "\n".join(_article(pack, fitness, today) for pack, fitness in packs)
    with write_atomically(path) as file:
        file.write(page.substitute(title=title, records=records))


def _cell(value: object) -> object:
    return spreadsheet_text(value) if isinstance(value, str) else rounded(value)


def _article(pack: BookedPack, fitness: Fitness, today: date) -> str:
    facts = "".join(
        f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>"
        for name, text in record_rows(pack, fitness)
    )
    rows = "\n".join(_row("td", flight_row(flight)) for flight in pack.flights)
    colour, title = ("critical", "Retired") if pack.retirement else (fitness.colour, fitness.title)
    return f"""<article>
<h1>{escape(pack.name)}</h1>
<p class="verdict {colour}">{escape(title)}</p>
<dl>{facts}</dl>
<div class="flights"><table><thead>{_row("th", FLIGHTS_HEADER)}</thead>
<tbody>{rows}</tbody></table></div>
<footer>From hybat's logbook on {today}. A time with ? is not from an autopilot's clock.
<p>Checked by <span></span> Date <span></span></p></footer>
</article>"""


def _row(tag: str, texts: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts)}</tr>"
