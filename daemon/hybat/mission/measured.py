"""The pre-flight stages, run on the real pack as a routine that drives the generator."""

import math
from dataclasses import replace
from functools import partial

from hybat.calibration.routines.plans import Phase, Planner
from hybat.calibration.routines.rig import Rig, Steps
from hybat.control.limiter import Limiter
from hybat.forecast.stages import Lowest
from hybat.mission.preflight import Preflight, StageResult
from hybat.mission.requirements import Stage

_SHORTEST_S = 2.0  # A stage of no duration still needs time to read the voltage.
_HELD_BACK = 0.95  # The limiter is holding back if it allows less than this share of the load.


class MeasuredCheck:
    """Runs the stages until one fails, and adds each one's result to `results`."""

    def __init__(self, preflight: Preflight, limiter: Limiter) -> None:
        self.results: list[StageResult] = []
        self._preflight, self._limiter = preflight, limiter
        self._capacity_ah = preflight.profile.capacity_ah

    def plan(self, planner: Planner, pack_v: float, recharge: bool) -> list[Phase]:
        phases, drawn_ah = [], 0.0
        for stage in self._preflight.mission.stages:
            load_a = stage.load(self._capacity_ah).current_at(pack_v)
            planner.require_current(load_a, f"stage {stage.name}")
            drawn_ah += load_a * stage.duration_s / 3600
            title = f"{stage.name}: {f'{load_a:.1f} A' if load_a else 'rest'}"
            steps = partial(self._steps, stage)
            phases.append(Phase("stage", title, max(stage.duration_s, _SHORTEST_S), steps))
        return [*phases, planner.put_back(drawn_ah)] if recharge else phases

    def _steps(self, stage: Stage, rig: Rig) -> Steps:
        if any(result.failure for result in self.results):
            return
        load, count = stage.load(self._capacity_ah), self._preflight.profile.cells
        left_s, index = max(stage.duration_s, _SHORTEST_S), None
        cell_v = pack_v = math.inf
        while left_s > 0:
            load_a = load.current_at(rig.now.voltage_v)
            yield load_a
            now = rig.now
            # The limiter eases off near the cut-off, and the generator lags. Neither may make the
            # pack look better than it is. So voltages are corrected to the full load, and time at a
            # reduced load counts by the charge drawn.
            eased_v = (load_a - now.current_a) * self._limiter.cell_ohm
            is_held_back = rig.room.discharge_a < _HELD_BACK * load_a
            left_s -= now.duration_s * (max(now.current_a, 0.0) / load_a if is_held_back else 1.0)
            lowest_v = now.voltage_v / count if now.lowest_cell is None else now.lowest_cell_v
            if lowest_v - eased_v < cell_v:
                cell_v, index = lowest_v - eased_v, now.lowest_cell
            pack_v = min(pack_v, now.voltage_v - count * eased_v)
            result = self._preflight.judge(
                stage, load_a, index, Lowest(cell_v), Lowest(pack_v), is_measured=True
            )
            if rig.is_empty and not result.failure:
                result = replace(result, failure=f"{stage.name}: the pack is empty")
            if result.failure:
                break
        self.results.append(result)
