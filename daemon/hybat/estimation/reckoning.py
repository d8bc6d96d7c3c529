"""An estimate, and the ways to move it without the filter."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from hybat.estimation.filters.base import Estimate
from hybat.estimation.state import PackState
from hybat.scalars import clip
from hybat.sensing.audit import Opinion
from hybat.sensing.block import Block
from hybat.snapshot import Snapshot

_COUNT_ERROR, _GUESS_ERROR = 0.05, 0.3  # of the charge that is counted, and that is only guessed
_SURE_SIGMAS, _NOT_EMPTY_SOC = 3.0, 0.25


class Reckoning(NamedTuple):
    """The block has its current inferred, if it had none."""

    snapshot: Snapshot
    block: Block
    state: PackState

    def with_mean(self, mean: Estimate) -> "Reckoning":
        """The cells keep their differences from it."""
        snapshot, block, state = self
        shift, size = mean.soc - state.mean.soc, mean.capacity_ah / state.mean.capacity_ah
        cells = state.cells._replace(
            soc=state.cells.soc + shift, capacity_ah=state.cells.capacity_ah * size
        )
        state = state._replace(mean=mean, cells=cells)
        socs = [clip(soc, 0.0, 1.0) for soc in cells.soc.tolist()]
        capacity_ah = cells.capacity_ah.item(state.weakest)
        snapshot = replace(
            snapshot,
            soc=min(socs),
            soc_sigma=math.hypot(mean.soc_sigma, cells.soc_sigma.item(state.weakest)),
            soc_mean=clip(mean.soc, min(socs), max(socs)),
            soc_min=min(socs),
            soc_max=max(socs),
            cell_socs=snapshot.cell_socs and tuple(socs),
            capacity_ah=capacity_ah,
            capacity_sigma_ah=capacity_ah * mean.capacity_log_sigma,
            health=snapshot.health and snapshot.health * size,
        )
        return Reckoning(snapshot, block, state)


def coasted(before: Reckoning, block: Block) -> Reckoning:
    """Carried on by the count alone, while the voltage is not the pack's."""
    mean, profile = before.state.mean, before.state.profile
    current_a = block.current_a - (mean.current_offset_a or 0.0)
    drawn = current_a * block.duration_s / (3600 * mean.capacity_ah)
    currents = mean.currents.stepped_to(current_a)
    snapshot, _, state = before.with_mean(
        replace(
            mean,
            soc=max(mean.soc - drawn, 0.0),
            soc_sigma=mean.soc_sigma
            + abs(drawn) * (_GUESS_ERROR if block.unseen_s else _COUNT_ERROR),
            currents=profile.cell.relax(currents, mean.soc, block.duration_s),
        )
    )
    model_v = float(
        profile.cell.voltage_v(state.mean.soc, state.mean.currents, state.temperature_c)
    )
    snapshot = replace(
        snapshot,
        time_s=block.time_s,
        voltage_v=block.voltage_v * profile.cells,
        current_a=block.current_a if block.has_current else None,
        model_voltage_v=model_v * profile.cells,
        temperature_c=block.temperature_c,
        generator_current_a=block.generator_current_a,
        cell_voltages_v=None,
    )
    return Reckoning(snapshot, replace(block, voltage_v=model_v, has_current=False), state)


def hedged(now: Reckoning, by_voltage: Opinion) -> Reckoning:
    """While a fault is likelier than not, but not yet sure, the band makes room for it."""
    if by_voltage.fault_chance < 0.5:
        return now
    mean = now.state.mean
    room = by_voltage.fault_chance * (by_voltage.soc - mean.soc) / 2
    return now.with_mean(replace(mean, soc_sigma=math.hypot(mean.soc_sigma, room)))


def overruled(now: Reckoning, by_voltage: Opinion, counted_against_ah: float) -> Reckoning:
    """The lower of the two, in a band that has room for both.

    A count that the voltage rules out cannot show a pack as empty that plainly is not.
    """
    mean = now.state.mean
    if abs(mean.soc - by_voltage.soc) < 2 * min(mean.soc_sigma, by_voltage.soc_sigma):
        return now  # found out by both
    least = min(by_voltage.soc - _SURE_SIGMAS * by_voltage.soc_sigma, _NOT_EMPTY_SOC)
    soc = max(min(mean.soc, by_voltage.soc), least)
    sigma = math.hypot(by_voltage.soc_sigma, (by_voltage.soc - mean.soc) / 2)
    return now.with_mean(
        replace(
            mean,
            soc=soc,
            soc_sigma=sigma,
            capacity_ah=min(mean.capacity_ah, counted_against_ah / by_voltage.gain),
            capacity_log_sigma=max(mean.capacity_log_sigma, by_voltage.gain_log_sigma),
        )
    )
