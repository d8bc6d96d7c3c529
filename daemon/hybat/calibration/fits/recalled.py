"""Refines a profile with new runs. Runs simulated from the old one keep what that knew."""

from dataclasses import replace

import numpy as np

from hybat.battery.curve import Curve
from hybat.battery.model import REFERENCE_TEMPERATURE_C
from hybat.battery.profile import Profile
from hybat.calibration.fits.profile import fit_profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.calibration.routines.waveforms import WAVEFORMS
from hybat.sample import Sample
from hybat.sensing.block import BLOCK_PERIOD_S, BlockBuilder

_MEAN_C, _SWING_C = 1.25, 1.75  # the mean and the swing of the fast OCV routine's current


def refine(old: Profile, runs: list[MeasuredRun], typical: Profile) -> Profile:
    """A fit of `runs` that keeps what `old` was fitted on. The capacity is that of `typical`."""
    if old.fit is None:
        return fit_profile(runs, typical)
    seen_c = set(old.fit.temperature_range_c or [REFERENCE_TEMPERATURE_C])
    new = fit_profile([*runs, *(_recalled(old, typical, at_c) for at_c in seen_c)], typical)
    # The recalled runs fit all too well, since they are free of noise.
    knots = new.error_v.soc
    is_known = (old.fit.soc_range[0] <= knots) & (knots <= old.fit.soc_range[1])
    error_v = Curve(knots, np.maximum(new.error_v.values, is_known * old.error_v(knots)))
    return replace(new, error_v=error_v, heat=new.heat or old.heat)


def _recalled(old: Profile, pack: Profile, temperature_c: float) -> MeasuredRun:
    """A run simulated from the old profile, over the range of SOC that it was fitted on."""
    assert old.fit is not None
    (lowest, highest), shape = old.fit.soc_range, WAVEFORMS["random"]()
    builder, blocks, soc, time_s = BlockBuilder(1), [], highest, 0.0
    while soc > lowest:
        rate_c = _MEAN_C + _SWING_C * shape(time_s)
        blocks += builder.add(Sample(time_s, 1.0, rate_c * pack.capacity_ah, temperature_c))
        soc, time_s = soc - rate_c * BLOCK_PERIOD_S / 3600, time_s + BLOCK_PERIOD_S
    run = MeasuredRun.from_blocks("the former profile", blocks, pack, highest)
    voltage_v = run.modelled_v(old.cell)
    # The run ends where the old model collapses, since that is beyond its data.
    borne = np.flatnonzero(voltage_v < old.cell.ocv_v(0.0)).min(initial=len(voltage_v))
    has_temperature = old.fit.temperature_range_c is not None
    return replace(run, voltage_v=voltage_v, has_temperature=has_temperature).part(0, max(borne, 2))
