"""What a report says. All text is plain, and stays so on the page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from hybat.arrays import Array
from hybat.packs.fitness import Colour, Fitness

Level: TypeAlias = Colour
Numbers: TypeAlias = Sequence[float | None] | Array  # None and NaN leave a gap in a line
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
        """With the lesser findings after the one that decides."""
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
    """With `band`, a lower and an upper edge are shaded around it."""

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
    """Plots with the same `x_label` zoom together. Series with no values are left out."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    caption: str = ""
    limits: Sequence[Limit] = ()
    shaded: Sequence[ShadedRange] = ()
    marks: Sequence[Mark] = ()
    is_map: bool = False  # both axes have one scale


@dataclass(frozen=True)
class Table:
    """`levels`, if given, has one for each row."""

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
    """Empty sections are left out. Without a `verdict`, the headline stands in its place."""

    title: str
    subtitle: str
    verdict: Lead | None = None
    headline: str = ""
    verdicts: Sequence[Answer]
    sections: Sequence[Plot | Table | Notes] = ()

    @property
    def level(self) -> Level:
        """Of the headline: the worst verdict's, but never good while there are warnings to read."""
        level = worst(verdict.level for verdict in self.verdicts)
        has_warnings = any(
            isinstance(notes, Notes) and notes.lines and notes.level in ("warning", "critical")
            for notes in self.sections
        )
        return "info" if level == "good" and has_warnings else level
