"""Overrides the forecast when the measurements show that the pack has nothing left."""

from msgspec.structs import replace

from hybat.sensing.finding import Finding
from hybat.sensing.trust import OFF_THE_BUS
from hybat.snapshot import Snapshot

_STAYS_S = 3.0  # A burst of load may pull a cell under its cut-off for less than this.
_TIMES = (
    *("time_to_empty_s", "time_to_empty_low_s", "time_to_reserve_s", "time_to_reserve_low_s"),
    *("hover_time_s", "hover_time_low_s"),
)


class Reserve:
    """Zeroes the reserve of a pack that is disconnected, or has a cell staying under its
    cut-off.
    """

    def __init__(self, min_cell_v: float) -> None:
        self._min_cell_v, self._under_s = min_cell_v, 0.0

    def check(self, now: Snapshot, finding: Finding, elapsed_s: float) -> Snapshot:
        is_believed = not any(doubt.channel == "voltage" for doubt in finding.trust)
        is_under = is_believed and any(cell_v < self._min_cell_v for cell_v in finding.cells_v)
        self._under_s = self._under_s + elapsed_s if is_under else 0.0
        if now.soc is None or not (OFF_THE_BUS in finding.trust or self._under_s >= _STAYS_S):
            return now
        margin_s = now.landing_margin_s
        return replace(
            now,
            soc_available=0.0,
            landing_margin_s=margin_s and min(margin_s - (now.hover_time_low_s or 0.0), -1.0),
            discharge_10s_w=0.0,
            discharge_60s_w=0.0,
            **{name: getattr(now, name) and 0.0 for name in _TIMES},
        )
