"""How long the pack lasts: a run at constant power to its cut-off, and how sure that is."""

from typing import NamedTuple

import numpy as np

from hybat.estimation.lanes.cell import CellState
from hybat.estimation.state import PackState
from hybat.forecast.doubt import doubt_at, likely_state
from hybat.forecast.load import Draw
from hybat.forecast.run import SIGMAS, ForecastStep, ForwardRun, Load
from hybat.sensing.trust import KNEE_SOC

_CAUTIOUS_HASTE = 2.0  # a knee may steepen so many times as fast as is usual


class RunExtent(NamedTuple):
    """How far a run gets. `path` ends with the first moment beyond that."""

    time_s: float
    drawn_ah: float
    path: list[ForecastStep]

    @property
    def peak_temperature_c(self) -> float:
        temperatures_c = [moment.temperature_c for moment in self.path]
        last_c = float(np.interp(self.time_s, self._times_s, temperatures_c))
        return max([last_c, *temperatures_c[:-1]])

    def time_keeping_s(self, kept_ah: float) -> float:
        """The time at which `kept_ah` is still left before the run's end."""
        drawn_ah = [moment.drawn_ah for moment in self.path]
        return float(np.interp(self.drawn_ah - kept_ah, drawn_ah, self._times_s))

    @property
    def _times_s(self) -> list[float]:
        return [moment.time_s for moment in self.path]


def reach(
    state: PackState, draw: Draw, min_cell_v: float, worse: CellState | None = None
) -> RunExtent:
    """Runs until a cell is empty, reaches its cut-off in a peak, or gives out at a knee.

    A cold pack dips before it has warmed. Where the model cannot say that the dip passes the
    cut-off, the likely run goes on, and only the one from a `worse` state ends.
    """
    peak_a, borne = draw.peak * draw.mean_w / min_cell_v, 0
    path: list[ForecastStep] = []

    def margin_v(at: ForecastStep) -> float:
        return at.worst.voltage_v - at.worst.peak_ohm * max(peak_a - at.current_a, 0) - min_cell_v

    def soc_left(at: ForecastStep) -> float:
        to_knee = state.knee.soc_left(margin_v(path[0]), _CAUTIOUS_HASTE if worse else 1.0)
        return min(at.least_soc, to_knee - at.drawn_ah / state.mean.capacity_ah)

    run = ForwardRun(state, worse or likely_state(state.belief), draw.swing)
    for now in run.hold(Load(power_w=draw.mean_w * state.profile.cells)):
        path.append(now)
        if not soc_left(now) > 0:
            break
        if (spare_v := margin_v(now)) > 0:
            borne = len(path)
        elif worse or now.mean.surface_soc < KNEE_SOC or -spare_v > doubt_at(state, now).either_v:
            break
    del path[borne + 1 :]
    if not borne:
        return RunExtent(0.0, 0.0, path)
    before, after = path[-2:]
    margins = (margin_v(before), margin_v(after)), (soc_left(before), soc_left(after))
    share = min((over / (over - under) for over, under in margins if under <= 0), default=0.0)
    return RunExtent(
        before.time_s + share * (after.time_s - before.time_s),
        before.drawn_ah + share * (after.drawn_ah - before.drawn_ah),
        path,
    )


def cautious_s(state: PackState, draw: Draw, min_cell_v: float, likely: RunExtent) -> float:
    """The time that the pack outlasts in 39 cases of 40, with all uncertainties taken together."""
    if likely.drawn_ah <= 0:
        return 0.0
    end = likely.path[-2]
    # The highest gust is rare. A burst that stands out from the gusts is flown, and comes again.
    over = draw.highest - draw.peak
    peak_sigma = max(over / SIGMAS, over - SIGMAS * draw.swing)
    peak_sigma_v = peak_sigma * end.current_a * end.worst.peak_ohm
    worse = doubt_at(state, end, draw.log_sigma(likely.time_s), peak_sigma_v).worse()
    # The battery may have taken over in a lull, and the generator's reports have been right.
    harder = draw._replace(mean_w=draw.plain * draw.mean_w)
    return min(reach(state, harder, min_cell_v, worse).time_s, likely.time_s)
