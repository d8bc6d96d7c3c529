"""Refreshing a profile's resistance, and each cell's share of it, from a minute of pulses."""

from dataclasses import replace

import numpy as np

from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.errors import InputError

_MIN_CORRELATION = 0.8  # the least between the predicted and the measured changes of voltage


def refresh_resistance(profile: Profile, run: MeasuredRun) -> Profile:
    """Scales the fast resistances to fit the run.

    It compares changes from block to block, so an error of the curve or the SOC drops out.
    """
    cell, currents = profile.cell, run.currents(profile.cell)
    elements = cell.elements(run.soc, currents.branch3_a, run.temperature_c)
    response = cell.respond(run.soc, currents, elements)
    modelled_v, fast_drop_v = response.voltage_v, response.fast_drop_v
    expected_v, seen_v = np.diff(fast_drop_v), np.diff(modelled_v + fast_drop_v - run.voltage_v)
    most_v2 = np.linalg.norm(expected_v) * np.linalg.norm(seen_v)
    if not expected_v @ seen_v > _MIN_CORRELATION * most_v2:
        raise InputError(f"{run.name}: the voltage does not follow the pulses clearly enough")
    scale = float(expected_v @ seen_v / (expected_v @ expected_v))
    refreshed = replace(
        cell,
        r0_ohm=cell.r0_ohm.scaled(scale),
        r1_ohm=cell.r1_ohm.scaled(scale),
        r2_ohm=cell.r2_ohm.scaled(scale),
        transfer_v=cell.transfer_v.scaled(scale),
    )
    return replace(profile, cell=refreshed, resistance_shares=resistance_shares(run))


def resistance_shares(run: MeasuredRun) -> tuple[float, ...] | None:
    """Each cell's resistance over the mean cell's. None without cell voltages."""
    tapped = [block for block in run.blocks if block.cell_voltages_v is not None]
    if 2 * len(tapped) < len(run.blocks):
        return None
    steps_a = np.diff([block.current_a for block in tapped])
    answers_v = steps_a @ np.diff(np.array([block.cell_voltages_v for block in tapped]), axis=0)
    return tuple((answers_v / answers_v.mean()).tolist()) if answers_v.max() < 0 else None
