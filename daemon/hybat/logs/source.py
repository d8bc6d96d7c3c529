"""What the readers of all formats have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Generic, NamedTuple, TextIO, TypeVar

from hybat.errors import InputError
from hybat.logs.choices import Choices
from hybat.logs.row import Monitor, Row
from hybat.logs.table.units import ColumnUnit
from hybat.navigation import Chart
from hybat.plurals import counted

MAX_LINE_CHARACTERS = 65_536
TORN_TAIL = "byte(s) of a last message that is cut off"

T = TypeVar("T")


class NotALogError(InputError):
    """A file of no known format, as opposed to a log that cannot be used."""


class Stated(NamedTuple, Generic[T]):
    value: T
    origin: str  # It completes "from ..." in a message.
    is_factory_default: bool = False


class Label(NamedTuple):
    """What a log says of its pack."""

    cells: Stated[int] | None = None
    capacity_ah: Stated[float] | None = None


class Damage:
    """Counts what was skipped, by kind, and keeps where each kind was first met."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._first: dict[str, str] = {}

    def add(self, kind: str, where: str, count: int = 1) -> None:
        self.counts[kind] += count
        self._first.setdefault(kind, where)

    def forgive(self, kind: str, count: int | None = None) -> int:
        """Takes `count` of a kind, or all, out of the warnings, and returns how many it took."""
        count = self.counts[kind] if count is None else count
        self.counts -= Counter({kind: count})
        return count

    @property
    def warnings(self) -> list[str]:
        return [
            f"skipped {counted(n, kind)}, first {self._first[kind]}"
            for kind, n in self.counts.items()
        ]


class LogSource(ABC):
    """Yields a file's rows as they are. Its other attributes are final once the rows have ended."""

    format_name: str

    def __init__(self, path: Path, choices: Choices | None = None, name: str | None = None) -> None:
        self.path, self.name = path, name or str(path)
        self.choices = choices or Choices()
        self.damage = Damage()
        self.assumptions: list[str] = []
        self.started_at: datetime | None = None
        self.defines_sign = True  # The format defines current as positive for discharge.
        self.may_be_at_rest = False  # A current of exactly 0 need not mean a missing sensor.
        # A current is the mean since the row before, not an instant's.
        self.current_is_mean = False
        # The unit of a table's time column, which may have been misread.
        self.time_unit: ColumnUnit | None = None
        self.current_hint = ""  # It follows "there is no current in the log".

    @abstractmethod
    def __iter__(self) -> Iterator[Row]: ...

    @property
    def warnings(self) -> list[str]:
        return self.damage.warnings

    def label(self, monitor: Monitor) -> Label:
        return Label()

    def is_battery(self, monitor: Monitor) -> bool:
        """Whether a monitor is a battery. Autopilots log fuel tanks and generators as batteries
        too.
        """
        return True

    def aircraft(self, monitor: Monitor) -> str | None:
        """What the log says of its aircraft, as far as that tells it from others."""
        return None

    def charts(self, monitor: Monitor) -> list[tuple[float, Chart]]:
        """The time of each change of the route, and the chart from then on."""
        return []

    def copy_of_pack(self, monitor: Monitor) -> str | None:
        """What the monitor is, if it only repeats another's pack, as hybat's own battery does."""
        return None

    def foreign_thermometer(self, monitor: Monitor) -> str | None:
        """Whose temperature the monitor gives, if it is known not to be the pack's."""
        return None

    def lines(self, file: TextIO) -> Iterator[tuple[int, str]]:
        """The file's lines with their numbers, without the padding that a power cut leaves."""
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_CHARACTERS + 1), ""), 1):
            if len(line) > MAX_LINE_CHARACTERS and line[-1] not in "\0\n" and line[0] != "\0":
                raise InputError(
                    f"{self.name}: line {number} is too long; "
                    f"the limit is {MAX_LINE_CHARACTERS:,} characters"
                )
            yield number, line.strip("\0\x1a")
