"""Learns the airframe's power, drag and fuel use from the present flight."""

from collections import deque

from hybat.navigation import Fix
from hybat.route.airframe import AirframeModel
from hybat.route.legs import Mode
from hybat.route.power import Terms, terms
from hybat.snapshot import Snapshot

CLEAR_OF_THE_GROUND_M = 3.0  # Lower than this, the ground or its air cushion may carry some weight.

_WINDOW_S = 5.0  # The mean over this long is one reading of the power.
_RECENT_UPDATES = 20  # About as long as the recent load takes to follow a change.
_LASTING_SURPLUS = 1.15  # A load above this factor is no manoeuvre, but a new payload or a fault.
# Under this share of the expected power, or this C rate, an unmeasured generator must be helping.
_LEAST_SHARE, _LEAST_C = 0.4, {"rotors": 0.5, "wing": 0.2}
_REFUELLED = 0.1  # A jump of this share of the tank between two updates is not fuel use.


class AirframeLearner:
    def __init__(self, airframe: AirframeModel, nominal_wh: float) -> None:
        self._airframe = airframe
        self._least_w = {mode: rate_c * nominal_wh for mode, rate_c in _LEAST_C.items()}
        self._mode: Mode | None = None
        # Each entry is a duration, the power's terms, and the measured watts.
        self._window: list[tuple[float, Terms, float]] = []
        self._expected_w: deque[float] = deque(maxlen=_RECENT_UPDATES)
        self._measured_w: deque[float] = deque(maxlen=_RECENT_UPDATES)
        self._fuel_fraction: float | None = None

    def hear(self, fix: Fix) -> None:
        """Takes each fix of a multirotor in the air."""
        if fix.lean and abs(fix.height_m) > CLEAR_OF_THE_GROUND_M:
            velocity_m_s, lean = complex(*fix.velocity_m_s), complex(*fix.lean)
            self._airframe.drag.add(fix.clock_s, velocity_m_s, fix.climb_m_s, lean)

    def learn_power(
        self, now: Snapshot, mode: Mode, airspeed_m_s: float, climb_m_s: float, seconds: float
    ) -> float | None:
        """Learns from one update in the air, and returns the power that the model expects."""
        airframe, watts = self._airframe, _whole_load_w(now)
        if mode != self._mode:
            self._mode, self._window = mode, []
            self._expected_w.clear()
            self._measured_w.clear()
        airframe.surplus, flown = (mode, 1.0), terms(mode, airspeed_m_s, climb_m_s)
        if watts is None or mode == "transition":
            self._window = []
        else:
            if now.load_w and now.load_w > self._least_w[mode]:
                airframe.start_from(mode, flown, now.load_w)
            self._window.append((seconds, flown, watts))
            self._learn_from_window(mode)
        if (expected := airframe.power(mode, airspeed_m_s, climb_m_s)) is None:
            return None
        self._expected_w.append(expected.watts)
        self._measured_w.append(watts or 0.0)
        # The model takes a minute to follow a sudden rise, so the load overrides it, as far as that
        # was measured. Just after the loss of a silent generator, `load_w` is still the config's.
        load_w = min(now.load_w or 0.0, max(self._measured_w))
        surplus = load_w / max(self._expected_w) if watts is not None else 0.0
        if surplus > (_LASTING_SURPLUS if airframe.has_seen(mode) else 1.0):
            airframe.surplus = mode, surplus
        return expected.watts

    def learn_fuel(self, now: Snapshot, power_w: float | None, seconds: float) -> None:
        """Learns from one update. The gauge's noise cancels, since its changes are summed."""
        is_burning = now.airborne and now.generator_state != "lost"
        before, self._fuel_fraction = self._fuel_fraction, now.fuel_fraction if is_burning else None
        if before is not None and self._fuel_fraction is not None:
            used = before - self._fuel_fraction
            if abs(used) < _REFUELLED:
                self._airframe.fuel = self._airframe.fuel.after(used, seconds, power_w)

    def _learn_from_window(self, mode: Mode) -> None:
        window = self._window
        if (total_s := sum(seconds for seconds, _, _ in window)) < _WINDOW_S:
            return
        self._window, size = [], len(window[0][1])
        watts = sum(seconds * each_w for seconds, _, each_w in window) / total_s
        flown = tuple(sum(s * each[n] for s, each, _ in window) / total_s for n in range(size))
        if watts > self._least_w[mode]:
            curve = self._airframe.start_from(mode, flown, watts)
            if watts > _LEAST_SHARE * curve.power(flown).watts:
                curve.learn(flown, watts)


def _whole_load_w(now: Snapshot) -> float | None:
    """The whole load, or None if a sensor is doubted or an unmeasured generator carries a part."""
    is_whole = now.generator_current_a is not None or now.generator_state in ("absent", "lost")
    is_doubted = any(doubt.channel in ("voltage", "current") for doubt in now.doubts)
    if not is_whole or is_doubted or now.voltage_v is None or now.current_a is None:
        return None
    return now.voltage_v * (now.current_a + (now.generator_current_a or 0.0))
