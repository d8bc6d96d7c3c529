"""Cao et al.'s (2019) reduced-point adaptive UKF, beside a Kalman filter for the resistance."""

from hybat.battery.profile import Profile
from hybat.estimation.filters.base import Estimate, Observation
from hybat.estimation.filters.driven_cell import DrivenCell
from hybat.estimation.filters.three_point import AdaptedNoise, Innovation, ThreePointUkf
from hybat.estimation.filters.tuning import NOMINAL, Tuning

_FORGETTING = 0.99

# Standard deviations, as shares of the profile's resistance: at the start, and of one step.
INITIAL_RESISTANCE = 0.3
PROCESS_RESISTANCE = 1e-3


class ResistanceFilter:
    """The ohmic resistance beyond the profile's, as a random walk."""

    def __init__(self, usual_ohm: float) -> None:
        self.extra_ohm = 0.0
        self._variance = (INITIAL_RESISTANCE * usual_ohm) ** 2
        self._process_variance = (PROCESS_RESISTANCE * usual_ohm) ** 2

    def update(self, current_a: float, seen: Innovation) -> None:
        # The SOC's variance counts as noise here, or a wrong start would pass for resistance.
        self._variance += self._process_variance
        variance_v2 = self._variance * current_a**2 + seen.variance_v2
        self.extra_ohm -= self._variance * current_a * seen.error_v / variance_v2
        self._variance *= seen.variance_v2 / variance_v2


class ReducedPointUkf:
    """The `rp-ukf` filter: an adaptive UKF of SOC, and a `ResistanceFilter` on its innovations."""

    def __init__(self, profile: Profile, initial_soc: float, tuning: Tuning = NOMINAL) -> None:
        self._cell = DrivenCell(profile, initial_soc)
        self._resistance = ResistanceFilter(profile.cell.resistance_ohm(0.5))
        self._ukf = ThreePointUkf(
            tuning.initial_soc,
            AdaptedNoise(tuning.process_soc),
            AdaptedNoise(tuning.measurement_v),
            _FORGETTING,
        )

    def step(self, observation: Observation) -> Estimate:
        block, interval = observation.block, self._cell.advance(observation)
        extra_v = self._resistance.extra_ohm * block.current_a
        self._ukf.predict(interval.counted_soc)
        seen = self._ukf.correct(lambda soc: interval.voltage_v(soc) - extra_v, block.voltage_v)
        self._resistance.update(block.current_a, seen)

        found = interval.circuit_with(self._resistance.extra_ohm)
        return self._cell.settle(
            interval, self._ukf.soc, self._ukf.variance**0.5, seen.expected_v, found
        )
