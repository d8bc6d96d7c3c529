"""What one run of the estimator hands to the next, and whether the next may believe it."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Self, TypeAlias

from msgspec import Meta

from hybat.battery.model import REFERENCE_TEMPERATURE_C, Currents
from hybat.battery.profile import ChemistryName, Profile
from hybat.estimation.filters.base import Estimate, PastLoad, Prior
from hybat.estimation.flight_memory import FlightMemory
from hybat.sample import Sample
from hybat.scalars import clip, lagged
from hybat.sensing.block import BREAK_S, Block
from hybat.sensing.trust import REST_C

_Soc: TypeAlias = Annotated[float, Meta(ge=-0.1, le=1.1)]
_Sigma: TypeAlias = Annotated[float, Meta(gt=0, le=10)]
_Size: TypeAlias = Annotated[float, Meta(gt=0, le=1e6)]
_Amperes: TypeAlias = Annotated[float, Meta(ge=-1e7, le=1e7)]

_UNSEEN_S = 15.0  # from the last save to the first sample, where no clock tells
_QUICKEST_SWAP_S = 10.0  # and less than a boot, after which the time may be far longer
_UNSEEN_SOC = 0.005
_LOAD_DOUBT = 0.3  # of the load, while nobody watched
_AGREE_SIGMAS = 2.5


@dataclass(frozen=True, kw_only=True)
class Memory:
    """The mean cell, in terms that every filter understands."""

    chemistry: ChemistryName
    cells: int
    label_ah: _Size
    soc: _Soc
    soc_sigma: _Sigma
    capacity_ah: _Size
    capacity_log_sigma: _Sigma
    resistance_ohm: _Size
    current_offset_a: _Amperes
    lasting_current_a: _Amperes
    was_in_use: bool
    current_a: _Amperes | None = None  # over the last seconds
    flight: FlightMemory | None = None
    missed_s: float | None = field(default=None, compare=False)  # since then, if that is known

    @classmethod
    def of(cls, profile: Profile, estimate: Estimate, block: Block) -> Self:
        return cls(
            chemistry=profile.chemistry,
            cells=profile.cells,
            label_ah=profile.label_ah,
            soc=clip(float(estimate.soc), 0.0, 1.0),
            soc_sigma=float(estimate.soc_sigma),
            capacity_ah=float(estimate.capacity_ah),
            capacity_log_sigma=float(estimate.capacity_log_sigma),
            resistance_ohm=float(profile.resistance_ohm * estimate.fast_scale),
            current_offset_a=float(estimate.current_offset_a or 0.0),
            lasting_current_a=float(estimate.currents.branch3_a),
            current_a=float(estimate.currents.branch2_a),
            was_in_use=_is_in_use(profile, block),
        )

    def just_now(self) -> Self:
        """Handed over in this process, unless it came with its own age."""
        return replace(self, missed_s=self.missed_s or 0.0)

    def later_by(self, seconds: float) -> Self:
        missed_s = _UNSEEN_S if self.missed_s is None else self.missed_s
        return replace(self, missed_s=missed_s + seconds)

    def prior(self, unused: Prior) -> Prior:
        """To carry on at once, with all that has been learned."""
        return replace(
            unused,
            soc=self.soc,
            soc_sigma=self.soc_sigma,
            soc_trust=0.999,
            capacity_ah=self.capacity_ah,
            capacity_log_sigma=self.capacity_log_sigma,
            resistance_ohm=self.resistance_ohm,
            current_offset_a=self.current_offset_a,
            past_load=PastLoad(self._then_a, self.lasting_current_a),
        )

    def past_load(self, profile: Profile, block: Block) -> PastLoad | None:
        """The load that still pulls the first voltage down, if no swap can have come between."""
        mean_a, missed_s = self._missed_load(block)
        if missed_s > _QUICKEST_SWAP_S and not self._flies_on(profile, block):
            return None
        cell = profile.cell
        return PastLoad(
            recent_a=lagged(self._then_a, mean_a, missed_s / cell.tau2_s),
            lasting_a=lagged(self.lasting_current_a, mean_a, missed_s / cell.tau3_s),
        )

    def sag_v(self, profile: Profile) -> float:
        """How far a cell has yet to relax, at 25 °C, if no swap can have come between."""
        if self.missed_s is None or self.missed_s > _QUICKEST_SWAP_S:
            return 0.0
        cell, currents = profile.cell, Currents(0.0, 0.0, self._then_a, self.lasting_current_a)
        loaded_v = float(cell.voltage_v(self.soc, currents, REFERENCE_TEMPERATURE_C))
        return abs(cell.ocv_v.at(self.soc) - loaded_v)

    def recall(
        self, unused: Prior, profile: Profile, block: Block, fresh: Estimate
    ) -> Prior | None:
        """None if this is another pack, or if `fresh`, from the voltage and the load, disagrees.

        The load went from what it was to what it is at some unknown moment of the time that was
        missed. Two packs at rest can have one voltage, so all but the SOC is kept only in flight.
        """
        if not self._fits(profile):
            return None
        mean_a, missed_s = self._missed_load(block)
        doubt_a = math.hypot(_LOAD_DOUBT * mean_a, (self._then_a - block.current_a) / math.sqrt(12))
        soc_per_a = missed_s / (3600 * self.capacity_ah)
        soc = self.soc - mean_a * soc_per_a
        soc_sigma = math.hypot(self.soc_sigma, doubt_a * soc_per_a, _UNSEEN_SOC)
        if not 0 <= soc <= 1 + soc_sigma or abs(fresh.soc - soc) > _AGREE_SIGMAS * math.hypot(
            soc_sigma, fresh.soc_sigma
        ):
            return None
        kept = self.prior(unused) if self._flies_on(profile, block) else unused
        return replace(kept, soc=soc, soc_sigma=soc_sigma, past_load=self.past_load(profile, block))

    def flight_goes_on(self, profile: Profile, first: Sample) -> bool | None:
        """Whether its alarms and load still stand, as no swap or repair can have come between.

        None while only the autopilot could tell, and it has not been heard yet.
        """
        flight, missed_s = self.flight, self.missed_s or 0.0
        if not (flight and self._fits(profile)) or missed_s > BREAK_S:
            return False
        if missed_s <= _QUICKEST_SWAP_S:
            return True
        if first.flight_state is not None:
            return flight.was_armed and first.flight_state != "disarmed"
        return None if flight.was_armed else self._flies_on(profile, first)

    def _fits(self, profile: Profile) -> bool:
        label = profile.chemistry, profile.cells, profile.label_ah
        return label == (self.chemistry, self.cells, self.label_ah)

    def _missed_load(self, block: Block) -> tuple[float, float]:
        """Its likeliest mean current, and its length in seconds."""
        return (self._then_a + block.current_a) / 2, self.missed_s or 0.0

    def _flies_on(self, profile: Profile, now: Block | Sample) -> bool:
        return self.was_in_use and _is_in_use(profile, now)

    @property
    def _then_a(self) -> float:
        return self.lasting_current_a if self.current_a is None else self.current_a


def _is_in_use(profile: Profile, now: Block | Sample) -> bool:
    flowing_a = abs(now.current_a or 0.0) + abs(now.generator_current_a or 0.0)
    return flowing_a > REST_C * profile.capacity_ah
