"""Dates, times of day and elapsed h:mm:ss, as seconds."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from hybat.logs.choices import DateOrder

_DAY_S = 86_400
_TIME = re.compile(
    r"(?:(?P<days>\d{1,5}) ?d(?:ays?)?,? *|(?P<date>[\w./, -]{5,32}?)(?:T|,? +|_))?"
    r"(?P<first>\d{1,6}):(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,:](?P<fraction>\d{1,18}))?"
    r"\s*(?:(?P<half>[AP])\.?M\.?)?\s*(?:Z|UTC|GMT)?(?:(?P<zone>[+-]\d\d):?(?P<zone_min>\d\d)?)?",
    re.IGNORECASE,
)
# As in a file's name, where a colon cannot stand: 20250304_140500, or 2025-03-04 14.05.00.
_WITHOUT_COLONS = re.compile(
    r"((?:19|20)\d\d[-./]?[01]\d[-./]?[0-3]\d|\d\d[-./]\d\d[-./]\d{4})[-T_ ]?"
    r"([0-2]\d)[-._h]?([0-5]\d)[-._m]?([0-5]\d)s?(?:[.,_](\d+))?(Z|[+-]\d{4})?"
)
_DATE_SEPARATORS = re.compile(r"[-/., ]+")
_YEAR_FIRST = ("%Y %m %d", "%Y%m%d")
_DATE_FORMS = (
    *_YEAR_FIRST,
    *(f"{day} {year}" for year in ("%Y", "%y") for day in ("%d %m", "%m %d")),
    *(f"{day} {year}" for year in ("%Y", "%y") for day in ("%d %b", "%b %d", "%d %B", "%B %d")),
)
_WRAP_WINDOW = 1 / 24  # As a share of the clock's period: a day, or an hour for mm:ss.


def _parsed(text: str) -> re.Match[str] | None:
    text = text.strip()
    if ":" not in text and (found := _WITHOUT_COLONS.fullmatch(text)):
        day, hour, minute, second, fraction, zone = found.groups("")
        text = f"{day} {hour}:{minute}:{second}.{fraction or 0}{zone}"
    return _TIME.fullmatch(text)


def is_clock(text: str) -> bool:
    return bool(_parsed(text))


def has_date(text: str) -> bool:
    found = _parsed(text)
    return bool(found and found["date"])


def is_two_part(text: str) -> bool:
    """Whether it is a time such as 12:34, which may be hours and minutes, or minutes and
    seconds.
    """
    found = _parsed(text)
    return bool(found and not any(found.group("third", "fraction", "date", "half", "days")))


def dates_of(text: str, forms: tuple[str, ...] = _DATE_FORMS) -> list[date]:
    """Every day that the text may mean."""
    plain, days = _DATE_SEPARATORS.sub(" ", text).strip(), []
    for form in forms:
        with suppress(ValueError):
            days.append(datetime.strptime(plain, form).date())
    return days


class Clock:
    """Seconds since the first time read, which must come in the log's order.

    Whether 01/02 is in January never has to be known: at midnight, the date that follows is the
    nearest that the text can mean. Only `started_at` needs it: see `open_date`.
    """

    def __init__(self, two_parts_are_hours: bool = False, order: DateOrder | None = None) -> None:
        self.started_at: datetime | None = None
        self.open_date: str | None = None
        self._order = order
        self._two_parts_are_hours = two_parts_are_hours
        self._first_s: float | None = None
        self._last_s = self._wrapped_s = 0.0
        self._date, self._day = "", 0

    def __call__(self, text: str) -> float:
        found = _parsed(text)
        if not found:
            raise ValueError(f"{text.strip()[:40]!r} is not a time")
        dial_s, seconds = self._dial_and_seconds(found)
        if found["date"]:
            if self._first_s is None:
                self._note_start(found["date"], seconds)
            seconds += _DAY_S * self._day_of(found["date"])
        else:
            window_s = _WRAP_WINDOW * dial_s
            if abs(seconds - self._last_s) > dial_s - window_s and self._first_s is not None:
                is_on_dial = max(seconds, self._last_s) < dial_s
                self._wrapped_s += is_on_dial * (dial_s if seconds < self._last_s else -dial_s)
            self._last_s = seconds
            seconds += self._wrapped_s
        if self._first_s is None:
            self._first_s = seconds
        return round(seconds - self._first_s, 6)

    def _dial_and_seconds(self, found: re.Match[str]) -> tuple[int, float]:
        parts = [int(part) for part in found.group("first", "second", "third") if part]
        has_hours = len(parts) == 3 or self._two_parts_are_hours or found["date"] or found["half"]
        hours, minutes, seconds = [*parts, 0][:3] if has_hours else [0, *parts]
        if found["half"]:
            hours = hours % 12 + 12 * (found["half"].upper() == "P")
        if zone := found["zone"]:
            hours -= int(zone)
            minutes -= int(f"{zone[0]}{found['zone_min'] or 0}")
        hours += 24 * int(found["days"] or 0)
        fraction_s = float(f"0.{found['fraction'] or 0}")
        return _DAY_S if has_hours else 3600, 3600 * hours + 60 * minutes + seconds + fraction_s

    def _day_of(self, text: str) -> int:
        if text != self._date:
            if not (days := dates_of(text)):
                raise ValueError(f"{text!r} is not a date")
            steps = [(new - old).days for old in dates_of(self._date) for new in days]
            self._date, self._day = text, self._day + min(steps, key=abs, default=0)
        return self._day

    def _note_start(self, text: str, seconds: float) -> None:
        # The day-first reading comes before the month-first one.
        days = dates_of(text, _YEAR_FIRST) or dates_of(text)
        order = self._order or ("day-first" if "." in text else None)
        if len(set(days)) > 1 and order is None:
            self.open_date = text
        elif days and abs(seconds) < 2 * _DAY_S:
            with suppress(OverflowError):
                day = days[-1 if order == "month-first" else 0]
                midnight = datetime.combine(day, datetime.min.time(), UTC)
                self.started_at = midnight + timedelta(seconds=seconds)
