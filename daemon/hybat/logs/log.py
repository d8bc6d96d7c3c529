"""Reads any log as one battery's samples. Every command, and the daemon, reads logs this way."""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from hybat.errors import InputError
from hybat.logs.batteries import choose_battery
from hybat.logs.charts import with_charts
from hybat.logs.choices import Choices
from hybat.logs.flight_state import with_flight_state
from hybat.logs.formats import reader_of
from hybat.logs.recorded_rows import RecordedRows
from hybat.logs.repair import has_coarse_clock, real_cells, repaired
from hybat.logs.review import Review
from hybat.logs.row import Monitor, Row
from hybat.logs.source import TORN_TAIL, Damage, Label, LogSource, Stated
from hybat.logs.spool import Spool
from hybat.logs.survey import Survey
from hybat.plurals import counted
from hybat.sample import Sample
from hybat.sensing.polarity import Polarity

MAX_FILE_BYTES = 4 << 30
_COPY_BYTES = 1 << 20
_MIN_KEPT_SHARE = 0.5
_SIGN_FLAG = "--current-sign discharge-positive or discharge-negative"


def open_log(path: Path, choices: Choices | None = None, name: str | None = None) -> "Log":
    """Reads the file through once. Raises InputError if it is unusable or leaves a choice open."""
    name = name or str(path)
    with as_regular_file(path) as file, _reading(name):
        return Log(reader_of(file, name)(file, choices, name))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error


@contextmanager
def as_regular_file(path: Path) -> Iterator[Path]:
    """The path of a regular file. A pipe is copied, since a reader looks at the start twice."""
    with ExitStack() as stack:
        with _reading(str(path)):
            file = path if path.is_file() else _copied(path, stack)
            _require_size(path, file.stat().st_size)
        yield file


def _copied(path: Path, stack: ExitStack) -> Path:
    file = Path(stack.enter_context(tempfile.TemporaryDirectory()), path.name or "log")
    with path.open("rb") as pipe, file.open("wb") as copy:
        while chunk := pipe.read(_COPY_BYTES):
            copy.write(chunk)
            _require_size(path, copy.tell())
    return file


def _require_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(f"{path} is too large; the limit is {MAX_FILE_BYTES >> 30} GiB")


