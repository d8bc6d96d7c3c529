"""The engine's stage for what lies beyond the battery: the fuel, the refuges and the mission."""

import math

import numpy as np
from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.estimation.state import PackState
from hybat.navigation import Chart, Fix
from hybat.route.airframe import AirframeModel, AirframeRecord, Declared
from hybat.route.budget import ChargeBudget
from hybat.route.check import fuel_rate, planning_air
from hybat.route.geometry import bearing_deg
from hybat.route.learning import CLEAR_OF_THE_GROUND_M, AirframeLearner
from hybat.route.legs import Air, FlightStart
from hybat.route.margins import Margins, MarginWatch
from hybat.route.planner import OnboardPlanner, Remaining
from hybat.route.reach import BatteryReach
from hybat.route.returns import Return, Returns
from hybat.route.tank import Tank
from hybat.route.whereabouts import Whereabouts, planned_item
from hybat.sample import Sample
from hybat.snapshot import Snapshot


class Journey:
    """Adds the fuel, the position, the return and its margin to each snapshot."""

    def __init__(
        self,
        profile: Profile,
        min_cell_v: float,
        declared: Declared,
        record: AirframeRecord | None = None,
        chart: Chart | None = None,
    ) -> None:
        self.airframe = AirframeModel(declared, record or AirframeRecord())
        self.whereabouts, self.planner = Whereabouts(chart), OnboardPlanner()
        nominal_wh = profile.capacity_ah * profile.cells * profile.cell.ocv_v(0.5)
        self._learner = AirframeLearner(self.airframe, nominal_wh)
        self._tank, self._watch, self._min_cell_v = Tank(), MarginWatch(), min_cell_v
        self.state: PackState | None = None  # As of the last update.
        self.way: Return | None = None  # The autopilot's return from the last position.
        self._budget: ChargeBudget | None = None
        self._last = Sample(0.0, None, None)

    def hear(self, sample: Sample, chart: Chart | None) -> None:
        """Takes the latest sample with a valid time. `chart` is passed apart, as it comes only
        once.
        """
        self.whereabouts.chart = chart or self.whereabouts.chart
        before, self._last = self._last, sample
        if sample is before:
            return
        if before.flight_state == "disarmed" != sample.flight_state:
            self._tank.forget()  # The fuel used at idle says nothing about a flight.
        elif sample.flight_state == "disarmed" != before.flight_state:
            self.airframe.end_flight()
        if (fraction := sample.fuel_fraction) is not None and 0 <= fraction <= 1:
            self._tank.add(sample.time_s, fraction)
        if (fix := self.whereabouts.hear(sample)) and sample.flight_state != "disarmed":
            self._learner.hear(fix)
        self.planner.work()

    def add_to(self, now: Snapshot, state: PackState | None, elapsed_s: float) -> Snapshot:
        """Completes a snapshot that already has the battery, the generator and the
        flight's state.
        """
        self.state = state if now.soc is not None else None
        fuel = self._tank.fraction(now.time_s), self._tank.time_left_s(now.time_s)
        now = replace(now, fuel_fraction=fuel[0], time_on_fuel_s=fuel[1])
        fix, returns = self.whereabouts.fix_at(now.time_s), self.whereabouts.returns
        if fix:
            place = fix.latitude_deg, fix.longitude_deg, fix.height_m
            now = replace(now, latitude_deg=place[0], longitude_deg=place[1], height_m=place[2])
        if not (fix and returns and returns.can_fly):
            self._learner.learn_fuel(now, None, elapsed_s)
            why = "autopilot not known" if returns else "no home position"
            return self._with_given_return(now, why if fix else "no position")
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._on_the_way(now, fix, returns, elapsed_s)
        except (ArithmeticError, ValueError):  # Absurd parameters must not stop the gauge.
            return replace(now, margin_unknown="parameters out of range")

    def _on_the_way(self, now: Snapshot, fix: Fix, returns: Returns, elapsed_s: float) -> Snapshot:
        self.airframe.fit_to(returns.settings)
        situation, air = self.whereabouts.situation(fix, returns), self._air(fix, returns)
        power_w = None
        if now.airborne and abs(fix.height_m) > CLEAR_OF_THE_GROUND_M:
            motion = abs(situation.velocity_m_s - air.wind_m_s), fix.climb_m_s
            power_w = self._learner.learn_power(now, situation.mode, *motion, elapsed_s)
        self._learner.learn_fuel(now, power_w, elapsed_s)
        self._plan(now, returns, air)

        self.way = way = returns.as_flown(situation, air, self.whereabouts.choice)
        why = returns.why_unknown(way.refuge)
        margins = Margins(why or "no battery estimate")
        if state := self.state:
            self._budget = budget = self._budget or ChargeBudget(state, self._min_cell_v)
            budget.follow(state, now.load_w, now.time_to_empty_low_s)
            reach = BatteryReach(returns, self.airframe, budget)
            margins = self._watch.margins(reach, situation, air, way, why)
        now = replace(
            now,
            refuge=way.refuge.name if returns.knows_its_choice else None,
            time_to_home_s=None if why else way.cautious_s,
            returning=situation.doing == "return",
            wind_m_s=abs(air.wind_m_s) or None,
            wind_from_deg=bearing_deg(-air.wind_m_s) if air.wind_m_s else None,
            **margins._asdict(),
        )
        return self._with_progress(now, fix, returns, situation, way) if now.airborne else now

    def _air(self, fix: Fix, returns: Returns) -> Air:
        """The wind and the top airspeed. A multirotor's come from its lean, not from its
        autopilot.
        """
        wind_m_s, rotors = complex(*fix.wind_m_s or (0.0, 0.0)), returns.settings.rotors
        if rotors is None:
            return Air(wind_m_s)
        if (felt_m_s := self.airframe.drag.wind_m_s) is None:  # No spare speed is known yet.
            return Air(wind_m_s, rotors.speed_m_s)
        return Air(felt_m_s, self.airframe.drag.top_airspeed_m_s(rotors.most_lean_deg))

    def _plan(self, now: Snapshot, returns: Returns, air: Air) -> None:
        """Starts the mission's check when it is due. On the ground, it assumes still air."""
        is_in_air = bool(now.airborne)
        if (state := self.state) and self.planner.is_due(returns, now.time_s, is_in_air):
            reach = BatteryReach(returns, self.airframe, ChargeBudget(state, self._min_cell_v))
            air = planning_air(returns, self.airframe, air.wind_m_s if is_in_air else 0j)
            self.planner.begin(reach, air, has_generator(self.airframe.declared, now), now.time_s)

    def _with_progress(
        self, now: Snapshot, fix: Fix, returns: Returns, situation: FlightStart, way: Return
    ) -> Snapshot:
        """Adds the mission's progress. Off the mission, only the return is left to fly."""
        item, at_m = planned_item(fix, returns.chart), situation.at_m
        rest = self.planner.remaining(item, at_m) if item and not situation.doing else None
        return replace(
            now,
            mission_item=item,
            planned_margin_s=self.planner.shown_margin_s(item, at_m) if item else None,
            fuel_margin_s=self._fuel_margin_s(
                now, returns, rest or Remaining(way.cautious_s, None)
            ),
        )

    def _fuel_margin_s(self, now: Snapshot, returns: Returns, rest: Remaining) -> float | None:
        """The time on fuel left after `rest`, at the measured rate if known, or else the expected
        one.
        """
        if now.generator_state == "lost" or now.fuel_fraction is None:
            return None
        if now.time_on_fuel_s is not None:
            return now.time_on_fuel_s - rest.duration_s
        rate, tank_l = fuel_rate(returns, self.airframe), returns.chart.tank_l
        if rate is None or (rate.is_in_litres and not tank_l):
            return None
        aboard = now.fuel_fraction * (tank_l or 1.0)
        return (aboard - rate.needed(*rest)[0]) / rate.per_s

    def _with_given_return(self, now: Snapshot, why_unknown: str) -> Snapshot:
        """Adds the margin from a return's times, which a caller may give in place of a position."""
        wing_s, hover_s = self._last.home_wing_s, self._last.home_hover_s
        if wing_s is None or hover_s is None or now.soc is None:
            return replace(now, margin_unknown=why_unknown)
        margin_s = given_margin_s(wing_s, hover_s, now.time_to_empty_low_s, now.hover_time_low_s)
        why = "load not known" if margin_s is None else None
        return replace(
            now, time_to_home_s=wing_s + hover_s, home_margin_s=margin_s, margin_unknown=why
        )


def has_generator(declared: Declared, now: Snapshot) -> bool:
    """Whether the aircraft is a hybrid, by the config, a fuel gauge or a generator that is
    heard.
    """
    is_fuelled = declared.fuel_l_per_h is not None or now.fuel_fraction is not None
    return declared.is_hybrid or is_fuelled or now.generator_state != "absent"


def given_margin_s(
    wing_s: float, hover_s: float, at_this_load_s: float | None, in_hover_s: float | None
) -> float | None:
    """The margin of a return whose times are given, as time at the landing's power.

    The wing's part and the hover each use their own share of the battery.
    """
    if not hover_s:
        return None if at_this_load_s is None else at_this_load_s - wing_s
    landing_s = min((s for s in (at_this_load_s, in_hover_s) if s is not None), default=math.inf)
    if landing_s == math.inf or (wing_s and in_hover_s is None):
        return None
    return landing_s - hover_s - wing_s * (landing_s / at_this_load_s if at_this_load_s else 1.0)
