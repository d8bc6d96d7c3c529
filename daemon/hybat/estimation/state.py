"""What the estimator hands to the forecast, and its part of the snapshot."""

import math
from typing import NamedTuple

from hybat.arrays import Array
from hybat.battery.profile import Profile
from hybat.estimation.balance import Cells
from hybat.estimation.filters.base import Estimate
from hybat.estimation.knee import Knee
from hybat.estimation.lanes.cell import AT, SURE_SIGMAS, Gaussian
from hybat.estimation.lanes.model_error import ModelError
from hybat.estimation.warmth import Warmth
from hybat.scalars import clip
from hybat.sensing.block import Block
from hybat.sensing.trust import REST_C
from hybat.snapshot import Snapshot


class PackState(NamedTuple):
    """All that is known of the pack now. Without cell voltages, `cells` has one for all.

    `belief` has the mean cell's whole state, as a forecast should start from it.
    """

    profile: Profile
    mean: Estimate
    cells: Cells
    temperature_c: float
    warmth: Warmth
    belief: Gaussian
    hypotheses: tuple[Array, Gaussian]  # the share of each in `belief`, and its own state
    error: ModelError
    knee: Knee
    identified_scale: float  # of the profile's resistance, as LMRLS last found it

    @property
    def weakest(self) -> int:
        """The index of the first cell to run out."""
        return int((self.cells.soc * self.cells.capacity_ah).argmin())

    def snapshot(
        self, block: Block, sob: float, resistive: int | None, is_measured: bool
    ) -> Snapshot:
        """The estimator's part of the snapshot.

        Health is given once the capacity `is_measured`, or surely differs from the label's.

        The sensor's offset is unknown while the hypotheses disagree on whether it has a large one.
        A `resistive` cell is named as the weakest, though another may run out first.
        """
        profile, mean, cells, *_ = self
        weakest, socs = self.weakest, [clip(soc, 0.0, 1.0) for soc in cells.soc.tolist()]
        capacity_ah, has_cells = cells.capacity_ah.item(weakest), len(socs) > 1
        count, (r0_ohm, r1_ohm, tau1_s) = profile.cells, mean.circuit
        cells_v, least, most = block.cell_voltages_v, min(socs), max(socs)
        health = capacity_ah / profile.label_ah
        is_known = is_measured or abs(math.log(health)) > SURE_SIGMAS * mean.capacity_log_sigma
        offset_a, small_a = mean.current_offset_a, REST_C / 2 * profile.capacity_ah
        is_agreed = self.belief.sigma(AT.offset_a) < max(
            abs(offset_a or 0) / 2, small_a / SURE_SIGMAS
        )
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
            weakest_cell=1 + (weakest if resistive is None else resistive) if has_cells else None,
            r0_ohm=r0_ohm * count,
            r1_ohm=r1_ohm * count,
            c1_f=tau1_s / (r1_ohm * count) if r1_ohm > 0 else None,
            capacity_ah=capacity_ah,
            capacity_sigma_ah=capacity_ah * mean.capacity_log_sigma,
            health=health if is_known else None,
            current_offset_a=offset_a if is_agreed else None,
            cell_voltages_v=None if cells_v is None else tuple(cells_v.tolist()),
            cell_socs=tuple(socs) if has_cells else None,
        )
