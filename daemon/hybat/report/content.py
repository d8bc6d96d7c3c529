"""The content of a report. All text is plain, and is escaped on the page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from hybat.arrays import Array
from hybat.packs.fitness import Colour, Fitness

Level: TypeAlias = Colour
Numbers: TypeAlias = Sequence[float | None] | Array  # None and NaN leave a gap in a line.
Style: TypeAlias = Literal["line", "dashed", "dots", "dotted-line"]

# The labels of axes whose values are in minutes: time into a log, and a length of time.
MINUTES, DURATION = "Minutes", "min"

_SEVERITY: tuple[Level, ...] = ("info", "good", "warning", "critical")


def worst(levels: Iterable[Level]) -> Level:
    return max(levels, key=_SEVERITY.index, default="info")


class Lead(NamedTuple):
    """The verdict that a report opens with. All but the title are whole sentences."""

    level: Level
    title: str
    reason: str
    advice: str = ""
    uncertainty: str = ""

    @classmethod
    def of(cls, fitness: Fitness) -> "Lead":
        """A pack's verdict, with the deciding finding first and the lesser ones after it."""
        reason = " ".join(dict.fromkeys(concern.reason for concern in fitness.concerns))
        return cls(fitness.colour, fitness.title, reason, fitness.advice, fitness.uncertainty)

    def as_json(self) -> dict[str, str]:
        values = self._asdict()
        return {"colour": values.pop("level"), **values}


class Answer(NamedTuple):
    """One answer: a short figure, and a sentence about it."""

    label: str
    figure: str
    text: str = ""
    level: Level = "info"


class Series(NamedTuple):
    """One line of a plot. With `band`, the area between a lower and an upper edge is shaded."""

    name: str
    x: Numbers
    y: Numbers
    style: Style = "line"
    band: tuple[Numbers, Numbers] | None = None


class Limit(NamedTuple):
    """A level drawn across a plot."""

    name: str
    y: float


class Mark(NamedTuple):
    """An alarm, drawn at its moment."""

    x: float
    text: str
    level: Level


class ShadedRange(NamedTuple):
    """A shaded range of x. templates/plots.js names and colours each kind."""

    kind: str
    start: float
    end: float


@dataclass(frozen=True)
class Plot:
    """One plot. Plots with the same `x_label` zoom together, and empty series are left out."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    caption: str = ""
    limits: Sequence[Limit] = ()
    shaded: Sequence[ShadedRange] = ()
    marks: Sequence[Mark] = ()
    is_map: bool = False  # Both axes have the same scale.


@dataclass(frozen=True)
class Table:
    """One table. `levels`, if given, has a colour for each row."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    levels: Sequence[Level] = ()


@dataclass(frozen=True)
class Notes:
    title: str
    lines: Sequence[str]
    level: Level = "info"


@dataclass(frozen=True, kw_only=True)
class Report:
    """A whole report. Empty sections are left out. Without a `verdict`, the headline leads."""

    title: str
    subtitle: str
    verdict: Lead | None = None
    headline: str = ""
    verdicts: Sequence[Answer]
    sections: Sequence[Plot | Table | Notes] = ()

    @property
    def level(self) -> Level:
        """The headline's colour: that of the worst answer, but never good while there are
        warnings.
        """
        level = worst(verdict.level for verdict in self.verdicts)
        has_warnings = any(
            isinstance(notes, Notes) and notes.lines and notes.level in ("warning", "critical")
            for notes in self.sections
        )
        return "info" if level == "good" and has_warnings else level
