"""The pre-flight verdict: the stages, predicted on the pack's model, and the other checks."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self
from warnings import warn

from hybat.battery.chemistry import builtin_profile, full_cell_v
from hybat.battery.profile import Profile
from hybat.estimation.state import PackState
from hybat.forecast.stages import Forecast, Lowest, forecast
from hybat.mission.alarms import ALARMS, causes
from hybat.mission.checks import Check
from hybat.mission.requirements import AlarmLimits, Mission, Stage
from hybat.mission.route_verdict import (
    FuelAboard,
    route_caution,
    route_checks,
    route_reasons,
    route_stages,
    route_warnings,
)
from hybat.route.check import MissionCheck
from hybat.route.planner import OnboardPlanner
from hybat.snapshot import Snapshot, rounded

_RESISTANCE_PER_TYPICAL = 2.5  # The default limit, as a multiple of the chemistry's resistance.
PENDING_REASONS = ("checking the mission",)  # Those of a verdict that is not final yet.
_FULL_WITHIN_V = 0.06
_BEYOND_EMPTY_V = 0.5
# In the air, the stages are predicted only this often. They are costly, and no take-off depends on
# them there.
_AIRBORNE_S = 60.0


@dataclass(frozen=True)
class StageResult:
    """How the pack fares in one stage.

    A voltage margin is the lowest voltage, less its uncertainty, less its limit.
    """

    name: str
    is_measured: bool
    current_a: float
    duration_s: float
    cell: int | None  # The lowest cell, from 1. None without cell voltages.
    cell_v: float
    min_cell_v: float
    cell_margin_v: float
    pack_v: float
    min_pack_v: float
    pack_margin_v: float
    failure: str | None


@dataclass(frozen=True)
class Verdict:
    """Go or no-go for a take-off. Test `go`, which is true when there are no `reasons`.

    Each reason is short enough for an autopilot's message.
    """

    time_s: float
    reasons: tuple[str, ...]
    stages: tuple[StageResult, ...] = ()
    checks: tuple[Check, ...] = ()
    offer: str | None = None  # Tells the crew that a better profile has been learned.
    warnings: tuple[str, ...] = ()  # Whole sentences. They do not deny a take-off.
    caution: str | None = None  # A short warning that the pilot hears with a go.

    @property
    def go(self) -> bool:
        return not self.reasons

    def __bool__(self) -> bool:
        """Always true, since programs use `if verdict` to tell a verdict from None.

        For a no-go it warns, since `if verdict: take_off()` is as easy to write.
        """
        if self.reasons:
            text = "a no-go Verdict is true too; test `verdict.go`, or `verdict is not None`"
            warn(text, RuntimeWarning, stacklevel=2)
        return True

    @property
    def gist(self) -> str:
        """The first reason without its figures, by which a real change of verdict is detected."""
        return re.sub(r" [\d.:]+", "", "".join(self.reasons[:1]))

    @property
    def is_pending(self) -> bool:
        """Whether the only reason for a no-go is that a new mission is still being checked."""
        return self.reasons == PENDING_REASONS

    def as_dict(self) -> dict[str, Any]:
        def row(result: StageResult | Check) -> dict[str, Any]:
            values = {name: rounded(value) for name, value in vars(result).items()}
            return values | {"passed": result.failure is None}

        return {
            "time_s": round(self.time_s, 6),
            "go": self.go,
            "reasons": list(self.reasons),
            "stages": [row(stage) for stage in self.stages],
            "checks": [row(check) for check in self.checks],
            "offer": self.offer,
            "warnings": list(self.warnings),
        }

    def with_measured(self, measured: Sequence[StageResult]) -> Self:
        """Adds the stages that were run on the real pack. A failure there overrides the model."""
        failures = tuple(f"measured {stage.failure}" for stage in measured if stage.failure)
        stages = (*measured, *self.stages)
        return replace(self, reasons=failures + self.reasons, stages=stages)


class Preflight:
    """Makes the verdict from the latest snapshot and the pack's state."""

    def __init__(
        self,
        mission: Mission,
        profile: Profile,
        min_cell_v: float,
        limits: AlarmLimits | None = None,
    ) -> None:
        self.mission, self.profile, self.min_cell_v = mission, profile, min_cell_v
        self._limits = limits or AlarmLimits()
        self._typical = builtin_profile(profile.chemistry, profile.cells, profile.capacity_ah).cell
        self._denying_alarms = {code for code, alarm in ALARMS.items() if alarm.level == "critical"}
        self._denying_alarms |= {"pack_changed", *["current_missing"] * mission.needs_current}
        # A failed stage says the same with figures, so this reason is added last.
        self._denying_alarms.remove("landing_reserve")
        self._tried: tuple[float, tuple[StageResult, ...], Check] | None = None

    def verdict(
        self,
        now: Snapshot,
        state: PackState | None,
        cells_seen: int | None,
        is_flying: bool = False,
        planner: OnboardPlanner | None = None,
        aboard: FuelAboard | None = None,
    ) -> Verdict:
        """The verdict now. `aboard` is the fuel as the user states it, in place of the gauge's."""
        reasons = [
            f"{cells_seen} cells seen, {self.profile.cells} configured"
            if code == "cell_count" and cells_seen
            else ALARMS[code].text
            for code in causes([code for code in now.alarms if code in self._denying_alarms])
        ]
        if not reasons:  # A doubted sensor denies arming at once, before its alarm is raised.
            may_lack = ("generator",) if self.mission.needs_current else ("generator", "current")
            reasons = [
                d.text for d in now.doubts if d.state == "doubted" or d.channel not in may_lack
            ][:1]
        if state is None or now.soc_available is None:
            return Verdict(now.time_s, tuple(reasons) or ("no estimate yet",))

        planner = planner if self.mission.check_route else None
        route = planner.check if planner else None
        if self._tried is None or not (
            is_flying and 0 <= now.time_s - self._tried[0] < _AIRBORNE_S
        ):
            self._tried = now.time_s, *self._try_the_stages(state, route)
        _, stages, sag = self._tried
        checks = [self._charge(now.soc_available), self._resistance(state), sag]
        warnings: list[str] = []
        if not is_flying:  # In the air, the alarms watch what is left of the mission.
            aboard = aboard or FuelAboard(now.fuel_fraction)
            checks[1:1] = route_checks(route, aboard, self.mission, self._limits)
            reasons += self._route_reasons(planner)
            warnings += _route_warnings(planner, aboard)
        results: list[Check | StageResult] = [*checks, *stages]
        reasons += [result.failure for result in results if result.failure]
        if "landing_reserve" in now.alarms:
            reasons.append(ALARMS["landing_reserve"].text)
        if reasons and now.voltage_v and not (now.cell_voltages_v or is_flying):
            reasons += self._other_cell_count(now.voltage_v)
        verdict = Verdict(now.time_s, tuple(reasons), stages, tuple(checks))
        return replace(
            verdict, warnings=tuple(warnings), caution=route_caution(route) if route else None
        )

    def judge(
        self,
        stage: Stage,
        current_a: float,
        index: int | None,
        cell: Lowest,
        pack: Lowest,
        *,
        is_measured: bool,
    ) -> StageResult:
        """Compares a stage's lowest voltages with its limits. `index` is the lowest
        cell's, from 0.
        """
        min_cell_v = stage.min_cell_v or self.min_cell_v
        min_pack_v = stage.min_pack_v or self.min_cell_v * self.profile.cells
        sure_cell_v, sure_pack_v = (low.voltage_v - low.uncertainty_v for low in (cell, pack))
        failure = None
        if sure_cell_v < min_cell_v:
            which = "cells" if index is None else f"cell {index + 1}"
            failure = f"{stage.name}: {which} {sure_cell_v:.2f} V < {min_cell_v:.2f} V"
            # The model's voltage means nothing this far beyond empty.
            if sure_cell_v < self.min_cell_v - _BEYOND_EMPTY_V:
                failure = f"{stage.name}: {which} may run empty"
        elif sure_pack_v < min_pack_v:
            failure = f"{stage.name}: pack {sure_pack_v:.1f} V < {min_pack_v:.1f} V"
        return StageResult(
            name=stage.name,
            is_measured=is_measured,
            current_a=current_a,
            duration_s=stage.duration_s,
            cell=None if index is None else index + 1,
            cell_v=cell.voltage_v,
            min_cell_v=min_cell_v,
            cell_margin_v=sure_cell_v - min_cell_v,
            pack_v=pack.voltage_v,
            min_pack_v=min_pack_v,
            pack_margin_v=sure_pack_v - min_pack_v,
            failure=failure,
        )

    def _route_reasons(self, planner: OnboardPlanner | None) -> list[str]:
        if planner and planner.check:
            return list(route_reasons(planner.check, self.mission))
        return list(PENDING_REASONS) if planner and planner.is_awaited else []

    def _try_the_stages(
        self, state: PackState, route: MissionCheck | None
    ) -> tuple[tuple[StageResult, ...], Check]:
        mission = self.mission
        tables: list[Sequence[Stage]] = [mission.stages]
        if route and route.phases and mission.yields_to_route:
            tables = list(route_stages(route))
        # The hover load may be needed at once, so it does not wait for the table to end.
        tables += [[mission.hover]] if mission.hover else []
        runs = [pair for table in tables for pair in self._run(state, table)]
        stages = tuple(self.judge(stage, *run[:4], is_measured=False) for stage, run in runs)
        return stages, self._sag(max(run.sag_v for _, run in runs))

    def _run(self, state: PackState, table: Sequence[Stage]) -> Iterator[tuple[Stage, Forecast]]:
        loads = [(stage.load(self.profile.capacity_ah), stage.duration_s) for stage in table]
        return zip(table, forecast(state, loads), strict=True)

    def _charge(self, soc: float) -> Check:
        least = self.mission.min_soc
        failure = f"charge available {int(100 * soc)} % < {100 * least:.0f} %"
        return Check("soc_available", soc, least, failure if soc < least else None)

    def _resistance(self, state: PackState) -> Check:
        """Checks R0. The default limit comes from the chemistry, as a profile may be of a
        bad pack.
        """
        soc, one_c, count = state.mean.soc, self.profile.capacity_ah, self.profile.cells
        elements = self._typical.elements(soc, 0.0, state.temperature_c)
        typical_ohm = count * self._typical.linearised(soc, elements, 0.0, one_c).r0_ohm
        most_ohm = self.mission.max_resistance_ohm or _RESISTANCE_PER_TYPICAL * typical_ohm
        # LMRLS identifies the resistance from one pulse, long before the filter moves off its
        # profile. So the higher of the two counts.
        own = self.profile.cell
        own_ohm = own.linearised(
            soc, own.elements(soc, 0.0, state.temperature_c), 0.0, one_c
        ).r0_ohm
        ohm = count * max(state.mean.circuit.r0_ohm, state.identified_scale * own_ohm)
        failure = f"resistance {1000 * ohm:.0f} > {1000 * most_ohm:.0f} mohm"
        return Check("r0_ohm", ohm, most_ohm, failure if ohm > most_ohm else None)

    def _sag(self, sag_v: float) -> Check:
        most_v = self.mission.max_cell_sag_v
        failure = f"sag {sag_v:.2f} > {most_v:.2f} V a cell" if sag_v > most_v else None
        return Check("cell_sag_v", sag_v, most_v, failure)

    def _other_cell_count(self, pack_v: float) -> list[str]:
        """A hint for a no-go: without cell voltages, a full pack of fewer cells looks empty."""
        full_v = full_cell_v(self.profile)
        count = round(pack_v / full_v)
        if 0 < count < self.profile.cells and abs(pack_v / count - full_v) < _FULL_WITHIN_V:
            return [f"is it a full {count}S, not {self.profile.cells}S?"]
        return []


def _route_warnings(planner: OnboardPlanner | None, aboard: FuelAboard) -> list[str]:
    if planner and planner.check:
        return list(route_warnings(planner.check, aboard))
    why = planner and planner.why_unchecked
    return [f"The loaded mission is not checked: {why}."] if why else []
