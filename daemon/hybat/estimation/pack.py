"""The estimator's pipeline for one block: heat, the lanes, a published filter, and the balance."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from hybat.battery.profile import Profile
from hybat.estimation.balance import Balance, Cells
from hybat.estimation.filters import PUBLISHED, FilterName
from hybat.estimation.filters.base import Estimate, Observation, Prior, SocFilter
from hybat.estimation.lanes import selector
from hybat.estimation.lanes.cell import AT, Gaussian, State
from hybat.estimation.lanes.lanes import Lanes
from hybat.estimation.pace import Paced
from hybat.estimation.state import PackState
from hybat.estimation.warmth import Thermal
from hybat.scalars import clip
from hybat.sensing import trust
from hybat.sensing.block import Block
from hybat.sensing.stage import Finding
from hybat.snapshot import Snapshot

_ZERO, _ONE = np.zeros(1), np.ones(1)


class Reckoning(NamedTuple):
    """The block has what the lanes make of a reading that has failed, and no sensor's offset."""

    snapshot: Snapshot
    block: Block
    state: PackState


class PackEstimator:
    """The lanes always run. A published filter takes the fused lane's place in giving the SOC."""

    def __init__(self, profile: Profile, filter_name: FilterName, *priors: Prior) -> None:
        self._profile, self._lanes = profile, Lanes(profile, *priors)
        self._filter_name, self._start = filter_name, priors[-1]
        self._balance, self._thermal = Balance(profile), Thermal(profile)
        self._paced, self._loss_w = Paced(self._lanes), 0.0

    @cached_property
    def _filter(self) -> SocFilter | None:
        """It cannot weigh a saved state against the first voltage, so the lanes do that for it."""
        kind, start = PUBLISHED.get(self._filter_name), self._start
        soc = self._lanes.belief.state.soc if start.past_load else start.soc
        return kind and kind(self._profile, soc)

    def step(self, block: Block, finding: Finding) -> Reckoning:
        """Raises ArithmeticError or LinAlgError if a filter has broken down."""
        thermal, lanes, imbalance = self._thermal, self._lanes, self._balance.imbalance(block)
        thermal.step(block.temperature_c, self._loss_w, block.duration_s)
        now = Observation(
            block,
            thermal.temperature_c,
            finding.identification,
            imbalance,
            finding.trust,
            finding.is_beyond_suspicion,
        )
        mean, true = self._paced.step(now), lanes.belief.state
        believed = self._believed(block, finding, true)
        if self._filter:
            heard = replace(believed, current_a=block.current_a) if block.has_current else believed
            own = self._filter.step(replace(now, block=heard))
            mean = mean if selector.standby(finding.trust) else own
        if not math.isfinite(mean.soc + mean.soc_sigma + mean.capacity_ah):
            raise FloatingPointError("the filter's state is not finite")

        drop_v = self._profile.cell.ocv_v.at(true.soc) - believed.voltage_v / (1 + true.divider)
        self._loss_w = max(true.current_a * drop_v, 0.0)
        cells = self._balance.update(believed, mean)
        cells = cells or Cells(np.array([mean.soc]), _ZERO, np.array([mean.capacity_ah]), _ONE)
        state = PackState(
            self._profile,
            mean,
            cells,
            thermal.temperature_c,
            thermal.warmth,
            self._belief_of(mean),
            lanes.error,
            self._paced.knee,
            finding.resistance_scale,
        )
        return Reckoning(self._snapshot(block, state, imbalance.sob), believed, state)

    def _believed(self, block: Block, finding: Finding, true: State) -> Block:
        read_a = block.current_a - true.offset_a
        current_a = read_a if block.has_current else true.current_a / math.exp(true.gain)
        if trust.has_voltage(finding.trust):
            return replace(block, current_a=current_a)
        voltage_v = self._lanes.seen.expected_v
        return replace(block, current_a=current_a, voltage_v=voltage_v, cell_voltages_v=None)

    def _belief_of(self, mean: Estimate) -> Gaussian:
        """With the band of `mean`, and the lasting misfit: a run starts at the voltage shown."""
        state, covariance = (each.copy() for each in self._lanes.belief)
        state[AT.soc] = mean.soc
        state[AT.error_v] += self._lanes.noise.bias_v
        covariance[AT.soc, AT.soc] = max(mean.soc_sigma**2, covariance.item(AT.soc, AT.soc))
        return Gaussian(state, covariance)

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
