"""The active alarms as a pilot is told of them: each cause once, with what to do."""

from collections.abc import Sequence
from typing import NamedTuple

from hybat.mission.alarms import ALARMS, Level, causes


class Told(NamedTuple):
    level: Level
    text: str
    advice: str = ""
    code: str = ""


def alarms_to_tell(codes: Sequence[str], doubted: Sequence[str] = ()) -> list[Told]:
    """Critical ones first. A mere warning never stands in for one of those."""
    every = [_told(code, code in doubted) for code in codes]
    news = [told for told in every if told.code in causes(codes)]
    if all(told.level != "critical" for told in news):
        news += [told for told in every if told.level == "critical"]
    return sorted(news, key=lambda told: told.level != "critical")


def _told(code: str, is_doubted: bool) -> Told:
    if (alarm := ALARMS.get(code)) is None:  # a later hybat's
        return Told("critical", code, code=code)
    advice = alarm.advice + " It rests on a doubted sensor." * is_doubted
    return Told(alarm.level, alarm.text, advice, code)
