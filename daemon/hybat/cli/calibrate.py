"""`hybat calibrate`."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import get_args

import click

from hybat.battery.profile import FitMethod, Profile
from hybat.calibration.routines.plans import RoutineName, RoutineRequest
from hybat.calibration.routines.waveforms import WaveformName
from hybat.cli.calibrate_results import Meter, finish_profile, finish_trim
from hybat.cli.options import FILE, FRACTION, METER, Number, choice_of, config_option
from hybat.cli.report_option import refuse_clashes, report_option
from hybat.cli.routine import (
    agree,
    progress_display,
    stopping_on_signals,
    tethered_option,
    yes_option,
)
from hybat.errors import InputError
from hybat.report.calibration import calibrate_report
from hybat.report.page import write_report
from hybat.service.config import files_of, load_config
from hybat.service.control_client import announce_trim, open_control
from hybat.service.process import configure_logging
from hybat.service.routine_log import RoutineLog
from hybat.service.settings import Config
from hybat.storage.battery_table import resolve_profile
from hybat.storage.files import refuse_overwriting, require_writable
from hybat.storage.trim_file import FILE_NAME as TRIM_FILE


@click.command("calibrate", context_settings={"show_default": True})
@config_option
@click.option("--out", type=FILE, help="The profile to write. Every routine but trim needs it.")
@click.option(
    "--routine",
    type=choice_of(RoutineName),
    default=RoutineRequest.routine,
    help="The test to run.",
)
@click.option(
    "--waveform",
    type=choice_of(WaveformName),
    default=RoutineRequest.waveform,
    help="The shape of the current that excites the pack.",
)
@click.option(
    "--method",
    type=click.Choice([name for name in get_args(FitMethod) if name != "hppc"], False),
    default="rc",
    help="How to fit the data of the fast OCV routine.",
)
@click.option(
    "--recharge-to",
    type=FRACTION,
    default=RoutineRequest.recharge_to,
    help="The SOC to leave the pack at, from 0 to 1.",
)
@click.option(
    "--rest-minutes",
    type=Number(2, 600),
    default=RoutineRequest.rest_s / 60,
    help="The length of each rest in the pulse test (hppc).",
)
@click.option(
    "--meter-v", type=METER, help="For trim: the pack's voltage on your meter, while idle."
)
@click.option(
    "--meter-idle-a", type=METER, help="For trim: the battery's current on your meter, while idle."
)
@click.option(
    "--meter-loaded-a",
    type=METER,
    help="For trim: the battery's current on your meter, under load.",
)
@report_option
@tethered_option
@yes_option
def command(
    config_path: Path,
    out: Path | None,
    routine: RoutineName,
    waveform: WaveformName,
    method: FitMethod,
    recharge_to: float,
    rest_minutes: float,
    meter_v: float | None,
    meter_idle_a: float | None,
    meter_loaded_a: float | None,
    report: Path | None,
    tethered: bool,
    yes: bool,
) -> None:
    """Measure the pack, by driving its current with the generator."""
    request = RoutineRequest(routine, waveform, recharge_to, 60 * rest_minutes, tethered)
    meter = Meter(meter_v, meter_idle_a, meter_loaded_a)
    config = load_config(config_path, profile_to_make=out)
    out = _check_usage(config, config_path, request, out)
    refuse_clashes(out, report, [])
    # --out may name the config's own profile.
    refuse_clashes(None, report, files_of(config, config_path))
    if routine == "trim" and yes and meter == Meter():
        raise click.UsageError("With --yes, the trim needs the --meter options.")
    old = resolve_profile(config.battery)
    if routine == "rehearsal" and (hover := config.mission.hover):
        request = replace(request, hover=hover.load(old.capacity_ah))
    # A routine runs the pack flat on purpose, so its alarms are not logged.
    configure_logging(link_faults_only=True)

    log_path = out.with_name(f"{out.stem}-{routine}-{time.strftime('%Y%m%d-%H%M%S')}.csv")
    with _logging_to(log_path, old) as log, stopping_on_signals():
        with open_control(config, config_path) as client:
            offer = agree(client, request, old, yes)
            with progress_display() as show:
                log.follow(client.run(), show)
        if routine == "trim":
            result = finish_trim(log, offer.trim, old, meter, out, may_ask=not yes)
            announce_trim(config, config_path)
        else:
            result = finish_profile(routine, old, log, offer.soc, method, out)
        if report:
            subtitle = (
                f"{time.strftime('%Y-%m-%d %H:%M')} · {old.cells}S {old.chemistry} · {routine}"
            )
            write_report(calibrate_report(result, out, subtitle, log.samples()), report)
            click.echo(f"The report is in {click.format_filename(report)}")


@contextmanager
def _logging_to(path: Path, profile: Profile) -> Iterator[RoutineLog]:
    """Opens the routine's log, and prints where it is even if the routine fails."""
    log = RoutineLog(path, profile)
    try:
        yield log
    finally:
        for written in filter(Path.exists, log.written):
            click.echo(f"The samples are in {click.format_filename(written)}")


def _check_usage(
    config: Config, config_path: Path, request: RoutineRequest, out: Path | None
) -> Path:
    """Returns the file to write, after checking all that could fail at the end of a long
    routine.
    """
    if config.source.kind == "replay":
        raise InputError(f"{config_path}: calibration needs a live source, not a replay")
    devices = [device.kind for device in (config.generator, config.load) if device]
    if request.tethered and "scpi" in devices:
        raise InputError(
            "an SCPI instrument cannot be used with --tethered, because its setpoint does "
            "not expire if hybat stops"
        )
    if request.routine == "trim":
        if out:
            raise click.UsageError(f"The trim takes no --out: it is kept as {TRIM_FILE}.")
        out = Path(config.storage.directory) / TRIM_FILE
    elif not config.generator:
        raise InputError(f"{config_path}: [generator] is missing, and this routine drives it")
    elif not out:
        raise click.UsageError("Missing option '--out'.")
    refuse_overwriting(out, [config_path])
    require_writable(out, make_folder=request.routine == "trim")
    return out
