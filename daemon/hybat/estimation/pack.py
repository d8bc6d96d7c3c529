"""The estimator's pipeline for one block: LMRLS, the filter and the balance."""

import math

import numpy as np

from hybat.battery.profile import Profile
from hybat.estimation.balance import Balance, Cells
from hybat.estimation.filters import FILTERS, FilterName
from hybat.estimation.filters.augmented import AugmentedUkf
from hybat.estimation.filters.base import Estimate, Observation, Prior, SocFilter
from hybat.estimation.lmrls import Lmrls
from hybat.estimation.sag import SagFilter
from hybat.estimation.state import PackState
from hybat.estimation.warmth import Thermal
from hybat.scalars import clip
from hybat.sensing.block import Block
from hybat.snapshot import Snapshot

_ZERO, _ONE = np.zeros(1), np.ones(1)


class PackEstimator:
    def __init__(self, profile: Profile, filter_name: FilterName, prior: Prior) -> None:
        self._profile = profile
        # The published filters have no place for more of a prior than the SOC.
        self._filter: SocFilter = (
            AugmentedUkf(profile, prior.soc, prior)
            if filter_name == "default"
            else FILTERS[filter_name](profile, prior.soc)
        )
        self._lmrls = Lmrls(profile.capacity_ah)
        self._balance = Balance(profile)
        self.state: PackState | None = None
        self.is_identified = False  # whether the last block showed the resistance
        self._thermal = Thermal(profile)
        self._sag = SagFilter(profile, prior.resistance_ohm)

    def step(self, block: Block) -> tuple[Snapshot, PackState]:
        """Raises ArithmeticError or LinAlgError if the filter has broken down."""
        thermal = self._thermal
        thermal.step(block.temperature_c, self._loss_w(block), block.duration_s)
        found = self._lmrls.update(block, self._ocv_change_v(block))
        imbalance = self._balance.imbalance(block)
        observation = Observation(block, thermal.temperature_c, found, imbalance)
        mean = self._filter.step(observation)
        if not math.isfinite(mean.soc + mean.soc_sigma + mean.capacity_ah):
            raise FloatingPointError("the filter's state is not finite")

        cells = self._balance.update(block, mean)
        cells = cells or Cells(np.array([mean.soc]), _ZERO, np.array([mean.capacity_ah]), _ONE)
        sag = self._sag
        sag.step(block, mean, thermal.temperature_c)
        self.state = PackState(
            self._profile,
            mean,
            cells,
            thermal.temperature_c,
            thermal.warmth,
            sag.sag,
            sag.covariance,
        )
        self.is_identified = found is not None
        return self._snapshot(block, self.state, imbalance.sob), self.state

    @property
    def estimate(self) -> Estimate | None:
        return self.state.mean if self.state else None

    def _loss_w(self, block: Block) -> float:
        if (before := self.estimate) is None:
            return 0.0
        ocv_v = self._profile.cell.ocv_v.at(before.soc)
        return max(block.current_a * (ocv_v - block.voltage_v), 0.0)

    def _ocv_change_v(self, block: Block) -> float:
        if (before := self.estimate) is None:
            return 0.0
        drawn = block.current_a * block.duration_s / (3600 * before.capacity_ah)
        ocv_v = self._profile.cell.ocv_v.at
        return ocv_v(before.soc - drawn) - ocv_v(before.soc)

    def _snapshot(self, block: Block, state: PackState, sob: float) -> Snapshot:
        profile, mean, cells, *_ = state
        weakest, socs = state.weakest, [clip(soc, 0.0, 1.0) for soc in cells.soc.tolist()]
        capacity_ah, has_cells = cells.capacity_ah.item(weakest), len(socs) > 1
        count, (r0_ohm, r1_ohm, tau1_s) = profile.cells, mean.circuit
        cells_v, least, most = block.cell_voltages_v, min(socs), max(socs)
        return Snapshot(
            time_s=block.time_s,
            voltage_v=block.voltage_v * count,
            current_a=block.current_a if block.has_current else None,
            model_voltage_v=mean.model_voltage_v * count,
            temperature_c=block.temperature_c,
            generator_current_a=block.generator_current_a,
            soc=least,
            soc_sigma=math.hypot(mean.soc_sigma, cells.soc_sigma.item(weakest)),
            soc_mean=clip(mean.soc, least, most),
            soc_min=least,
            soc_max=most,
            sob=None if cells_v is None else sob,
            weakest_cell=weakest + 1 if has_cells else None,
            r0_ohm=r0_ohm * count,
            r1_ohm=r1_ohm * count,
            c1_f=tau1_s / (r1_ohm * count) if r1_ohm > 0 else None,
            capacity_ah=capacity_ah,
            capacity_sigma_ah=capacity_ah * mean.capacity_log_sigma,
            health=capacity_ah / profile.label_ah,
            current_offset_a=mean.current_offset_a,
            cell_voltages_v=None if cells_v is None else tuple(cells_v.tolist()),
            cell_socs=tuple(socs) if has_cells else None,
        )
