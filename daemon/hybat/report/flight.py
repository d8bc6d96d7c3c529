"""The report of one replayed log."""

import itertools
from collections.abc import Callable

import numpy as np

from hybat.analysis.flight import Flight
from hybat.analysis.moment import Moment
from hybat.arrays import Array
from hybat.report.content import Limit, Notes, Plot, Report, Series, Table
from hybat.report.flight_answers import headline, verdicts, when
from hybat.report.text import clock, describe_pack

_LONGEST_IN_MINUTES_S = 4 * 3600
_MAX_ALARM_ROWS = 200


def flight_report(flight: Flight, moments: list[Moment]) -> Report:
    summary = flight.summary
    started = f"{flight.started_at:%Y-%m-%d %H:%M}" if flight.started_at else ""
    facts = [flight.format_name, started, f"{clock(summary.duration_s)} long"]
    return Report(
        title=flight.file_name,
        subtitle=" · ".join(filter(None, [*facts, describe_pack(flight.profile)])),
        headline=headline(summary),
        verdicts=verdicts(summary, flight.profile, flight.limits),
        sections=[
            Notes("Warnings about this log", summary.warnings, "warning"),
            *_Plots(flight, moments).all(),
            _alarm_table(flight),
            Notes("How the log was read", flight.assumptions),
        ],
    )


def _alarm_table(flight: Flight) -> Table:
    raised = flight.summary.raised[:_MAX_ALARM_ROWS]
    rows = [(when(t), t.event.text.capitalize(), t.event.level, t.event.code) for t in raised]
    return Table("Alarms", ("When", "What", "Level", "Code"), rows, [t.event.level for t in raised])


class _Plots:
    def __init__(self, flight: Flight, moments: list[Moment]) -> None:
        self._flight, self._moments = flight, moments
        is_long = moments[-1].elapsed_s > _LONGEST_IN_MINUTES_S
        self._x_label, unit_s = ("Hours", 3600) if is_long else ("Minutes", 60)
        self._x = self._values(lambda moment: moment.elapsed_s) / unit_s
        self._flying = []
        for is_flying, run in itertools.groupby(moments, lambda moment: moment.is_flying):
            times = [moment.elapsed_s / unit_s for moment in run]
            self._flying += [(times[0], times[-1])] if is_flying else []

    def all(self) -> list[Plot]:
        profile, limits = self._flight.profile, self._flight.limits
        voltages = [
            self._series("Measured", "voltage_v"),
            self._series("Modelled", "model_voltage_v")._replace(style="dashed"),
        ]
        currents = [
            self._series("Battery", "current_a"),
            self._series("Generator", "generator_current_a"),
        ]
        resistances = [
            self._series("R0, at once", "r0_ohm", 1000),
            self._series("R1, over seconds", "r1_ohm", 1000),
        ]
        if self._flight.summary.net_ah is None:
            resistances = []  # without a current they are only what the filter started from
        cut_off = Limit("Cut-off", profile.cells * limits.min_cell_v)
        return [
            self._charge(),
            self._plot("Pack voltage", "V", voltages, limits=[cut_off]),
            self._plot("Current", "A", currents, "The battery's is positive for discharge."),
            *self._cells(),
            self._plot("Resistance", "mΩ", resistances, "Of the pack, as hybat identifies it."),
            self._plot("Temperature", "°C", [self._series("Pack", "temperature_c")]),
        ]

    def _charge(self) -> Plot:
        soc, band = 100 * self._field("soc"), 200 * self._field("soc_sigma")
        edges = (soc - band).clip(0, 100), (soc + band).clip(0, 100)
        gauge, reference = (
            100 * self._values(lambda moment: moment.row.gauge_soc),
            100 * self._values(lambda moment: moment.row.soc_ref),
        )
        series = [
            Series("hybat", self._x, soc, band=edges),
            Series("Aircraft's gauge", self._x, gauge, "dashed"),
            self._series("Available", "soc_available", 100),
            Series("Reference", self._x, reference, "dashed"),
        ]
        caption = (
            "The band is two standard deviations. "
            "Available is what the recent load can draw before cut-off."
        ) + " Grey is armed or in flight." * bool(self._flying)
        low = Limit("Low", 100 * self._flight.limits.soc_low)
        return self._plot("State of charge", "%", series, caption, [low])

    def _cells(self) -> list[Plot]:
        unknown = (None,) * self._flight.profile.cells
        cells_v = np.array([m.snapshot.cell_voltages_v or unknown for m in self._moments], float)
        offsets_mv = 1000 * (cells_v - cells_v.mean(axis=1, keepdims=True))
        volts, offsets = (
            [Series(f"Cell {n}", self._x, values) for n, values in enumerate(table.T, 1)]
            for table in (cells_v, offsets_mv)
        )
        cut_off = Limit("Cut-off", self._flight.limits.min_cell_v)
        return [
            self._plot("Cell voltages", "V", volts, limits=[cut_off]),
            self._plot("Cell balance", "mV", offsets, "Each cell against the mean of them all."),
        ]

    def _plot(
        self,
        title: str,
        unit: str,
        series: list[Series],
        caption: str = "",
        limits: list[Limit] | None = None,
    ) -> Plot:
        return Plot(title, self._x_label, unit, series, caption, limits or (), self._flying)

    def _series(self, name: str, field: str, scale: float = 1.0) -> Series:
        return Series(name, self._x, scale * self._field(field))

    def _field(self, name: str) -> Array:
        return self._values(lambda moment: getattr(moment.snapshot, name))

    def _values(self, value_of: Callable[[Moment], float | None]) -> Array:
        return np.array([value_of(moment) for moment in self._moments], float)
