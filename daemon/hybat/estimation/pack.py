"""The estimator's pipeline for one block: LMRLS, the filter, balance and wear."""

import math

import numpy as np
from msgspec.structs import replace

from hybat.battery.model import REFERENCE_TEMPERATURE_C
from hybat.battery.profile import Profile
from hybat.estimation.balance import Balance, Cells
from hybat.estimation.filters import FILTERS, FilterName
from hybat.estimation.filters.augmented import AugmentedUkf
from hybat.estimation.filters.base import Estimate, Observation, Prior, SocFilter
from hybat.estimation.lmrls import Lmrls
from hybat.estimation.memory import Memory
from hybat.estimation.state import PackState
from hybat.estimation.voltage_only import inferred_current_a
from hybat.estimation.wear import FlightLearner, Wear
from hybat.scalars import clip
from hybat.sensing.block import Block
from hybat.snapshot import Snapshot

_ZERO, _ONE = np.zeros(1), np.ones(1)


class PackEstimator:
    def __init__(
        self,
        profile: Profile,
        filter_name: FilterName,
        wear: Wear,
        initial_soc: float | None = None,
        memory: Memory | None = None,
    ) -> None:
        self._profile, self._filter_name, self._recalled = profile, filter_name, memory
        self._prior = Prior(
            soc=initial_soc,
            capacity_ah=wear.capacity_ah,
            capacity_log_sigma=wear.capacity_log_sigma,
            resistance_ohm=wear.resistance_ohm,
        )
        self._filter = self._new_filter(self._prior)
        self._lmrls = Lmrls(profile.capacity_ah)
        self._balance = Balance(profile)
        self.wear, self.learner = wear, FlightLearner(profile)
        self.state: PackState | None = None
        self._block: Block | None = None
        # With no thermometer, the pack is taken to be as warm as when it was fitted.
        fitted_c = profile.fit.temperature_range_c if profile.fit else None
        self._temperature_c = float(
            np.clip(REFERENCE_TEMPERATURE_C, *fitted_c) if fitted_c else REFERENCE_TEMPERATURE_C
        )

    def step(self, block: Block) -> tuple[Snapshot, Block, PackState]:
        """The block comes back with its current inferred, if it had none.

        Raises ArithmeticError or LinAlgError if the filter has broken down.
        """
        if block.temperature_c is not None:
            self._temperature_c = block.temperature_c
        if not block.has_current:
            block = self._with_inferred_current(block)
        found = self._lmrls.update(block, self._ocv_change_v(block))
        imbalance = self._balance.imbalance(block)
        observation = Observation(block, self._temperature_c, found, imbalance)
        if self._recalled:
            self._resume(self._recalled, observation)
        mean = self._filter.step(observation)
        if not math.isfinite(mean.soc + mean.soc_sigma + mean.capacity_ah):
            raise FloatingPointError("the filter's state is not finite")

        cells = self._balance.update(block, mean)
        cells = cells or Cells(np.array([mean.soc]), _ZERO, np.array([mean.capacity_ah]), _ONE)
        self.state = PackState(self._profile, mean, cells, self._temperature_c)
        self._block = block
        self.learner.add(block, mean, self._temperature_c, is_identified=found is not None)
        return self._snapshot(block, self.state, imbalance.sob), block, self.state

    @property
    def estimate(self) -> Estimate | None:
        return self.state.mean if self.state else None

    def memory(self) -> Memory | None:
        if self.state is None or self._block is None:
            return self._recalled
        return Memory.of(self._profile, self.state.mean, self._block)

    def _new_filter(self, prior: Prior) -> SocFilter:
        """The published filters have no place for more of a prior than the SOC."""
        if self._filter_name == "default":
            return AugmentedUkf(self._profile, prior.soc, prior)
        return FILTERS[self._filter_name](self._profile, prior.soc)

    def _resume(self, memory: Memory, first: Observation) -> None:
        self._recalled = None
        fresh = AugmentedUkf(self._profile, None).step(first)
        if prior := memory.recall(self._prior, self._profile, first.block, fresh):
            self._filter = self._new_filter(prior)

    def _with_inferred_current(self, block: Block) -> Block:
        if (before := self.estimate) is None:
            return replace(block, current_a=0.0)
        current_a = inferred_current_a(self._profile, before, block, self._temperature_c)
        return replace(block, current_a=current_a + (before.current_offset_a or 0.0))

    def _ocv_change_v(self, block: Block) -> float:
        if (before := self.estimate) is None:
            return 0.0
        drawn = block.current_a * block.duration_s / (3600 * before.capacity_ah)
        ocv_v = self._profile.cell.ocv_v
        return float(ocv_v(before.soc - drawn) - ocv_v(before.soc))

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
            cycles=self.wear.cycles + self.learner.cycles,
            current_offset_a=mean.current_offset_a,
            cell_voltages_v=None if cells_v is None else tuple(cells_v.tolist()),
            cell_socs=tuple(socs) if has_cells else None,
        )
