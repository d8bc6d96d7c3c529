"""`hybat plan`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from hybat.analysis.planning import PlannedMission, plan_mission
from hybat.cli.options import FILE, FRACTION, Number, config_option, json_option
from hybat.cli.printing import print_columns, print_json, print_table
from hybat.cli.report_option import report_option
from hybat.errors import InputError
from hybat.jobs.plan_inputs import STRONGEST_WIND_M_S, PlanArguments, gather
from hybat.logs.route_files import (
    require_rally_suffix,
    require_route_suffix,
    write_rally,
    write_route,
)
from hybat.report.plan import write_plan_report
from hybat.report.plan_route import stretches_and_points
from hybat.report.plan_text import (
    aircraft_line,
    exposed_table,
    figure_rows,
    suggested_table,
    wind_words,
)
from hybat.report.verdict import check_rows, headline, stage_rows
from hybat.route.geometry import wind_from
from hybat.service.config import files_of, load_all
from hybat.storage.files import refuse_overwriting, require_writable

_WIND = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*(?:m/s)?\s*@\s*(\d+(?:[.,]\d+)?)\s*°?\s*")


def _wind(_: click.Context, __: click.Parameter, text: str | None) -> complex | None:
    if text is None:
        return None
    if match := _WIND.fullmatch(text):
        speed_m_s, from_deg = (float(figure.replace(",", ".")) for figure in match.groups())
        if speed_m_s <= STRONGEST_WIND_M_S and from_deg <= 360:
            return wind_from(speed_m_s, from_deg)
    raise click.BadParameter(
        f"give its speed, up to {STRONGEST_WIND_M_S:g} m/s, and where it blows from, in degrees. "
        "6@270 is a westerly of 6 m/s."
    )


@click.command("plan")
@click.argument("mission", type=FILE, required=False)
@config_option
@click.option("--rally", type=FILE, help="A file of rally points, if the mission's file has none.")
@click.option(
    "--fields", type=FILE, help="The fields where you are willing to land, as GeoJSON or KML."
)
@click.option(
    "--parameters", type=FILE, help="The autopilot's parameters, as a ground station saves them."
)
@click.option(
    "--wind",
    "wind_m_s",
    metavar="M_S@FROM_DEG",
    callback=_wind,
    help="The wind's speed and where it blows from. 6@270 is a westerly of 6 m/s.",
)
@click.option("--soc", type=FRACTION, help="The pack's charge at take-off, from 0 to 1.")
@click.option("--fuel-l", type=Number(0, 10_000), help="The fuel aboard, in litres.")
@report_option
@click.option(
    "--save-rally",
    type=FILE,
    help="Write the present and the suggested rally points to a .waypoints or .plan file.",
)
@click.option(
    "--save-route",
    type=FILE,
    help="Write the route, coloured by its margin, to a .geojson or .kml file.",
)
@json_option
def command(
    config_path: Path,
    report: Path | None,
    save_rally: Path | None,
    save_route: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Check a mission's time and fuel, and where the battery alone could not finish a return.

    MISSION is a .plan or a .waypoints file. What is not given comes from the aircraft. With a
    mission, --parameters and --soc, no aircraft is needed. Exits 0 for go, and 1 for no-go.
    """
    given, loaded = PlanArguments(**options), load_all(config_path)
    inputs = [*files_of(loaded.config, config_path), *given.files]
    _check_outputs(report, save_rally, save_route, inputs)
    planned = plan_mission(gather(given, loaded))
    if save_rally:
        _save_rally(planned, save_rally, given.mission)
    if save_route:
        write_route(save_route, *stretches_and_points(planned))
    if report:
        write_plan_report(planned, report)
    if as_json:
        print_json(planned.as_dict())
    else:
        _print_plan(planned)
    click.get_current_context().exit(0 if planned.go else 1)


def _check_outputs(
    report: Path | None, rally: Path | None, route: Path | None, inputs: list[Path]
) -> None:
    """Checks the output files before planning, so that a bad name leaves none half written."""
    outputs = [path for path in (report, rally, route) if path]
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--report, --save-rally and --save-route must name different files")
    for path in outputs:
        refuse_overwriting(path, inputs)
    for saved, require_suffix in (rally, require_rally_suffix), (route, require_route_suffix):
        if saved:
            require_suffix(saved)
            require_writable(saved)


def _print_plan(planned: PlannedMission) -> None:
    verdict, briefing = planned.verdict, planned.briefing
    click.echo(f"{headline(verdict)}\n")
    print_table(
        [
            ("Mission", briefing.name),
            ("Pack", aircraft_line(planned)),
            ("Wind", wind_words(briefing.wind_m_s)),
            *figure_rows(planned),
        ]
    )
    tables: list[Sequence[Sequence[str]]] = [
        [table.header, *table.rows]
        for table in (exposed_table(planned.check.exposed), suggested_table(planned))
    ]
    tables += [stage_rows(verdict), check_rows(verdict)]
    for rows in tables:
        if len(rows) > 1:
            click.echo()
            print_columns(rows)
    if planned.warnings:
        click.echo("".join(f"\nWarning: {warning}" for warning in planned.warnings))


def _save_rally(planned: PlannedMission, path: Path, original: Path | None) -> None:
    """Saves the suggested rally points with the present ones, since an upload replaces them all."""
    chart, home = planned.briefing.chart, planned.briefing.home
    items = (*(chart.rally or ()), *(point.item for point in planned.remedy.points))
    write_rally(path, items, home, chart.firmware, chart.mission or (), chart.airframe, original)
