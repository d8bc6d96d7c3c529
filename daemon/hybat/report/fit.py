"""The report of a fitted profile."""

from collections.abc import Iterator, Sequence
from statistics import median

import numpy as np

from hybat.analysis.names import short_names
from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.report.content import Answer, Notes, Plot, Report, Series
from hybat.report.fit_verdict import FitTrust
from hybat.report.text import describe_pack, milliohms, sentence, whole_percent

_SOC_LABEL = "State of charge, %"
_MAX_PLOTTED_RUNS = 12


def fit_report(
    title: str,
    profile: Profile,
    runs: Sequence[MeasuredRun],
    trust: FitTrust,
    warnings: Sequence[str] = (),
    assumptions: Sequence[str] = (),
    taught: Sequence[str] = (),
) -> Report:
    fit, cells = profile.fit, profile.cells
    assert fit is not None
    typical = builtin_profile(profile.chemistry, cells, profile.capacity_ah)
    found = trust.doubts
    residual, span = (
        f"{1000 * fit.residual_v:.1f} mV",
        " to ".join(map(whole_percent, fit.soc_range)),
    )
    warmth = fit.temperature_range_c and "{:.0f} to {:.0f} °C".format(*fit.temperature_range_c)
    return Report(
        title=title,
        subtitle=f"{describe_pack(profile)} · fitted by the {fit.method} method",
        verdict=trust.lead,
        verdicts=[
            Answer(
                "Residual",
                residual,
                "RMS for one cell, on the logs that were fitted.",
                "warning" if trust.is_loose else "info",
            ),
            Answer("Charge covered", span, "Beyond it the curve is a typical cell's."),
            Answer("Temperature", warmth or "Not measured", "The range that the logs cover."),
            Answer(
                "Resistance",
                milliohms(profile.resistance_ohm),
                f"At half charge and 25 °C. Typical: {milliohms(typical.resistance_ohm)}.",
            ),
            Answer(
                "Doubts",
                str(len(found) or "None"),
                " ".join(map(sentence, found)),
                trust.lead.level if found or trust.lead.level == "good" else "info",
            ),
        ],
        sections=[
            Notes("Warnings", [w for w in warnings if w not in found], "warning"),
            Notes("What the flights taught", taught),
            *curve_plots(profile, typical, "Typical"),
            *run_plots(profile, runs),
            Notes("How the logs were read", assumptions),
        ],
    )


def curve_plots(profile: Profile, other: Profile, other_name: str) -> list[Plot]:
    soc = np.linspace(0, 1, 201)
    ocv_v, band_v = profile.cell.ocv_v(soc), 2 * profile.error_v(soc)
    curves = [
        Series("This pack", 100 * soc, ocv_v, band=(ocv_v - band_v, ocv_v + band_v)),
        Series(other_name, 100 * soc, other.cell.ocv_v(soc), "dashed"),
    ]
    own_mohm, other_mohm = (
        [1000 * p.cells * p.cell.resistance_ohm(at) for at in soc] for p in (profile, other)
    )
    resistances = [
        Series("This pack", 100 * soc, own_mohm),
        Series(other_name, 100 * soc, other_mohm, "dashed"),
    ]
    return [
        Plot("Open-circuit voltage", _SOC_LABEL, "V a cell", curves, "With its error band."),
        Plot("Resistance", _SOC_LABEL, "mΩ", resistances, "For a pulse of 30 s, at 25 °C."),
    ]


def run_plots(profile: Profile, runs: Sequence[MeasuredRun]) -> list[Plot]:
    cell, residuals, plots = profile.cell, [], []
    names = short_names([run.name for run in runs])
    for run in runs[:_MAX_PLOTTED_RUNS]:
        name = names[run.name]
        minutes = np.cumsum([block.duration_s for block in run.blocks]) / 60
        modelled_v = run.modelled_v(cell)
        residuals.append(Series(name, 100 * run.soc, 1000 * (run.voltage_v - modelled_v), "dots"))
        voltages = [
            Series("Measured", minutes, profile.cells * run.voltage_v),
            Series("Modelled", minutes, profile.cells * modelled_v, "dashed"),
        ]
        plots.append(Plot(f"Voltage in {name}", "Minutes", "V", voltages))
    return [Plot("Residual", _SOC_LABEL, "mV a cell", residuals, "Measured less modelled."), *plots]


def describe_fit(profile: Profile) -> Iterator[tuple[str, str]]:
    fit = profile.fit
    assert fit is not None
    yield "Method", fit.method
    yield "Residual", f"{1000 * fit.residual_v:.1f} mV a cell, RMS"
    yield "SOC range", "{:.0%} to {:.0%}".format(*fit.soc_range).replace("%", " %")
    if fit.temperature_range_c:
        yield "Temperature", "{:.0f} to {:.0f} C".format(*fit.temperature_range_c)
    if fit.knee_current_a:
        yield "Knee", f"seen at up to {fit.knee_current_a / profile.capacity_ah:.1f} C"
    heat, source = profile.heat_balance, "" if profile.heat else " (typical: no warming was seen)"
    yield (
        "Heat",
        f"{heat.capacity_j_per_k:.0f} J/K a cell, cooling in {heat.cooling_s:.0f} s{source}",
    )


def describe_pulses(runs: list[MeasuredRun], capacity_ah: float) -> Iterator[tuple[str, str]]:
    from hybat.calibration.fits.hppc import identify_pulses

    pulses, _ = identify_pulses(runs, capacity_ah)
    for label, sign in ("Discharge", 1), ("Charge", -1):
        if some := [pulse for pulse in pulses if sign * pulse.current_a > 0]:
            medians = (
                1000 * median(column) for column in zip(*(p[-3:] for p in some), strict=True)
            )
            text = "R0 {:.2f}, R1 {:.2f}, R2 {:.2f} mohm a cell".format(*medians)
            yield label, f"{text}, median of {len(some)} pulses"
