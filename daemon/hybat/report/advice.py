"""The active alarms as a pilot is told of them: each cause once, with what to do."""

from typing import NamedTuple

from hybat.mission.alarms import ALARMS, Level, causes
from hybat.report.situation import advice_in_the_air
from hybat.snapshot import Snapshot


class Told(NamedTuple):
    level: Level
    text: str
    advice: str = ""
    code: str = ""


def alarms_to_tell(now: Snapshot) -> list[Told]:
    """The alarms to show, critical ones first. A warning never hides a critical alarm.

    On the ground, each comes with its remedy. In the air, only the first has advice.
    """
    every = [_told(code) for code in now.alarms]
    news = [told for told in every if told.code in causes(now.alarms)]
    if all(told.level != "critical" for told in news):
        news += [told for told in every if told.level == "critical"]
    news.sort(key=lambda told: told.level != "critical")
    if news and (advice := advice_in_the_air(now)):
        words = [f"{advice}.", *[""] * (len(news) - 1)]
        news = [told._replace(advice=each) for told, each in zip(news, words, strict=True)]
    return [
        told._replace(advice=f"{told.advice} It rests on a doubted sensor.".strip())
        if told.code in now.doubted_alarms
        else told
        for told in news
    ]


def _told(code: str) -> Told:
    if (alarm := ALARMS.get(code)) is None:  # It comes from a later version of hybat.
        return Told("critical", code, code=code)
    return Told(alarm.level, alarm.text, alarm.advice, code)
