"""What every reader yields."""

from typing import NamedTuple

from hybat.sample import Sample


class Monitor(NamedTuple):
    """Which of a log's batteries. `sender` tells apart the vehicles of one telemetry log."""

    number: int = 1
    sender: str = ""


class Row(NamedTuple):
    """A sample, and what the log says beside it. None stands for unknown.

    `gauge_soc` is the aircraft's own figure. Like `soc_ref`, it is never fed to the engine.
    """

    sample: Sample
    soc_ref: float | None = None
    gauge_soc: float | None = None
    is_armed: bool | None = None
    is_in_air: bool | None = None
    monitor: Monitor = Monitor()
    position_deg: tuple[float, float] | None = None  # A table's latitude and longitude.
