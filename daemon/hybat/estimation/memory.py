"""What one run of the estimator hands to the next, and whether the next may believe it."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Self, TypeAlias

from msgspec import Meta

from hybat.battery.profile import ChemistryName, Profile
from hybat.estimation.filters.base import Estimate, Prior
from hybat.sensing.block import Block

_Soc: TypeAlias = Annotated[float, Meta(ge=-0.1, le=1.1)]
_Sigma: TypeAlias = Annotated[float, Meta(gt=0, le=10)]
_Size: TypeAlias = Annotated[float, Meta(gt=0, le=1e6)]
_Amperes: TypeAlias = Annotated[float, Meta(ge=-1e7, le=1e7)]

_IN_USE_C = 0.2
_UNSEEN_S = 15.0  # a typical time from the last save to the first sample after a restart
_UNSEEN_SOC = 0.005
_AGREE_SIGMAS = 2.5


@dataclass(frozen=True, kw_only=True)
class Memory:
    """The mean cell, in terms that every filter understands. It holds no time: clocks jump."""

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

    @classmethod
    def of(cls, profile: Profile, estimate: Estimate, block: Block) -> Self:
        return cls(
            chemistry=profile.chemistry,
            cells=profile.cells,
            label_ah=profile.label_ah,
            soc=min(max(float(estimate.soc), 0.0), 1.0),
            soc_sigma=float(estimate.soc_sigma),
            capacity_ah=float(estimate.capacity_ah),
            capacity_log_sigma=float(estimate.capacity_log_sigma),
            resistance_ohm=float(profile.resistance_ohm * estimate.fast_scale),
            current_offset_a=float(estimate.current_offset_a or 0.0),
            lasting_current_a=float(estimate.currents.branch3_a),
            was_in_use=_is_in_use(profile, block),
        )

    def recall(self, prior: Prior, profile: Profile, block: Block, fresh: Estimate) -> Prior | None:
        """None if this is another pack, or if `fresh`, from the voltage alone, disagrees.

        Two packs at rest can have one voltage, so all but the SOC is kept only in mid-flight.
        """
        label = profile.chemistry, profile.cells, profile.label_ah
        moved = _UNSEEN_S * self.lasting_current_a / (3600 * self.capacity_ah)
        soc_sigma = math.hypot(self.soc_sigma, moved, _UNSEEN_SOC)
        agrees = abs(fresh.soc - self.soc) < _AGREE_SIGMAS * math.hypot(soc_sigma, fresh.soc_sigma)
        if label != (self.chemistry, self.cells, self.label_ah) or not agrees:
            return None
        prior = replace(prior, soc=self.soc, soc_sigma=soc_sigma)
        if not (self.was_in_use and _is_in_use(profile, block)):
            return prior
        return replace(
            prior,
            soc_trust=0.999,
            capacity_ah=self.capacity_ah,
            capacity_log_sigma=self.capacity_log_sigma,
            resistance_ohm=self.resistance_ohm,
            current_offset_a=self.current_offset_a,
            lasting_current_a=self.lasting_current_a,
        )


def _is_in_use(profile: Profile, block: Block) -> bool:
    flowing_a = abs(block.current_a) + abs(block.generator_current_a or 0.0)
    return flowing_a > _IN_USE_C * profile.capacity_ah
