"""The end of a routine: work out the result, show it beside the old one, and save it."""

from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import click

from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import FitMethod, Profile
from hybat.calibration.fits.checks import doubts
from hybat.calibration.fits.trim import Trim, TrimPoint, retrim
from hybat.calibration.routines.plans import PhaseKey, RoutineName
from hybat.cli.options import METER
from hybat.cli.printing import print_table, print_warnings
from hybat.errors import AbortedError, InputError
from hybat.report.calibration import Result, profile_figures, profile_verdicts, trim_figures
from hybat.report.fit import curve_plots, describe_fit, describe_pulses, run_plots
from hybat.service.routine_log import RoutineLog
from hybat.storage.files import back_up
from hybat.storage.profile_file import save_profile
from hybat.storage.trim_file import save_trim

_METER_WINDOW_S = 12.0


class Meter(NamedTuple):
    voltage_v: float | None = None
    idle_a: float | None = None
    loaded_a: float | None = None


def finish_profile(
    routine: RoutineName,
    old: Profile,
    log: RoutineLog,
    initial_soc: float,
    method: FitMethod,
    out: Path,
) -> Result:
    from hybat.calibration.fits.outcome import RoutineRecord, conclude  # scipy is slow to import

    record = RoutineRecord(str(log.path), log.samples(), log.phase_ends_s, initial_soc)
    try:
        new, capacity, run = conclude(routine, old, record, method)
    except InputError as error:
        raise AbortedError(str(error)) from error
    click.echo()
    before, after = dict(profile_figures(old)), dict(profile_figures(new))
    _print_comparison(before, after)
    if capacity:
        print_table([("Delivered", f"{capacity.drawn_ah:.2f} Ah from full to the first cut-off")])
    is_fitted, found = new.fit is not old.fit, []
    if is_fitted:
        found = doubts(new, builtin_profile(new.chemistry, new.cells, new.capacity_ah))
        print_table(describe_fit(new))
        print_warnings(found)
    if routine == "hppc":
        print_table(describe_pulses([run], new.capacity_ah))
    _save(out, lambda: save_profile(new, out))
    click.echo("To use it, name it as battery.profile in the config, and restart the daemon.")
    plots = [*curve_plots(new, old, "Before"), *run_plots(new, [run] * is_fitted)]
    verdicts = profile_verdicts(before, after, capacity, new.fit if is_fitted else None, found)
    headline = f"The profile is saved, with {after['Capacity']} and {after['Resistance']}."
    return Result(headline, before, after, verdicts, plots, found)


def finish_trim(
    log: RoutineLog, old: Trim, profile: Profile, meter: Meter, out: Path, may_ask: bool
) -> Result:
    def point(phase: PhaseKey, name: str, given: float | None, question: str) -> TrimPoint | None:
        if (end_s := log.phase_ends_s.get(phase)) is None:
            return None
        window = (s for s in log.samples() if end_s - _METER_WINDOW_S < s.time_s <= end_s)
        shown = fmean(value for sample in window if (value := getattr(sample, name)) is not None)
        if given is None and may_ask and meter == Meter():
            given = click.prompt(
                f"{question} (the board read {shown:.2f}; Enter skips)",
                default="",
                show_default=False,
                value_proc=lambda text: METER(text.strip().rstrip("VAva ")) if text else None,
            )
        return None if given is None else TrimPoint(shown, given)

    voltage = point("idle", "voltage_v", meter.voltage_v, "Pack voltage while idle, in V")
    currents = [
        point("idle", "current_a", meter.idle_a, "Battery current while idle, in A"),
        point("loaded", "current_a", meter.loaded_a, "Battery current while loaded, in A"),
    ]
    if not (voltage or any(currents)):
        raise AbortedError("no meter reading was given")
    new = retrim(old, voltage, [point for point in currents if point], profile.capacity_ah)
    before, after = dict(trim_figures(old)), dict(trim_figures(new))
    _print_comparison(before, after)
    _save(out, lambda: save_trim(new, out))
    return Result("The sensors are trimmed to the meter's readings.", before, after)


def _save(out: Path, save: Callable[[], None]) -> None:
    backup = back_up(out)
    save()
    kept = f", and the old one as {click.format_filename(backup)}" if backup else ""
    click.echo(f"Saved {click.format_filename(out)}{kept}")


def _print_comparison(old: dict[str, str], new: dict[str, str]) -> None:
    rows = [(label, f"{old.get(label, '-'):<20}{text}") for label, text in new.items()]
    print_table([("", f"{'old':<20}new"), *rows])
