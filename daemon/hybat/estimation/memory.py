"""What one run of the estimator hands to the next, and what the next may make of it."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Self, TypeAlias

from msgspec import Meta

from hybat.battery.model import Currents
from hybat.battery.profile import ChemistryName, Profile
from hybat.estimation.filters.base import Estimate, Prior, missed_load
from hybat.estimation.flight_memory import FlightMemory
from hybat.sample import Sample
from hybat.scalars import clip
from hybat.sensing.block import BREAK_S, Block
from hybat.sensing.trust import QUICKEST_SWAP_S, REST_C, SAME_PACK_ODDS

_Soc: TypeAlias = Annotated[float, Meta(ge=-0.1, le=1.1)]
_Sigma: TypeAlias = Annotated[float, Meta(gt=0, le=10)]
_Size: TypeAlias = Annotated[float, Meta(gt=0, le=1e6)]
_Amperes: TypeAlias = Annotated[float, Meta(ge=-1e7, le=1e7)]

_UNSEEN_S = 15.0  # from the last save to the first sample, where no clock tells
_ODDS_IN_FLIGHT = 999.0  # that it is the same pack, if it is in use at both ends


@dataclass(frozen=True, kw_only=True)
class Memory:
    """The saved state of the mean cell, in terms that every filter understands."""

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
        """This state with an age of zero, unless it came with an age of its own."""
        return replace(self, missed_s=self.missed_s or 0.0)

    def later_by(self, seconds: float) -> Self:
        missed_s = _UNSEEN_S if self.missed_s is None else self.missed_s
        return replace(self, missed_s=missed_s + seconds)

    def priors(self, unused: Prior, profile: Profile, first: Block) -> list[Prior]:
        """The prior that this is the same pack, for the first voltage to weigh.

        The list is empty for another kind of pack.

        A pack that is in use at both ends of a short absence was in use throughout. Any other was
        switched off within seconds, and gave nothing after that. Two packs at rest can have one
        voltage, so all but the SOC is kept only in flight. Nor may a past load explain away an
        emptier pack.
        """
        if not self._fits(profile):
            return []
        missed_s, flies_on = self.missed_s or 0.0, self._flies_on(profile, first)
        then_a = self.lasting_current_a if self.current_a is None else self.current_a
        mean_a, sigma_a = missed_load(then_a, first.current_a)
        loaded_s = missed_s if flies_on else min(missed_s, _UNSEEN_S)
        currents = Currents(mean_a, mean_a, then_a, self.lasting_current_a)
        currents = profile.cell.relax(currents, self.soc, loaded_s)
        soc_per_a = loaded_s / (3600 * self.capacity_ah)
        is_same = flies_on or missed_s <= QUICKEST_SWAP_S
        learned = replace(
            unused,
            capacity_ah=self.capacity_ah,
            capacity_log_sigma=self.capacity_log_sigma,
            resistance_ohm=self.resistance_ohm,
            current_offset_a=self.current_offset_a,
        )
        prior = replace(
            learned if flies_on else unused,
            soc=self.soc - mean_a * soc_per_a,
            soc_sigma=math.hypot(self.soc_sigma, sigma_a * soc_per_a),
            odds=_ODDS_IN_FLIGHT if flies_on else SAME_PACK_ODDS,
            past_load=currents if is_same else Currents.begun(first.current_a),
        )
        return [prior]

    def flight_goes_on(self, profile: Profile, first: Sample) -> bool | None:
        """Whether the saved alarms and load still apply: no swap or repair has intervened.

        None while only the autopilot could tell, and it has not been heard yet.
        """
        flight, missed_s = self.flight, self.missed_s or 0.0
        if not (flight and self._fits(profile)) or missed_s > BREAK_S:
            return False
        if missed_s <= QUICKEST_SWAP_S:
            return True
        if first.flight_state is not None:
            return flight.was_armed and first.flight_state != "disarmed"
        return None if flight.was_armed else self._flies_on(profile, first)

    def _fits(self, profile: Profile) -> bool:
        label = profile.chemistry, profile.cells, profile.label_ah
        return label == (self.chemistry, self.cells, self.label_ah)

    def _flies_on(self, profile: Profile, now: Block | Sample) -> bool:
        return self.was_in_use and _is_in_use(profile, now) and (self.missed_s or 0.0) <= BREAK_S


def _is_in_use(profile: Profile, now: Block | Sample) -> bool:
    flowing_a = abs(now.current_a or 0.0) + abs(now.generator_current_a or 0.0)
    return flowing_a > REST_C * profile.capacity_ah
