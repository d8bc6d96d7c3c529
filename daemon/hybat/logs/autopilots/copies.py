"""Telling the packs in a log from hybat's own battery, and from the autopilot's copy of that.

An aircraft that carries hybat shows one pack up to three times: from its power module, from
hybat, and from the monitor that hybat feeds.
"""

from collections import Counter, deque
from typing import Literal, TypeAlias

from hybat.logs.row import Monitor, Row

# A "fed" monitor takes its readings from a script or a companion, which need not be hybat.
Origin: TypeAlias = Literal["sensor", "fed", "hybat"]

_RECENT_ROWS = 4
_ECHOED_SHARE, _ALIKE_SHARE = 0.9, 0.5  # As shares of a monitor's rows.
_SAME_READING = 0.015  # In volts or amperes, which MAVLink rounds to a hundredth at worst.
_ALIKE_VOLTAGE = 0.1  # This is the same share as in hybat.lua.


class Copies:
    def __init__(self) -> None:
        self._origins: dict[Monitor, Origin] = {}
        self._hybats: deque[Row] = deque(maxlen=_RECENT_ROWS)
        self._sensors_v: dict[Monitor, float] = {}
        self._rows: Counter[Monitor] = Counter()
        self._echoes: Counter[Monitor] = Counter()
        self._alike: Counter[Monitor] = Counter()

    def hear(self, row: Row, origin: Origin) -> None:
        monitor, voltage_v = row.monitor, row.sample.voltage_v or 0.0
        self._origins[monitor] = origin
        self._rows[monitor] += 1
        if origin == "hybat":
            self._hybats.append(row)
        elif origin == "fed":
            self._sensors_v.pop(monitor, None)  # Its parameters may come late.
            others_v = self._sensors_v.values()
            is_alike = any(abs(v - voltage_v) < _ALIKE_VOLTAGE * voltage_v for v in others_v)
            self._alike[monitor] += is_alike or bool(self._hybats)
        elif row.sample.current_a:
            self._sensors_v[monitor] = voltage_v
        if self._hybats:
            self._echoes[monitor] += any(_is_echo(row, ours) for ours in self._hybats)

    def what_is(self, monitor: Monitor) -> str | None:
        """What a monitor is, or None for a real pack. It is final once all rows have been heard."""
        if self._origins.get(monitor) == "hybat":
            return "hybat's own estimate"
        rows = self._rows[monitor]
        is_copy = (
            self._echoes[monitor] > _ECHOED_SHARE * rows
            or self._alike[monitor] > _ALIKE_SHARE * rows
        )
        return "the autopilot's copy of hybat's estimate" if is_copy else None


def _is_echo(row: Row, ours: Row) -> bool:
    """Whether a row repeats hybat's. A real sensor's readings and gauge would differ."""
    pairs = zip(row.sample[1:3], ours.sample[1:3], strict=True)
    return row.gauge_soc == ours.gauge_soc and all(
        abs((theirs or 0.0) - (own or 0.0)) < _SAME_READING for theirs, own in pairs
    )
