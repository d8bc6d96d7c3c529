"""The report of a calibration routine."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from hybat.battery.profile import Fit, Profile
from hybat.calibration.fits.trim import Trim
from hybat.report.content import Answer, Level, Notes, Plot, Report, Table
from hybat.report.sample_plots import sample_plots
from hybat.report.text import milliohms
from hybat.sample import Sample

if TYPE_CHECKING:
    from hybat.calibration.fits.capacity import Capacity


class Result(NamedTuple):
    """What a routine changed. `old` and `new` hold figures as text, by their labels."""

    headline: str
    old: Mapping[str, str]
    new: Mapping[str, str]
    verdicts: Sequence[Answer] = ()
    plots: Sequence[Plot] = ()
    doubts: Sequence[str] = ()


def profile_verdicts(
    old: Mapping[str, str],
    new: Mapping[str, str],
    capacity: "Capacity | None",
    fit: Fit | None,
    doubts: Sequence[str],
) -> list[Answer]:
    """The report's answers. `capacity` and `fit` are None unless this routine measured them."""
    delivered = "This routine does not measure it."
    if capacity:
        delivered = (
            f"The pack gave {capacity.drawn_ah:.2f} Ah from full to the first cut-off. "
            f"The figure before was {old['Capacity']}."
        )
    verdicts = [
        Answer("Capacity", new["Capacity"], delivered),
        Answer("Resistance", new["Resistance"], f"At half charge. It was {old['Resistance']}."),
    ]
    if fit:
        residual = f"{1000 * fit.residual_v:.1f} mV"
        level: Level = "warning" if doubts else "good"
        verdicts.append(Answer("Residual", residual, "RMS for one cell, on this run.", level))
    return verdicts


def calibrate_report(result: Result, out: Path, subtitle: str, samples: Iterable[Sample]) -> Report:
    rows = [(label, result.old.get(label, "-"), text) for label, text in result.new.items()]
    changes = [Answer(label, new, f"It was {old}.") for label, old, new in rows]
    return Report(
        title=f"Calibration: {out.name}",
        subtitle=subtitle,
        headline=result.headline + " Look into the doubts before flying." * bool(result.doubts),
        verdicts=result.verdicts or changes,
        sections=[
            Notes("Doubts", result.doubts, "warning"),
            Table("Old against new", ("", "Old", "New"), rows if result.verdicts else []),
            *result.plots,
            *sample_plots(samples),
        ],
    )


def profile_figures(profile: Profile) -> Iterator[tuple[str, str]]:
    yield "Capacity", f"{profile.capacity_ah:.2f} Ah"
    if profile.rated_capacity_ah:
        yield "K_Q", f"{profile.capacity_ah / profile.rated_capacity_ah:.3f}"
    yield "Resistance", milliohms(profile.resistance_ohm)
    if shares := profile.resistance_shares:
        yield "Worst cell", f"{shares.index(max(shares)) + 1}, {max(shares) - 1:+.0%} of it"
    for level in (10, 50, 90):
        yield f"OCV at {level} %", f"{profile.cell.ocv_v(level / 100):.3f} V"


def trim_figures(trim: Trim) -> Iterator[tuple[str, str]]:
    yield "Current zero", f"{trim.current_offset_a:.3f} A"
    yield "Current gain", f"{trim.current_gain:.4f}"
    yield "Voltage gain", f"{trim.voltage_gain:.4f}"
