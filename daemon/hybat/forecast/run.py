"""The pack's model run forward in time from its present state. Every forecast is such a run.

It is written in plain floats, which at this size are many times faster than arrays.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import astuple

from hybat.estimation.lanes.cell import AT, CellState, Terminal, elements_of, terminal
from hybat.estimation.state import PackState
from hybat.scalars import clip

# One case in forty lies beyond a cautious figure. That is this many standard deviations.
SIGMAS = 2.0
COLLAPSED_CELL_V = 1.5  # below which the model means nothing
_SPENT_SOC = -0.1  # a run stops at this SOC, below which the model means nothing
# Steps start short, while the branches settle, and then grow.
_FIRST_STEP_S, _STEP_GROWTH = 4.0, 2.5
# A step draws at most this much SOC plus this share of what is left, so steps shrink at the knee.
_STEP_SOC, _STEP_SHARE = 0.012, 0.1
_PEAK_S = 5.0  # how long a gust or a manoeuvre lasts


class Load(NamedTuple):
    """A constant current plus a constant power."""

    current_a: float = 0.0
    power_w: float = 0.0

    def current_at(self, pack_v: float) -> float:
        return self.current_a + self.power_w / pack_v


class WorstCell(Struct, frozen=True, order=True):
    """The cell that is nearest to its limit."""

    voltage_v: float
    number: int  # from 0
    soc: float
    peak_ohm: float  # what a brief peak on top of the load would meet


class _Watched(NamedTuple):
    """A cell that may set the end of a run, and how it differs from the mean cell."""

    number: int
    more_soc: float
    rate: float  # of its SOC, over the mean cell's
    resistance_share: float


class ForecastStep(Struct, frozen=True):
    """One moment of a run. Currents and charges are as the sensor would read them."""

    time_s: float
    drawn_ah: float
    current_a: float
    temperature_c: float
    state: CellState
    mean: Terminal
    worst: WorstCell
    least_soc: float


class ForwardRun:
    """Simulates the pack ahead.

    The mean cell sets the current and the heat, and the worst cell the end.

    `start` stands in for the estimated state. `swing` is the power's standard deviation over its
    mean, which adds to the losses. A load is as the sensors read it, and the run corrects it.
    """

    def __init__(self, pack: PackState, start: CellState | None = None, swing: float = 0.0) -> None:
        self._pack, self._cell, self._swing = pack, pack.profile.cell, swing
        self._start = start = start or pack.belief.state
        self._gain, self._currents = math.exp(start.gain), start.currents
        self._capacity_ah = pack.profile.capacity_ah * math.exp(-start.rate - start.gain)
        self._temperature_c = pack.temperature_c
        self._peak_share = -math.expm1(-_PEAK_S / self._cell.tau2_s)  # of the second branch
        self._time_s = self._drawn_ah = self._loss_w = 0.0

    def hold(
        self, load: Load, duration_s: float = math.inf, step_s: float = _FIRST_STEP_S
    ) -> Iterator[ForecastStep]:
        """Applies `load` and yields each step, for `duration_s` or until the pack is spent."""
        watched = _limiting_cells(self._pack, is_charging=min(load) < 0)
        return self._steps(load, watched, duration_s, step_s)

    def pass_through(self, load: Load, duration_s: float) -> None:
        """Applies `load` only for the state that it leaves, which is the mean cell's alone."""
        for _ in self._steps(load, [], duration_s, _FIRST_STEP_S):
            pass

    def _steps(
        self, load: Load, watched: list[_Watched], duration_s: float, step_s: float
    ) -> Iterator[ForecastStep]:
        pack, start, gain = self._pack, self._start, self._gain
        # The load has been read less the estimated offset, and this run may assume another.
        current_a = load.current_a + pack.belief.mean.item(AT.offset_a) - start.offset_a
        load = Load(
            gain * current_a, gain * load.power_w / pack.profile.cells / (1 + start.divider)
        )
        self._currents = self._currents.stepped_to(load.current_at(self._cell.ocv_v.at(start.soc)))
        end_s = self._time_s + duration_s
        yield (now := self._settle(load, watched, 0.0))
        while self._time_s < end_s and now.least_soc > _SPENT_SOC:
            most_ah = (_STEP_SOC + _STEP_SHARE * abs(now.least_soc)) * self._capacity_ah
            most_s = 3600 * most_ah / abs(now.current_a) if now.current_a else math.inf
            step_s = min(step_s, most_s, end_s - self._time_s)
            self._advance(step_s)
            yield (now := self._settle(load, watched, step_s))
            step_s *= _STEP_GROWTH

    def _advance(self, step_s: float) -> None:
        ambient_c, heat = self._pack.warmth
        self._time_s += step_s
        self._drawn_ah += self._currents.terminal_a / self._gain * step_s / 3600
        self._currents = self._cell.relax(self._currents, self._start.soc, step_s)
        self._temperature_c = heat.warmed_c(self._temperature_c, ambient_c, self._loss_w, step_s)

    def _settle(self, load: Load, watched: list[_Watched], step_s: float) -> ForecastStep:
        """Finds the current that the load now takes, by the cell's tangent at the last one."""
        cell, start, error, currents = self._cell, self._start, self._pack.error, self._currents
        moved, before_a = self._drawn_ah / self._capacity_ah, currents.terminal_a
        driven = start.soc - moved, *astuple(currents)
        error_v = start.error_v * error.kept(abs(moved))
        state = CellState._make((*driven, *start[AT.offset_a : AT.error_v], error_v))
        elements = elements_of(cell, state, self._temperature_c)
        mean = terminal(cell, state, elements, error.cold(self._temperature_c))
        ohm = mean.instant_ohm
        peak_ohm = ohm + mean.fast_scale * (elements.r1_ohm + self._peak_share * elements.r2_ohm)

        swing_w = peak_ohm * (self._swing * before_a) ** 2
        power_w = load.power_w + swing_w
        voltage_v = source_v = mean.voltage_v + ohm * (before_a - load.current_a)
        if power_w:
            voltage_v = (source_v + math.sqrt(max(source_v**2 - 4 * ohm * power_w, 0.0))) / 2
        current_a = load.current_a + power_w / max(voltage_v, COLLAPSED_CELL_V)
        self._currents = currents.stepped_to(current_a)
        self._drawn_ah += (current_a - before_a) / self._gain * step_s / 7200  # it rose meanwhile
        drop_v = cell.open_circuit_v.at(state.soc) + state.error_v - voltage_v
        self._loss_w = clip(current_a * drop_v, 0.0, abs(current_a) * COLLAPSED_CELL_V) + swing_w

        mean.voltage_v, least_soc = voltage_v, start.soc - self._drawn_ah / self._capacity_ah
        worst = WorstCell(voltage_v, 0, least_soc, self._gain * peak_ohm)
        if watched:
            cells = [self._follow(each, state, mean.cold, worst.peak_ohm) for each in watched]
            worst = max(cells) if current_a < 0 else min(cells)
            least_soc = min(cells[0].soc, cells[-1].soc)
        read_a, at_c = current_a / self._gain, self._temperature_c
        return ForecastStep(
            self._time_s, self._drawn_ah, read_a, at_c, state, mean, worst, least_soc
        )

    def _follow(self, cell: _Watched, mean: CellState, cold: float, peak_ohm: float) -> WorstCell:
        """One cell at the settled current. Only its SOC and resistance differ from the mean's."""
        soc = self._start.soc + cell.more_soc - cell.rate * self._drawn_ah / self._capacity_ah
        state = CellState(soc, self._currents.terminal_a, *mean[AT.branch1_a :])
        share = cell.resistance_share
        elements = elements_of(self._cell, state, self._temperature_c)
        voltage_v = terminal(self._cell, state, elements, cold, share).voltage_v
        return WorstCell(voltage_v, cell.number, soc, share * peak_ohm)


def _limiting_cells(pack: PackState, is_charging: bool) -> list[_Watched]:
    """The cell with the least charge to spare and the most resistive one.

    The list is empty without cell voltages. A cell keeps its differences in any run.
    """
    mean, cells = pack.mean, pack.cells
    if len(cells.soc) == 1:
        return []
    first = int(cells.soc.argmax()) if is_charging else pack.weakest
    return [
        _Watched(
            index,
            cells.soc.item(index) - mean.soc,
            mean.capacity_ah / cells.capacity_ah.item(index),
            max(cells.resistance_scale.item(index), math.ulp(1.0)),
        )
        for index in sorted({first, int(cells.resistance_scale.argmax())})
    ]
