"""The parts of an aircraft's config that affect a replay of its logs."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

from hybat.logs.autopilots.source import AutopilotSource
from hybat.logs.choices import Choices
from hybat.logs.formats import reader_of
from hybat.mission.requirements import AlarmLimits, Mission


@dataclass(frozen=True)
class AircraftSettings:
    name: str | None
    mission: Mission
    alarms: AlarmLimits
    choices: Choices

    def choices_for(self, log: Path, given: Choices) -> Choices:
        """How to read a log. The options override the config.

        The config's battery numbers are the autopilot's, so they apply only to an autopilot's log.
        """
        own = self.choices
        names_batteries = given.battery is not None or given.parallel or given.series
        if names_batteries or not issubclass(reader_of(log, str(log)), AutopilotSource):
            own = replace(own, battery=None, parallel=(), series=())
        unset, values = Choices(), {f.name: getattr(given, f.name) for f in fields(given)}
        return replace(own, **{key: x for key, x in values.items() if x != getattr(unset, key)})
