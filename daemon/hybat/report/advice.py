"""The active alarms as a pilot is told of them: each cause once, with what to do."""

from typing import NamedTuple, Protocol

from hybat.mission.advice import KEEP_LANDING, Prospects, gravest_advice
from hybat.mission.alarms import ALARMS, Level, causes


class Told(NamedTuple):
    level: Level
    text: str
    advice: str = ""
    code: str = ""


class AlarmState(Protocol):
    """A snapshot, or what the ground page keeps of one."""

    @property
    def alarms(self) -> tuple[str, ...]: ...
    @property
    def doubted_alarms(self) -> tuple[str, ...]: ...
    @property
    def flight_state(self) -> str | None: ...
    @property
    def airborne(self) -> bool | None: ...
    @property
    def generator_state(self) -> str | None: ...
    @property
    def home_margin_s(self) -> float | None: ...


def alarms_to_tell(now: AlarmState) -> list[Told]:
    """Critical ones first. A mere warning never stands in for one of those.

    On the ground each has its remedy. In the air, the first has the one piece of advice.
    """
    every = [_told(code) for code in now.alarms]
    news = [told for told in every if told.code in causes(now.alarms)]
    if all(told.level != "critical" for told in news):
        news += [told for told in every if told.level == "critical"]
    news.sort(key=lambda told: told.level != "critical")
    advice = gravest_advice(now.alarms, Prospects.of(now.generator_state, now.home_margin_s))
    if advice and now.airborne is not False and now.flight_state != "disarmed":
        first = KEEP_LANDING if now.flight_state == "landing" else advice.words
        words = [f"{first}.", *[""] * (len(news) - 1)]
        news = [told._replace(advice=each) for told, each in zip(news, words, strict=True)]
    return [
        told._replace(advice=f"{told.advice} It rests on a doubted sensor.".strip())
        if told.code in now.doubted_alarms
        else told
        for told in news
    ]


def _told(code: str) -> Told:
    if (alarm := ALARMS.get(code)) is None:  # a later hybat's
        return Told("critical", code, code=code)
    return Told(alarm.level, alarm.text, alarm.advice, code)
