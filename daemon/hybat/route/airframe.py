"""What is known of the airframe: its power in each mode of flight, its drag, and its fuel use."""

from typing import NamedTuple

from msgspec import Struct

from hybat.route.autopilots import FlightSettings
from hybat.route.drag import Drag
from hybat.route.fuel_use import FuelUse
from hybat.route.legs import Mode
from hybat.route.power import Power, PowerCurve, PowerFit, Terms, terms

_USUAL_CRUISE_M_S = 20.0  # Used until the autopilot's own has been read.
# A typical VTOL's cruise power as a share of its hover power, and that figure's relative standard
# deviation.
_CRUISE_PER_HOVER, _CRUISE_SIGMA = 0.3, 0.3


class Declared(NamedTuple):
    """What the config says of the aircraft. The powers are those of the whole load."""

    hover_w: float | None = None
    cruise_w: float | None = None  # The power in level flight on the wing.
    fuel_l_per_h: float | None = None
    is_hybrid: bool = False


class AirframeRecord(Struct, frozen=True):
    """What earlier flights have shown of the aircraft. It is saved between flights."""

    rotors: PowerFit | None = None
    wing: PowerFit | None = None
    m_s_at_45_deg: float | None = None  # A multirotor's airspeed at a lean of 45°.
    fuel: FuelUse = FuelUse()


class AirframeModel:
    """The aircraft's power, drag and fuel use, starting from the config and earlier flights."""

    def __init__(self, declared: Declared, record: AirframeRecord) -> None:
        self.declared, self._record = declared, record
        self.drag, self.fuel = Drag(record.m_s_at_45_deg), record.fuel
        # The mode whose power curve the measured load now exceeds, and by what factor.
        self.surplus: tuple[Mode, float] = "rotors", 1.0
        self._cruise_m_s, self._has_rotors = _USUAL_CRUISE_M_S, True
        self.has_wing = False
        self._curves: dict[Mode, PowerCurve | None] = {}

    def fit_to(self, settings: FlightSettings) -> None:
        """Takes the aircraft's kind and cruise speed from the autopilot. What was learned
        is kept.
        """
        self.has_wing = settings.wing is not None
        cruise_m_s = settings.wing.airspeed_m_s if settings.wing else _USUAL_CRUISE_M_S
        told = cruise_m_s, settings.rotors is not None
        if told != (self._cruise_m_s, self._has_rotors):
            self._cruise_m_s, self._has_rotors = told
            if not self.has_seen("wing"):
                self._curves.pop("wing", None)

    def record(self) -> AirframeRecord:
        def fit(mode: Mode, before: PowerFit | None) -> PowerFit | None:
            curve = self._curves.get(mode)
            return curve.fit(self._declared_w(mode)) if curve and self.has_seen(mode) else before

        before, drag = self._record, self.drag
        return AirframeRecord(
            fit("rotors", before.rotors),
            fit("wing", before.wing),
            drag.m_s_at_45_deg if drag.has_learned else before.m_s_at_45_deg,
            self.fuel,
        )

    def end_flight(self) -> None:
        """Folds this flight into the record and starts afresh, as the next may carry
        another load.
        """
        self._record, self._curves, self.surplus = self.record(), {}, ("rotors", 1.0)
        self.drag = Drag(self._record.m_s_at_45_deg)

    @property
    def knows_its_drag(self) -> bool:
        return self.drag.has_learned or self._record.m_s_at_45_deg is not None

    def has_seen(self, mode: Mode) -> bool:
        """Whether this flight has shown the power in that mode."""
        curve = self._curves.get(mode)
        return bool(curve and curve.has_seen_this_flight)

    def is_learned(self, mode: Mode) -> bool:
        return self.has_seen(mode) or self._earlier_fit(mode) is not None

    def curve(self, mode: Mode) -> PowerCurve | None:
        """The power curve of a mode, or None while nothing says how much power it needs."""
        if self._curves.get(mode) is None:
            self._curves[mode] = self._first_curve(mode)
        return self._curves[mode]

    def power(self, mode: Mode, airspeed_m_s: float, climb_m_s: float) -> Power | None:
        if mode == "transition":
            parts = self.power("rotors", 0.0, climb_m_s), self.power("wing", self._cruise_m_s, 0.0)
            return Power(*map(sum, zip(*filter(None, parts), strict=True))) if all(parts) else None
        if (curve := self.curve(mode)) is None:
            return None
        power = curve.power(terms(mode, airspeed_m_s, climb_m_s))
        surplus_mode, surplus = self.surplus
        return power._replace(watts=surplus * power.watts) if mode == surplus_mode else power

    def start_from(self, mode: Mode, flown: Terms, watts: float) -> PowerCurve:
        """The mode's curve. If there is none, starts a typical one that needs `watts` as
        now flown.
        """
        if curve := self.curve(mode):
            return curve
        share = PowerCurve(mode, self._usual_m_s(mode), 1.0).power(flown).watts
        curve = self._curves[mode] = PowerCurve(mode, self._usual_m_s(mode), watts / share)
        return curve

    def _first_curve(self, mode: Mode) -> PowerCurve | None:
        """The curve at a flight's start. A power newly set in the config overrides the learned
        level.
        """
        declared_w, usual_m_s = self._declared_w(mode), self._usual_m_s(mode)
        if fit := self._earlier_fit(mode):
            new_w = declared_w if declared_w != fit.configured_w else None
            learned = PowerCurve(mode, usual_m_s, declared_w or 1.0).resumed(fit, new_w)
            if learned.usual_w > 1:
                return PowerCurve(mode, usual_m_s, learned.usual_w).resumed(fit, new_w)
        if declared_w:
            return PowerCurve(mode, usual_m_s, declared_w)
        if mode == "wing" and self._has_rotors and (rotors := self.curve("rotors")):
            return PowerCurve(mode, usual_m_s, _CRUISE_PER_HOVER * rotors.usual_w, _CRUISE_SIGMA)
        return None

    def _earlier_fit(self, mode: Mode) -> PowerFit | None:
        return self._record.wing if mode == "wing" else self._record.rotors

    def _declared_w(self, mode: Mode) -> float | None:
        """The config's power for a mode. A plane's cruise power may have been given as
        `hover_w`.
        """
        hover_w, cruise_w, *_ = self.declared
        if mode == "rotors":
            return hover_w
        return cruise_w or (None if self._has_rotors else hover_w)

    def _usual_m_s(self, mode: Mode) -> float:
        return self._cruise_m_s if mode == "wing" else 0.0
