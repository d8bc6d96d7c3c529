"""Whether runs can identify the model at all, and whether the result is believable."""

import itertools

import numpy as np

from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.errors import InputError
from hybat.sensing.polarity import Polarity

MIN_SOC_RANGE = 0.3  # A fit needs this span of SOC, and the number of blocks below.
_MIN_BLOCKS = 100
_SOC_OVERRUN = 0.1  # by how much the counted SOC may pass empty or full
_MIN_SWING_C = 0.08  # the least standard deviation of a current that counts as varying
_REST_C = 0.05
_POOR_RESIDUAL_V = 0.03  # a larger RMS residual gets a warning
_ODD_OCV_V = 0.12  # and so does a curve that is further than this from the typical one


def require_identifiable(runs: list[MeasuredRun], capacity_ah: float) -> None:
    """Raises InputError, with the reason, unless the runs can identify the model."""
    for run in runs:
        _require_discharge_positive(run, capacity_ah)
        _require_countable(run, capacity_ah)
    soc = np.concatenate([run.soc for run in runs])
    if not _varies(runs, capacity_ah):
        raise InputError(
            "the current hardly changes, so resistance cannot be told from open-circuit voltage; "
            f"it must vary by {_MIN_SWING_C * capacity_ah:.2g} A or more over most of the run"
        )
    if np.ptp(soc) < MIN_SOC_RANGE:
        raise InputError(
            f"too little range: the logs cover SOC {soc.min():.0%} to {soc.max():.0%}, "
            f"and a fit needs {100 * MIN_SOC_RANGE:.0f} points or more"
        )
    if len(soc) < _MIN_BLOCKS:
        raise InputError(f"too few samples: a fit needs {_MIN_BLOCKS} or more, seconds apart")


def are_steady(runs: list[MeasuredRun], capacity_ah: float) -> bool:
    return not any(_varies([run], capacity_ah) for run in runs)


def doubts_about(runs: list[MeasuredRun], capacity_ah: float) -> list[str]:
    """A warning if every run has a steady current."""
    if not are_steady(runs, capacity_ah):
        return []
    return [
        "each log has a steady current, so the profile has not seen a load change, and is rough, "
        "above all on LFP; add a log in which the current varies"
    ]


def _varies(runs: list[MeasuredRun], capacity_ah: float) -> bool:
    """Whether the current varies within most tenths of the SOC range."""
    current_c = np.concatenate([run.current_a for run in runs]) / capacity_ah
    tenths = np.floor(np.concatenate([run.soc for run in runs]).clip(0, 0.999) * 10)
    swings_c = np.array([current_c[tenths == tenth].std() for tenth in np.unique(tenths)])
    return bool(np.mean(swings_c > _MIN_SWING_C) > 0.5)


def _require_discharge_positive(run: MeasuredRun, capacity_ah: float) -> None:
    """Refuses a reversed current, by the voltage's steps or, under a steady load, its trend."""
    polarity = Polarity(least_step_a=_MIN_SWING_C * capacity_ah)
    for block in run.blocks:
        polarity.add(block.voltage_v, block.current_a)
    if polarity.is_reversed:
        evidence = "rises with the current"
    elif polarity.sign < 0 and polarity.sign_by_trend < 0:
        evidence = "moves against the charge that the current counts"
    else:
        return
    raise InputError(
        f"{run.name}: the voltage {evidence}, so its sign is reversed; "
        "current_a must be positive for discharge"
    )


def _require_countable(run: MeasuredRun, capacity_ah: float) -> None:
    """Refuses a run whose charge cannot be counted, or does not fit the capacity."""
    for before, after in itertools.pairwise(run.blocks):
        at_rest = min(abs(before.current_a), abs(after.current_a)) < _REST_C * capacity_ah
        if after.follows_break and not (at_rest and after.time_s > before.time_s):
            raise InputError(
                f"{run.name}: the charge cannot be counted across the jump in time "
                f"after {before.time_s:g} s; cut the log there"
            )
    if run.soc.min() < -_SOC_OVERRUN:
        raise InputError(
            f"{run.name} draws {(run.soc[0] - run.soc.min()) * capacity_ah:.3g} Ah from a pack "
            f"that holds {run.soc[0] * capacity_ah:.3g} Ah; check the capacity and the initial SOC"
        )
    if run.soc.max() > 1 + _SOC_OVERRUN:
        raise InputError(
            f"{run.name} charges the pack to {run.soc.max():.0%}; check the initial SOC, "
            "the capacity, and that current is positive for discharge"
        )


def doubts(profile: Profile, typical: Profile) -> list[str]:
    """What a user should look into before flying on a fitted profile."""
    assert profile.fit is not None
    found = []
    lowest, highest = profile.fit.soc_range
    if profile.fit.residual_v > _POOR_RESIDUAL_V:
        found.append(
            "the residual is large; check that the logs are of one pack, and the initial SOC"
            if profile.fit.method == "rc"
            else "the residual is large; `hybat fit` on the same log may do better by default"
        )
    if lowest > 0.25:
        found.append(f"below SOC {lowest:.0%} the curve is a typical one, and the band is wider")
    soc = np.linspace(max(lowest, 0.2), min(highest, 0.95), 10)
    odd_v = profile.cell.ocv_v(soc) - typical.cell.ocv_v(soc)
    if abs(odd_v).max() > _ODD_OCV_V:
        found.append(
            f"the curve is up to {1000 * abs(odd_v).max():.0f} mV from a typical "
            f"{profile.chemistry} cell's; check chemistry, cells, capacity and initial SOC"
        )
    if np.diff(profile.cell.ocv_v.values).min() < -1e-4:
        found.append("the curve falls in places, where a voltage fits more than one SOC")
    return found
