"""The simulated aircraft on a bench, under hybat's control code and with no I/O."""

import math
from collections import deque
from dataclasses import replace

from hybat import builtin_profile
from hybat.calibration.fits.outcome import RoutineRecord, conclude
from hybat.control.limiter import Ratings
from hybat.sim.aircraft import AircraftSpec, SimulatedAircraft
from hybat.sim.airframe import FlightSpec
from hybat.sim.bench import Bench
from hybat.sim.board import BoardSpec
from hybat.sim.generator import GeneratorSpec
from hybat.sim.pack import PackSpec

LABEL = builtin_profile("lipo", 4, 10.0)
RATINGS = Ratings(
    generator_a=40.0,
    load_a=0.0,
    slew_a_per_s=40.0,
    charge_a=10.0,
    discharge_a=30.0,
    min_cell_v=3.0,
    max_cell_v=4.2,
    min_charge_c=5.0,
    max_charge_c=45.0,
)


def bench(
    soc=0.6, bus_a=0.0, load_a=0.0, lag_s=0.8, pack=None, board=None, seed=0, rotors=False, **rated
):
    """`bus_a` is a load that hybat does not control, and `load_a` the size of one that it does."""
    flight = (
        FlightSpec(bus_a, 0.0, 0.0, math.inf)
        if rotors
        else FlightSpec(0, bus_a, math.inf, math.inf)
    )
    spec = AircraftSpec(
        PackSpec(**{"cells": 4, "capacity_ah": 10.0, "soc": soc} | (pack or {})),
        GeneratorSpec(40.0, lag_s, regulated_cell_v=0.0),
        BoardSpec(
            **{"period_s": 0.2, "range_a": 80.0, "offset_a": 0.05, "max_load_a": load_a}
            | (board or {})
        ),
        flight,
        seed,
    )
    return Bench(SimulatedAircraft(spec), LABEL, replace(RATINGS, load_a=load_a, **rated))


def change(rig, part, **changes):
    """Break or alter a part of the aircraft while it runs."""
    spec = rig.aircraft.spec
    altered = replace(getattr(spec, part), **changes)
    rig.aircraft.spec = replace(spec, **{part: altered})
    getattr(rig.aircraft, "airframe" if part == "flight" else part)._spec = altered


def calibrated(rig, request):
    soc = rig.aircraft.pack.usable_soc
    deque(rig.run(request), maxlen=0)
    recording = RoutineRecord("log", rig.samples, rig.phase_ends_s, soc)
    return conclude(request.routine, rig.profile, recording, "rc")
