"""Missions in metres from home, and a copter on a simulated pack that flies where it is told."""

from msgspec.structs import replace

from hybat import Engine, Sample, builtin_profile
from hybat.mission.requirements import Mission
from hybat.navigation import Chart, Fix, ItemKind, MissionItem, Place
from hybat.route.geometry import LocalFrame
from support.rigs import new_pack

HOME = Place(47.39, 8.54, 400.0)
FRAME = LocalFrame(HOME)
PROFILE = builtin_profile("lipo", 12, 6.0)
HOVER_W = 1600.0
HYBRID = Mission(hover_w=HOVER_W, hybrid=True)
COPTER = {"WPNAV_SPEED": 1000.0, "RTL_ALT": 4000.0, "RALLY_LIMIT_KM": 0.0}
PERIOD_S = 0.25


def at(point_m, command=ItemKind.WAYPOINT, height_m=40.0, parameters=(0, 0, 0, 0), above="home"):
    place = FRAME.place(complex(point_m))
    where = place.latitude_deg, place.longitude_deg, height_m
    return MissionItem(command, tuple(map(float, parameters)), *where, above)


def order(command, *parameters, height_m=0.0):
    return MissionItem(command, (*map(float, parameters), 0.0, 0.0, 0.0, 0.0)[:4], 0, 0, height_m)


TAKE_OFF, RETURN = order(ItemKind.TAKE_OFF, height_m=40.0), order(ItemKind.RETURN)


def chart_of(*items, rally=(), aircraft=("ardupilot", "copter"), tank_l=None, **parameters):
    points = tuple(p if isinstance(p, MissionItem) else at(p, ItemKind.RALLY_POINT) for p in rally)
    usual = COPTER if aircraft == ("ardupilot", "copter") else {}
    return Chart(*aircraft, usual | parameters, items, points, tank_l)


class Flight:
    """The generator reports its current, and carries the whole load while `has_generator`."""

    def __init__(self, chart, mission=HYBRID, soc=0.9, power_w=None, **options):
        self.engine = Engine(PROFILE, mission=mission, chart=chart, **options)
        self.pack = new_pack(cells=12, capacity_ah=6.0, soc=soc)
        self.power_w = power_w or (lambda speed_m_s, climb_m_s: HOVER_W * (1 + 0.05 * climb_m_s))
        self.has_generator, self.reports = mission.hybrid, mission.hybrid
        self.time_s, self.at_m, self.height_m, self.fuel = 0.0, 0j, 0.0, None
        self.fuel_per_s, self.snapshots = 0.0, []

    @property
    def now(self):
        return self.snapshots[-1]

    def rest(self, seconds=12.0, chart=None):
        for _ in range(round(seconds / PERIOD_S)):
            self._step(0j, 0.0, 0.0, "disarmed", {}, chart)
            chart = None
        return self.engine.verdict()

    def fly(self, seconds, velocity_m_s=0j, climb_m_s=0.0, **fields):
        """Gives the snapshots of that time."""
        before, watts = len(self.snapshots), self.power_w(abs(velocity_m_s), climb_m_s)
        for _ in range(round(seconds / PERIOD_S)):
            self._step(complex(velocity_m_s), climb_m_s, watts, "cruise", fields, None)
        return self.snapshots[before:]

    def take_off(self):
        self.rest()
        self.fly(16, climb_m_s=2.5, is_on_mission=True, item=1)
        return self

    def _step(self, velocity_m_s, climb_m_s, watts, state, fields, chart):
        self.time_s += PERIOD_S
        self.at_m += velocity_m_s * PERIOD_S
        self.height_m += climb_m_s * PERIOD_S
        if self.fuel is not None and watts:
            self.fuel -= self.fuel_per_s * PERIOD_S
        ripple = (-1) ** round(self.time_s / PERIOD_S)  # or the readings would count as stuck
        load_a = watts / self.pack.voltages_v.sum()
        battery_a = (0.0 if self.has_generator else load_a) + 0.05 * ripple
        self.pack.step(battery_a, PERIOD_S)
        place, motion = FRAME.place(self.at_m), (velocity_m_s.real, velocity_m_s.imag)
        where = place.latitude_deg, place.longitude_deg, self.height_m
        sample = Sample(
            self.time_s,
            float(self.pack.voltages_v.sum()),
            float(battery_a),
            self.pack.temperature_c,
            float(load_a - battery_a) if self.reports else None,
            flight_state=state,
            fuel_fraction=self.fuel,
            fix=replace(Fix(self.time_s, *where, motion, climb_m_s, HOME), **fields),
            chart=chart,
        )
        self.snapshots += self.engine.feed(sample)