class Log:
    """Can be iterated any number of times, in fixed memory. Current is positive for discharge.

    `assumptions` says how the file was read, and `warnings` what was wrong with it. If the log has
    no current, `why_no_current` gives the cause, and every sample's `current_a` is None.
    """

    def __init__(self, source: LogSource) -> None:
        surveys: defaultdict[Monitor, Survey] = defaultdict(Survey)
        self._spool = Spool(_surveyed(source, surveys))
        self.name, self.format_name = source.name, source.format_name
        self.started_at, self.choices = source.started_at, source.choices
        self.time_unit = source.time_unit
        self.recording = source.recording if isinstance(source, RecordedRows) else None
        self.assumptions = list(source.assumptions)
        self._monitor, remark = choose_battery(source, surveys)
        self._survey = survey = surveys[self._monitor]
        self._has_others = len(surveys) > 1
        self._forgive_a_tail_after_landing(source)
        self.warnings = source.warnings
        self._is_newest_first = survey.steps[-1] > 10 * survey.steps[1]
        self.assumptions += remark
        self.why_no_current = _why_no_current(source, survey)
        self._remark_on_survey()
        self._left_out: dict[str, Any] = {"current_a": None} if self.why_no_current else {}
        self._leave_out_a_foreign_temperature(source)

        damage = Damage()
        span_s = math.inf if source.defines_sign else survey.span_s
        review = Review(self._repaired(damage), source.current_is_mean, span_s)
        self.warnings += damage.warnings + review.warnings
        if review.rows < _MIN_KEPT_SHARE * survey.live_rows:
            kept = f"{self.name}: only {review.rows} of {survey.live_rows} rows can be true"
            raise InputError("; ".join([kept, *self.warnings, *self.assumptions]))
        self._is_flipped = not self.why_no_current and self._must_flip(source, review.polarity)
        self._current_is_load = False
        course = review.outline.course()
        self.course = course._replace(current_a=-course.current_a) if self._is_flipped else course
        self.label = self._label(source.label(self._monitor))
        self.aircraft, self.charts = source.aircraft(self._monitor), source.charts(self._monitor)
        self.highest_v, self.measures_cells = survey.highest_v, bool(real_cells(survey))

    def __iter__(self) -> Iterator[Row]:
        rows = with_flight_state(self._repaired(Damage()))
        rows = with_charts(rows, self.charts) if self.charts else rows
        rows = map(_flipped, rows) if self._is_flipped else rows
        return _less_the_generator(rows) if self._current_is_load else rows

    def samples(self) -> Iterator[Sample]:
        return (row.sample for row in self)

    def require_current(self, purpose: str) -> None:
        """Raises InputError if there is no current. `purpose` begins "... needs the current"."""
        if self.why_no_current:
            raise InputError(f"{self.name}: {purpose} needs the current, but {self.why_no_current}")

    def take_current_as_load(self) -> None:
        """From now on, the battery's current is the logged one less the generator's."""
        self._current_is_load, course = True, self.course
        self.course = course._replace(current_a=course.current_a - course.generator_a)

    def leave_out_cells(self, cells: int) -> None:
        """Drops the cell voltages, because the log has spread the total of `cells` cells over
        fewer.
        """
        self.assumptions.append(
            f"the {self._survey.cells} cell voltages share out the total of {cells} cells, "
            "and were left out"
        )
        self._left_out["cell_voltages_v"] = ()
        self.label, self.measures_cells = self.label._replace(cells=None), False

    def _leave_out_a_foreign_temperature(self, source: LogSource) -> None:
        if source.choices.ignore_temperature:
            self._left_out["temperature_c"] = None
        elif self._survey.has_temperature and (whose := source.foreign_thermometer(self._monitor)):
            self._left_out["temperature_c"] = None
            self.assumptions.append(f"the temperature is that of {whose}, and was left out")

    def _repaired(self, damage: Damage) -> Iterator[Row]:
        rows = reversed(self._spool) if self._is_newest_first else iter(self._spool)
        if self._has_others:
            rows = (row for row in rows if row.monitor == self._monitor)
        if left_out := self._left_out:
            rows = (row._replace(sample=row.sample._replace(**left_out)) for row in rows)
        return repaired(rows, self._survey, damage)

    def _forgive_a_tail_after_landing(self, source: LogSource) -> None:
        """Most logs end when the pack is unplugged, in the middle of a message."""
        last = next(reversed(self._spool))
        if last.is_armed is False and (count := source.damage.forgive(TORN_TAIL)):
            self.assumptions.append(
                f"the log ends disarmed, {counted(count, 'byte')} into a message"
            )

    def _remark_on_survey(self) -> None:
        survey = self._survey
        if self._is_newest_first:
            self.assumptions.append("the rows are newest first, and were read from the last")
            with suppress(OverflowError):
                self.started_at = self.started_at and self.started_at - timedelta(0, survey.span_s)
        if has_coarse_clock(survey):
            self.assumptions.append("rows that share a time are evenly spaced up to the next")
        if survey.cells_are_divided:
            self.assumptions.append(
                "the cell voltages are the total divided evenly, not measured, and were left out"
            )
        elif survey.cells_are_stretched:
            self.assumptions.append(
                f"the {survey.cells} cell voltages share out the total of more cells, "
                "and were left out"
            )
        elif survey.cells and not survey.cells_add_up:
            self.warnings.append(
                f"the cell voltages ({survey.cells} of them) do not add up to the "
                "pack's, and were left out"
            )
        stuck = f"the voltage is stuck at {survey.voltage_v(0):.2f} V"
        if self.why_no_current and survey.voltage_is_stuck:
            raise InputError(
                f"{self.name}: {self.why_no_current}, and {stuck}; hybat needs a working sensor"
            )
        if self.why_no_current:
            self.warnings.append(
                f"{self.why_no_current}; the charge is estimated from the voltage alone"
            )
        elif survey.voltage_is_stuck and survey.draws_current:
            self.warnings.append(f"{stuck}, so the charge means nothing")

    def _must_flip(self, source: LogSource, polarity: Polarity) -> bool:
        seen = polarity.sign
        if chosen := source.choices.current_sign:
            sign = 1 if chosen == "discharge-positive" else -1
            if seen == -sign:
                self.warnings.append(f"the voltage suggests that the sign is not {chosen}")
            return sign < 0
        if source.defines_sign:
            if polarity.is_reversed:
                self.warnings.append(
                    "the voltage rises with the current, so its sign is reversed, and was "
                    "corrected here; check the current sensor's wiring"
                )
            elif seen < 0:
                self.warnings.append(
                    f"the voltage suggests that the current's sign is reversed; see {_SIGN_FLAG}"
                )
            return polarity.is_reversed
        if not seen:
            raise InputError(
                f"{self.name}: the voltage does not show which sign of the current is discharge; "
                f"give {_SIGN_FLAG}"
            )
        word = "positive" if seen > 0 else "negative"
        self.assumptions.append(
            f"discharge is {word} in this log, going by how the voltage responds"
        )
        return seen < 0

    def _label(self, stated: Label) -> Label:
        """The pack's label. Measured cells override a parameter, which may be from another pack."""
        survey = self._survey
        is_countable = survey.cells_add_up and not survey.cells_are_stretched
        if real_cells(survey) or (is_countable and not stated.cells):
            return stated._replace(cells=Stated(survey.cells, "the log's cell voltages"))
        return stated


def _why_no_current(source: LogSource, survey: Survey) -> str | None:
    if survey.draws_current or (survey.has_current and source.may_be_at_rest):
        return None
    if survey.has_current:
        return "the current reads 0 throughout, as with no sensor"
    return f"there is no current in the log{source.current_hint}"


def _surveyed(source: LogSource, surveys: defaultdict[Monitor, Survey]) -> Iterator[Row]:
    for row in source:
        surveys[row.monitor].add(row.sample)
        yield row


def _less_the_generator(rows: Iterator[Row]) -> Iterator[Row]:
    generator_a = 0.0  # The last value is held, as it may be logged less often.
    for row in rows:
        sample = row.sample
        if sample.generator_current_a is not None:
            generator_a = sample.generator_current_a
        current_a = None if sample.current_a is None else sample.current_a - generator_a
        yield row._replace(sample=sample._replace(current_a=current_a))


def _flipped(row: Row) -> Row:
    current_a = row.sample.current_a
    return row._replace(sample=row.sample._replace(current_a=-current_a)) if current_a else row
