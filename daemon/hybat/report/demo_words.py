"""The simulated copter's job and whereabouts in words, for `hybat demo` and `hybat sim`."""

import cmath
import math

from hybat.sim.copter import Copter
from hybat.sim.job import SurveyJob


def kilometres(distance_m: float) -> str:
    return f"{distance_m / 1000:.1f} km"


def describe_job(job: SurveyJob) -> str:
    from_deg = math.degrees(cmath.phase(-job.wind_m_s)) % 360
    return (
        f"It flies a survey {kilometres(abs(job.waypoints[0]))} from home, beside a rally point. "
        f"The wind is {abs(job.wind_m_s):.0f} m/s from {from_deg:.0f} degrees."
    )


def whereabouts(copter: Copter) -> str:
    body, mode = copter.body, copter.mode.name
    where = f"{kilometres(abs(body.position_m))} from home"
    if copter.has_run_empty:
        return f"down with an empty pack, {where}"
    if not copter.is_flying:
        return f"on the ground, {where if round(abs(body.position_m), -2) else 'at home'}"
    goal = f" to {copter.refuge}" if mode == "RTL" and copter.refuge else ""
    return f"{mode}{goal}, {where}, {body.height_m:.0f} m up"
