"""The routines, planned for the load and generator at hand.

docs/guide/calibration.md describes each.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

from hybat.battery.profile import Profile
from hybat.calibration.routines.rig import Rig, Steps
from hybat.calibration.routines.waveforms import WAVEFORMS, WaveformName
from hybat.control.limiter import Limiter
from hybat.errors import AbortedError
from hybat.forecast.run import Load
from hybat.sensing.steps import Sensed
from hybat.sensing.trust import REST_C

RoutineName: TypeAlias = Literal["fast-ocv", "rehearsal", "quick", "hppc", "capacity", "trim"]
PhaseKey: TypeAlias = Literal[
    "top-up",
    "full",
    "discharge",
    "empty",
    "cool",
    "recharge",
    "pulses",
    "idle",
    "loaded",
    "settle",
    "stage",
]

_MARGIN = 0.9  # the share of the bus's load and of the generator's rating that a plan counts on
_MIN_DISCHARGE_C, _MIN_CHARGE_C, _MIN_PULSE_C = 0.5, 0.2, 0.3
_ALREADY_FULL_V = 0.025
_FULL_REST_S, _EMPTY_REST_S = 20.0, 60.0
_CHARGE_TAPER_S, _DISCHARGE_TAPER_S = 1200.0, 200.0
_FAST_OCV_PEAK_C = 3.0
_FAST_OCV_CHARGE_SHARE = 1 / 6  # of the peak; it leaves a net discharge of 1.25 C
_REHEARSAL_SWING, _REHEARSAL_LEAST = 0.2, 0.8  # of the hover's current
_REHEARSAL_HOT_K = 10.0  # over the charging range: it pauses to cool here, before the limiter trips
_COOLING_S = 900.0
_QUICK_PULSES, _QUICK_PULSE_S, _QUICK_SPAN_C = 5, 6.0, 2.0
_HPPC_PULSE_S, _HPPC_PAUSE_S = 10.0, 40.0
_METER_S = 20.0
_SETTLE_S = 15.0  # longer than the stretch over which voltage and current are compared


@dataclass(frozen=True)
class RoutineRequest:
    routine: Literal[RoutineName, "preflight"] = "fast-ocv"
    waveform: WaveformName = "random"
    recharge_to: float = 0.5
    rest_s: float = 3600.0
    tethered: bool = False
    recharge: bool = False  # after the pre-flight check
    hover: Load | None = None  # for the rehearsal


class Phase(NamedTuple):
    key: PhaseKey
    title: str
    expected_s: float
    steps: Callable[[Rig], Steps]


def plan(
    request: RoutineRequest, profile: Profile, limiter: Limiter, now: Sensed, soc: float
) -> list[Phase]:
    """Raises AbortedError, with what is missing, if the routine cannot be run here."""
    planner = Planner(request, profile.capacity_ah, limiter, now, soc)
    return {
        "fast-ocv": planner.fast_ocv,
        "rehearsal": planner.rehearsal,
        "quick": planner.quick,
        "hppc": planner.hppc,
        "capacity": planner.capacity,
        "trim": planner.trim,
    }[request.routine]()


class Planner:
    def __init__(
        self, request: RoutineRequest, capacity_ah: float, limiter: Limiter, now: Sensed, soc: float
    ) -> None:
        if reason := limiter.trip(now):
            raise AbortedError(reason)
        self._request, self._one_c, self._now, self._soc = request, capacity_ah, now, soc
        self._ratings, self._room = limiter.ratings, limiter.room(now)
        self._bus_a = max(now.current_a + (now.generator_a or 0.0), 0.0)
        # The battery currents that the bus allows, whatever the pack's state.
        self._most_a = _MARGIN * self._bus_a + self._ratings.load_a
        self._least_a = self._bus_a - _MARGIN * self._ratings.generator_a
        self._discharge_a = min(self._most_a, self._ratings.discharge_a)
        self._charge_a = min(-self._least_a, self._ratings.charge_a)

    def fast_ocv(self) -> list[Phase]:
        self._require_a_cycle()
        high_a = min(self._discharge_a, _FAST_OCV_PEAK_C * self._one_c)
        low_a = -min(self._charge_a, _FAST_OCV_CHARGE_SHARE * high_a)
        mean_a, swing_a = (high_a + low_a) / 2, (high_a - low_a) / 2
        shape = WAVEFORMS[self._request.waveform]()

        def current_a(rig: Rig, time_s: float) -> float:
            """The rotors' load varies, and may cap a peak. That does the fit no harm."""
            offered_a = max(rig.bus_a + self._ratings.load_a, _MIN_DISCHARGE_C * self._one_c)
            return min(mean_a + swing_a * shape(time_s), offered_a)

        return self._cycle(
            f"Discharge to cut-off, {self._request.waveform} from {low_a:.1f} to {high_a:.1f} A",
            self._seconds(1.0, mean_a),
            lambda rig: rig.discharge(partial(current_a, rig)),
        )

    def rehearsal(self) -> list[Phase]:
        """If no hover load is given, it uses the most that the limits and the load allow."""
        self._require_a_cycle()
        hover = self._request.hover or Load(self._discharge_a / (1 + _REHEARSAL_SWING))
        hover_a = hover.current_at(self._now.voltage_v)
        self.require_current(_REHEARSAL_LEAST * hover_a, "a rehearsal of the hover")
        hot_c, shape = self._ratings.max_charge_c + _REHEARSAL_HOT_K, WAVEFORMS["random"]()

        def current_a(rig: Rig, time_s: float) -> float:
            """It varies as in a flight, so that the fit can separate resistance from OCV."""
            wanted_a = hover.current_at(rig.now.voltage_v) * (1 + _REHEARSAL_SWING * shape(time_s))
            return min(
                wanted_a, self._discharge_a, max(rig.bus_a + self._ratings.load_a, self._one_c)
            )

        def steps(rig: Rig) -> Steps:
            for target_a in rig.discharge(partial(current_a, rig)):
                yield target_a
                if (rig.now.temperature_c or 0.0) > hot_c:
                    yield from rig.cool(self._ratings.max_charge_c)

        title = f"Discharge to cut-off at about {min(hover_a, self._discharge_a):.1f} A"
        *phases, recharge = self._cycle(title, self._seconds(1.0, hover_a), steps)

        def cool(rig: Rig) -> Steps:
            return rig.cool(self._ratings.max_charge_c)

        return [
            *phases,
            Phase("cool", "Cool down, if too warm to charge", _COOLING_S, cool),
            recharge,
        ]

    def capacity(self) -> list[Phase]:
        self._require_a_cycle()
        current_a = min(self._discharge_a, self._one_c)
        return self._cycle(
            f"Discharge to cut-off at {current_a:.1f} A",
            self._seconds(1.0, current_a),
            lambda rig: rig.discharge(lambda _: current_a),
        )

    def hppc(self) -> list[Phase]:
        self._require_a_cycle()
        out_a, in_a = min(self._discharge_a, self._one_c), min(self._charge_a, self._one_c)
        rest_s = self._request.rest_s

        def steps(rig: Rig) -> Steps:
            tenths = 0
            while not rig.is_empty:
                yield from rig.hold(0.0, rest_s)
                for pulse_a in (out_a, -in_a):
                    yield from rig.hold(pulse_a, _HPPC_PULSE_S)
                    yield from rig.hold(0.0, _HPPC_PAUSE_S)
                tenths += 1
                yield from rig.discharge(lambda _: out_a, tenths * rig.capacity_ah / 10)

        return self._cycle(
            f"At every 10 %: rest {rest_s / 60:g} min, pulses of {out_a:.1f} and {-in_a:.1f} A",
            self._seconds(1.0, out_a) + 10 * (rest_s + 2 * (_HPPC_PULSE_S + _HPPC_PAUSE_S)),
            steps,
        )

    def quick(self) -> list[Phase]:
        low_a, high_a = self._span_now()
        if (missing_a := _MIN_PULSE_C * self._one_c - (high_a - low_a)) > 0:
            raise AbortedError(
                f"the battery's current can only be set between {low_a:.1f} and {high_a:.1f} A, "
                f"and pulses need {missing_a:.1f} A more: connect a load, or discharge the pack "
                "a little so that it can take a charge"
            )
        high_a = min(high_a, max(low_a, 0.0) + _QUICK_SPAN_C * self._one_c)
        low_a = max(low_a, high_a - _QUICK_SPAN_C * self._one_c)

        def steps(rig: Rig) -> Steps:
            for level_a in [low_a, high_a] * _QUICK_PULSES + [low_a]:
                yield from rig.hold(level_a, _QUICK_PULSE_S)

        title = f"Pulses between {low_a:.1f} and {high_a:.1f} A"
        return [Phase("pulses", title, (2 * _QUICK_PULSES + 1) * _QUICK_PULSE_S, steps)]

    def trim(self) -> list[Phase]:
        title = "Generator and bench load off: read your meters now"
        phases = [Phase("idle", title, _METER_S, lambda rig: rig.hold(None, _METER_S))]
        low_a, high_a = self._span_now()
        levels_a = min(high_a, self._bus_a + self._one_c), max(low_a, self._bus_a - self._one_c)
        level_a = float(f"{max(levels_a, key=lambda level_a: abs(level_a - self._bus_a)):.2g}")
        if self._ratings.generator_a and abs(level_a - self._bus_a) >= _MIN_PULSE_C * self._one_c:
            title = f"Hold {level_a:g} A: read your ammeter now"
            phases.append(Phase("loaded", title, _METER_S, lambda rig: rig.hold(level_a, _METER_S)))
            # A new trim makes a step in the readings. If that came just as the load ended, the
            # monitors would take it for a sensor's fault.
            phases.append(Phase("settle", "Rest", _SETTLE_S, lambda rig: rig.hold(None, _SETTLE_S)))
        return phases

    def _span_now(self) -> tuple[float, float]:
        return max(self._least_a, -self._room.charge_a), min(self._most_a, self._room.discharge_a)

    def put_back(self, drawn_ah: float) -> Phase:
        """Recharges what the phases before it have drawn, which should be about `drawn_ah`."""
        self._require_charging()

        def steps(rig: Rig) -> Steps:
            yield from rig.charge(self._charge_a, to_soc=1.0)
            yield from rig.hold(0.0, _FULL_REST_S)

        expected_s = self._charging_s(self._soc - drawn_ah / self._one_c, self._soc) + _FULL_REST_S
        return Phase("recharge", f"Recharge at {self._charge_a:.1f} A", expected_s, steps)

    def require_current(self, current_a: float, purpose: str) -> None:
        if current_a > self._ratings.discharge_a:
            raise AbortedError(
                f"{purpose} needs {current_a:.1f} A, over limits.max_discharge_a "
                f"({self._ratings.discharge_a:.1f} A)"
            )
        if (missing_a := current_a - self._most_a) > 0:
            is_unmeasured = self._now.generator_a is None
            hidden = " (a running generator hides load, so stop it)" * is_unmeasured
            raise AbortedError(
                f"there is too little load for {purpose}: the bus draws {self._bus_a:.1f} A"
                f"{hidden} and needs {missing_a / _MARGIN:.1f} A more; "
                "connect a load, or configure a [load]"
            )
        if (missing_a := self._least_a - current_a) > 0:
            raise AbortedError(
                f"the generator is too small for {purpose}: to carry the bus's "
                f"{self._bus_a:.1f} A, it must give {missing_a / _MARGIN:.1f} A more"
            )

    def _require_a_cycle(self) -> None:
        self._require_charging()
        least_a = min(_MIN_DISCHARGE_C * self._one_c, self._ratings.discharge_a)
        self.require_current(least_a, "a discharge")

    def _require_charging(self) -> None:
        if (missing_a := _MIN_CHARGE_C * self._one_c + self._least_a) > 0:
            raise AbortedError(
                f"the generator is too small: to carry the bus's {self._bus_a:.1f} A and charge "
                f"the pack, it must give {missing_a / _MARGIN:.1f} A more"
            )
        if self._now.is_clear and self._room.charge_a < self._room.charge_by_voltage_a / 2:
            raise AbortedError(
                f"the pack is at {self._now.temperature_c:.0f} C, and may only be charged from "
                f"{self._ratings.min_charge_c:g} to {self._ratings.max_charge_c:g} C"
            )

    def _cycle(self, title: str, expected_s: float, steps: Callable[[Rig], Steps]) -> list[Phase]:
        """Charges to full, discharges to the cut-off by `steps`, and recharges as requested."""
        charge_a, to_soc = self._charge_a, self._request.recharge_to
        phases = [
            Phase("full", "Rest", _FULL_REST_S, lambda rig: rig.rest_at_full(_FULL_REST_S)),
            Phase("discharge", title, expected_s + _DISCHARGE_TAPER_S, steps),
            Phase("empty", "Rest", _EMPTY_REST_S, lambda rig: rig.hold(0.0, _EMPTY_REST_S)),
            Phase(
                "recharge",
                f"Recharge to {100 * to_soc:.0f} % at {charge_a:.1f} A",
                self._charging_s(0.0, to_soc),
                lambda rig: rig.charge(charge_a, to_soc),
            ),
        ]
        is_full = self._now.highest_cell_v > self._ratings.max_cell_v - _ALREADY_FULL_V
        if is_full and self._now.current_a > -REST_C * self._one_c:
            return phases
        title, expected_s = f"Charge to full at {charge_a:.1f} A", self._charging_s(self._soc, 1.0)
        return [Phase("top-up", title, expected_s, lambda rig: rig.charge(charge_a)), *phases]

    def _charging_s(self, from_soc: float, to_soc: float) -> float:
        taper_s = _CHARGE_TAPER_S * math.exp(20 * (to_soc - 1))
        return self._seconds(to_soc - from_soc, self._charge_a) + taper_s

    def _seconds(self, soc_change: float, current_a: float) -> float:
        return 3600 * soc_change * self._one_c / current_a
