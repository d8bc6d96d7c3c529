"""A ground station's view of a session that is shown made-up snapshots."""

from msgspec.structs import replace

from hybat import Snapshot
from hybat.mission.alarms import alarm_events
from support.autopilots import IN_AIR, MockAutopilot, Wire

HYBRID = Snapshot(
    time_s=0.0,
    voltage_v=23.1,
    current_a=20.0,
    soc=0.6,
    soc_available=0.5,
    capacity_ah=10.0,
    time_to_empty_s=240.0,
    time_to_empty_low_s=195.0,
    hover_time_low_s=195.0,
    airborne=True,
    generator_state="running",
)


class Cockpit:
    def __init__(self, firmware="px4", actions=None, autopilot=None, **options):
        self.autopilot = autopilot or MockAutopilot(firmware)
        self.wire, self._now = Wire(self.autopilot, actions=actions, **options), HYBRID
        self.show(2)
        self.autopilot.is_armed, self.autopilot.landed_state = True, IN_AIR
        self.show(3)
        self.autopilot.heard.clear()

    def show(self, seconds, *alarms, **fields):
        """Returns the texts of these seconds, without hybat's name."""
        before, heard = self._now, len(self.autopilot.texts())
        state = "lost" if "generator_lost" in alarms else "running"
        self._now = replace(HYBRID, alarms=alarms, **{"generator_state": state} | fields)
        self.wire.session.publish(self._now)
        for event in alarm_events(0.0, before.alarms, alarms):
            self.wire.session.publish_event(event)
        self.wire.run(seconds)
        return [text.removeprefix("hybat: ") for text in self.autopilot.texts()[heard:]]
