"""Where the aircraft flew, as a map in metres from its first position."""

import math
from collections.abc import Sequence

import numpy as np

from hybat.analysis.moment import Moment
from hybat.analysis.replay import TimedEvent
from hybat.navigation import METRES_PER_DEGREE
from hybat.report.content import Plot, Series
from hybat.report.marks import MAX_MARKS

_LEAST_SPAN_M = 10.0  # Less than this is a GPS receiver's own wandering.
_STRAY_M = 1e6  # A position this far from the median one is a glitch.


def track_plots(moments: Sequence[Moment], raised: Sequence[TimedEvent]) -> list[Plot]:
    """The track's plot, or no plot if the log has no positions or the aircraft did not move."""
    placed = [moment for moment in moments if moment.position_deg]
    if len(placed) < 2:
        return []
    degrees = np.array([moment.position_deg for moment in placed])
    offsets_deg = (degrees - np.median(degrees, axis=0) + 180) % 360 - 180
    shrink = math.cos(math.radians(np.median(degrees[:, 0])))
    metres = METRES_PER_DEGREE * offsets_deg * (1.0, shrink)
    is_sound = np.hypot(*metres.T) < _STRAY_M
    placed = [moment for moment, keep in zip(placed, is_sound, strict=True) if keep]
    if not placed or np.ptp(metres[is_sound], axis=0).max() < _LEAST_SPAN_M:
        return []
    north_m, east_m = (metres[is_sound] - metres[is_sound][0]).T
    is_alone = np.array(["generator_lost" in moment.snapshot.alarms for moment in placed])
    times_s = [moment.elapsed_s for moment in placed]
    alarms_s = [timed.elapsed_s for timed in raised[:MAX_MARKS] if timed.is_flying is not False]
    at = np.searchsorted(times_s, alarms_s).clip(0, len(placed) - 1)
    series = [
        Series("Track", east_m, north_m),
        Series("Generator lost", east_m, np.where(is_alone, north_m, np.nan)),
        Series("Alarm", east_m[at], north_m[at], "dots"),
        Series("Start", [0.0], [0.0], "dots"),
        Series("End", east_m[-1:], north_m[-1:], "dots"),
    ]
    return [Plot("Track", "East, m", "North, m", series, "From the first position.", is_map=True)]
