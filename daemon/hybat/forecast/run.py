"""The pack's model run forward in time from its present state. Every forecast is such a run.

It is written in plain floats, which at this size are many times faster than arrays.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct

from hybat.estimation.sag import OFFSET_MEMORY_SOC, Sag, Terminal, terminal
from hybat.estimation.state import OneCell, PackState
from hybat.scalars import clip

SIGMAS = 2.0  # of every cautious figure: one case in forty lies beyond
COLLAPSED_CELL_V = 1.5  # below which the model means nothing
_SPENT_SOC = -0.1  # and likewise
_FIRST_STEP_S, _STEP_GROWTH = 4.0, 2.5
_STEP_SOC, _STEP_SHARE = 0.012, 0.1  # at most, and so much of the charge left: the knee comes last
_PEAK_S = 5.0  # how long a gust or a manoeuvre lasts


class Load(NamedTuple):
    """A constant current plus a constant power."""

    current_a: float = 0.0
    power_w: float = 0.0

    def current_at(self, pack_v: float) -> float:
        return self.current_a + self.power_w / pack_v


class Worst(Struct, frozen=True, order=True):
    """The cell that is nearest to its limit."""

    voltage_v: float
    number: int  # from 0
    soc: float
    peak_ohm: float  # what a brief peak on top of the load would meet


class Moment(Struct, frozen=True):
    time_s: float
    drawn_ah: float
    current_a: float
    temperature_c: float
    mean: Terminal
    worst: Worst
    least_soc: float


class Run:
    """The mean cell sets the current and the heat, and the worst cell the end.

    `swing` is the power's standard deviation over its mean, which adds to the losses.
    """

    def __init__(self, state: PackState, sag: Sag | None = None, swing: float = 0.0) -> None:
        self._state, self._cell = state, state.profile.cell
        self._sag, self._swing = sag or state.sag, swing
        self._soc, self._capacity_ah = float(state.mean.soc), float(state.mean.capacity_ah)
        self._currents = state.mean.currents
        self._temperature_c = state.temperature_c
        self._ambient_c, self._heat = state.warmth or (
            state.temperature_c,
            state.profile.heat_balance,
        )
        self._peak_share = -math.expm1(-_PEAK_S / self._cell.tau2_s)  # of the second branch
        self._time_s = self._drawn_ah = self._loss_w = 0.0

    def hold(
        self, load: Load, duration_s: float = math.inf, step_s: float = _FIRST_STEP_S
    ) -> Iterator[Moment]:
        """From the instant that `load` is applied, for `duration_s` or until the pack is spent."""
        watched = self._state.limiting_cells(is_charging=min(load) < 0)
        load = Load(load.current_a, load.power_w / self._state.profile.cells)
        guess_a = load.current_at(self._cell.ocv_v.at(self._soc))
        self._currents = self._currents.stepped_to(guess_a)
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
        self._time_s += step_s
        self._drawn_ah += self._currents.terminal_a * step_s / 3600
        self._currents = self._cell.relax(self._currents, self._soc, step_s)
        self._temperature_c = self._heat.warmed_c(
            self._temperature_c, self._ambient_c, self._loss_w, step_s
        )

    def _settle(self, load: Load, watched: list[OneCell], step_s: float) -> Moment:
        """Finds the current that the load now takes, by the cell's tangent at the last one."""
        cell, before_a = self._cell, self._currents.terminal_a
        moved = self._drawn_ah / self._capacity_ah
        soc = self._soc - moved
        faded_v = self._sag.offset_v * math.expm1(-abs(moved) / OFFSET_MEMORY_SOC)
        mean = terminal(cell, self._sag, soc, self._currents, self._temperature_c, 1.0)
        mean.voltage_v += faded_v
        elements = mean.elements
        ohm = mean.fast_scale * cell.instant_ohm(elements, before_a)
        peak_ohm = ohm + mean.fast_scale * (elements.r1_ohm + self._peak_share * elements.r2_ohm)

        swing_w = peak_ohm * (self._swing * before_a) ** 2
        power_w = load.power_w + swing_w
        source_v = mean.voltage_v + ohm * (before_a - load.current_a)
        voltage_v = source_v
        if power_w:
            voltage_v = (source_v + math.sqrt(max(source_v**2 - 4 * ohm * power_w, 0.0))) / 2
        current_a = load.current_a + power_w / max(voltage_v, COLLAPSED_CELL_V)
        self._currents = self._currents.stepped_to(current_a)
        self._drawn_ah += (current_a - before_a) * step_s / 7200  # it rose through the step
        drop_v = mean.fast_drop_v + mean.slow_drop_v + mean.voltage_v - voltage_v
        self._loss_w = clip(current_a * drop_v, 0.0, abs(current_a) * COLLAPSED_CELL_V) + swing_w

        mean.voltage_v, least_soc = voltage_v, self._soc - self._drawn_ah / self._capacity_ah
        worst = Worst(voltage_v, 0, least_soc, peak_ohm)
        if watched:
            cells = [self._follow(one, faded_v, peak_ohm) for one in watched]
            worst = max(cells) if current_a < 0 else min(cells)
            least_soc = min(cells[0].soc, cells[-1].soc)
        return Moment(
            self._time_s, self._drawn_ah, current_a, self._temperature_c, mean, worst, least_soc
        )

    def _follow(self, one: OneCell, faded_v: float, peak_ohm: float) -> Worst:
        soc, share = one.soc - self._drawn_ah / one.capacity_ah, one.resistance_scale
        at = terminal(self._cell, self._sag, soc, self._currents, self._temperature_c, share)
        return Worst(at.voltage_v + faded_v, one.number, soc, share * peak_ohm)
