"""Finds flights whose voltage sensor has the wrong scale, so that no profile is fitted to them.

A profile fitted to them would fit them better than a true one does, so no comparison of errors can
reject it. But a pack's open-circuit curve does not move as it ages. If a fitted profile explains a
flight far better once the voltage is rescaled, then it is the sensor that has changed.
"""

from dataclasses import replace

from scipy.optimize import minimize_scalar

from hybat.battery.profile import Profile
from hybat.calibration.fits.lesson import follow
from hybat.calibration.fits.stretches import FlightRuns

# The relative error that a sound divider's drift and a fit's residual explain.
_SOUND_ERROR = 0.012
_SEARCHED_ERROR = 0.08
_FAR_BETTER = 0.7  # Rescaling must bring the residual under this share of what it was.


def without_misscaled(
    flights: list[FlightRuns], in_use: Profile
) -> tuple[list[FlightRuns], str | None]:
    """The flights that may teach, and a warning if the latest may not.

    A built-in curve is too inexact to show that a sensor is wrong.
    """
    if in_use.fit is None:
        return flights, None
    errors = [scale_error(flight, in_use) for flight in flights]
    sound = [flight for flight, error in zip(flights, errors, strict=True) if error is None]
    if not errors or errors[-1] is None:
        return sound, None
    return sound, (
        "the profile in use is kept, because against it the last flight's voltage read "
        f"{errors[-1]:+.1%} off; check the power module against a meter"
    )


def scale_error(flight: FlightRuns, profile: Profile) -> float | None:
    """By how much the voltage reads high, as a share of it. None if it is sound."""

    def error_v(error: float) -> float:
        runs = [replace(run, voltage_v=run.voltage_v / (1 + error)) for run in flight.runs]
        return follow(profile, flight._replace(runs=runs))[0]

    bounds = -_SEARCHED_ERROR, _SEARCHED_ERROR
    best = minimize_scalar(error_v, bounds=bounds, options={"xatol": 0.002})
    is_off = abs(best.x) > _SOUND_ERROR and best.fun < _FAR_BETTER * error_v(0.0)
    return float(best.x) if is_off else None
