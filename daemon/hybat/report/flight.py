"""The report of one replayed log."""

from collections.abc import Callable

import numpy as np

from hybat.analysis.flight import Flight
from hybat.analysis.moment import Moment
from hybat.arrays import Array
from hybat.report.content import DURATION, MINUTES, Limit, Notes, Plot, Report, Series, Table
from hybat.report.flight_answers import doubt_lines, headline, verdicts
from hybat.report.flight_verdict import advice_afterwards, flight_lead, when
from hybat.report.marks import MAX_MARKS, alarm_marks, stretches_of
from hybat.report.text import clock, describe_pack, sentence
from hybat.report.track import track_plots

# Under this share of the usual load, the time left is not plotted: hours on the ground would
# flatten the flight's minutes.
_IDLE_SHARE = 0.25


def flight_report(flight: Flight, moments: list[Moment]) -> Report:
    summary = flight.summary
    facts = [
        f"Pack: {describe_pack(flight.profile, flight.pack)}",
        f"Aircraft: {flight.aircraft or 'not named'}",
        f"{flight.started_at:%Y-%m-%d %H:%M}" if flight.started_at else "",
        f"{flight.format_name}, {clock(summary.duration_s)} long",
    ]
    return Report(
        title=flight.file_name,
        subtitle=" · ".join(filter(None, facts)),
        verdict=flight_lead(flight),
        headline=headline(summary),
        verdicts=verdicts(flight),
        sections=[
            Notes("Warnings about this log", summary.warnings, "warning"),
            Notes("Doubts about the sensors", doubt_lines(summary), "warning"),
            _alarm_table(flight),
            *track_plots(moments, summary.raised),
            *_Plots(flight, moments).all(),
            Notes("How the log was read", flight.assumptions),
        ],
    )


def _alarm_table(flight: Flight) -> Table:
    raised = flight.summary.raised[:MAX_MARKS]
    rows = [(when(t), sentence(t.event.text), advice_afterwards(t.event.code)) for t in raised]
    return Table("Alarms", ("When", "What", "What to do"), rows, [t.event.level for t in raised])


class _Plots:
    """A flight's plots. Measurements are drawn from each snapshot's extreme samples, not
    its means.
    """

    def __init__(self, flight: Flight, moments: list[Moment]) -> None:
        self._flight, self._moments = flight, moments
        unit_s = 60
        self._x = self._values(lambda moment: moment.elapsed_s) / unit_s
        self._peaks = [sample for moment in moments for sample in moment.peaks]
        times_s = [m.elapsed_s + s.time_s - m.snapshot.time_s for m in moments for s in m.peaks]
        self._peak_x = np.maximum.accumulate(np.clip(times_s, 0, moments[-1].elapsed_s)) / unit_s
        self._stretches = stretches_of(moments, unit_s)
        self._marks = alarm_marks(flight.summary.raised, unit_s)

    def all(self) -> list[Plot]:
        profile, limits = self._flight.profile, self._flight.limits
        voltages = [
            self._measured("Measured", "voltage_v"),
            self._series("Modelled", "model_voltage_v")._replace(style="dashed"),
        ]
        currents = [
            self._measured("Battery", "current_a"),
            self._measured("Generator", "generator_current_a"),
        ]
        cut_off = Limit("Cut-off", profile.cells * limits.min_cell_v)
        return [
            self._time_left(),
            self._charge(),
            self._plot("Fuel", "%", [self._series("Tank", "fuel_fraction", 100)]),
            self._plot("Pack voltage", "V", voltages, limits=[cut_off]),
            self._plot("Current", "A", currents, "The battery's is positive for discharge."),
            *self._cells(),
            self._plot("Temperature", "°C", [self._measured("Pack", "temperature_c")]),
        ]

    def _time_left(self) -> Plot:
        load_w = np.nan_to_num(self._field("load_w")).clip(0)
        # A long wait on the ground hardly lowers this power-weighted mean.
        usual_w = load_w @ load_w / (load_w.sum() or 1.0)
        per_min = np.where(load_w >= _IDLE_SHARE * usual_w, 1 / 60, np.nan)
        series = [
            Series("Cautious", self._x, per_min * self._field("time_to_empty_low_s")),
            Series("Likely", self._x, per_min * self._field("time_to_empty_s"), "dashed"),
            Series("Margin after the return", self._x, per_min * self._field("home_margin_s")),
        ]
        caption = "On the battery alone, at the load of the moment. Idling is left out."
        return self._plot("Time left", DURATION, series, caption)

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
            "The band shows how sure hybat is. Available is what the load can draw before cut-off."
        )
        low = Limit("Low", 100 * self._flight.limits.alarms.soc_low)
        return self._plot("Charge", "%", series, caption, [low])

    def _cells(self) -> list[Plot]:
        cells = self._flight.profile.cells
        unknown = (None,) * cells
        means_v = np.array([m.snapshot.cell_voltages_v or unknown for m in self._moments], float)
        offsets_mv = 1000 * (means_v - means_v.mean(axis=1, keepdims=True))
        peaks_v = np.array([(*s.cell_voltages_v, *unknown)[:cells] for s in self._peaks], float)
        volts, offsets = (
            [Series(f"Cell {n}", x, values) for n, values in enumerate(table.T, 1)]
            for x, table in ((self._peak_x, peaks_v), (self._x, offsets_mv))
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
        return Plot(
            title, MINUTES, unit, series, caption, limits or (), self._stretches, self._marks
        )

    def _measured(self, name: str, field: str) -> Series:
        return Series(name, self._peak_x, [getattr(sample, field) for sample in self._peaks])

    def _series(self, name: str, field: str, scale: float = 1.0) -> Series:
        return Series(name, self._x, scale * self._field(field))

    def _field(self, name: str) -> Array:
        return self._values(lambda moment: getattr(moment.snapshot, name))

    def _values(self, value_of: Callable[[Moment], float | None]) -> Array:
        return np.array([value_of(moment) for moment in self._moments], float)
