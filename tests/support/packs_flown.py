"""Flights of simulated packs that are sound, wearing or about to collapse."""

import math

import numpy as np

from hybat import Engine, builtin_profile
from hybat.packs.evidence import PackLabel
from hybat.packs.tally import FlightTally
from support.rigs import Record, drive, new_pack, random_steps

PROFILE = builtin_profile("lipo", 6, 10.0)
LABEL = PackLabel.of(PROFILE)
PERIOD_S = 1.28


def sortie(soc=0.98, until_soc=0.3, seed=0, taps=False, change=None, **spec):
    """A gusty hover at 5 C, between rests. It ends early if a cell runs empty."""
    pack = new_pack(soc=soc, **spec)
    if change:
        change(pack)
    count = math.ceil((soc - until_soc) * 3600 / 5 / PERIOD_S)
    hover_a = random_steps(seed, count, 50.0, 6.0, PERIOD_S, hold_s=(2, 8))
    return drive(pack, [0.0] * 8 + [*hover_a] + [0.0] * 4, PERIOD_S, taps, until_soc=0.0)


def small_cells(share, which=slice(None)):
    def change(pack):
        pack.capacity_ah[which] *= share

    return change


def resistive_cell(index, ratio):
    def change(pack):
        pack._resistance[index] *= ratio

    return change


def without_thermometer(record):
    return Record([s._replace(temperature_c=None) for s in record.samples], record.soc)


def snapshots_and_use(record, profile=PROFILE):
    engine = Engine(profile)
    snapshots = [snapshot for sample in record.samples for snapshot in engine.feed(sample)]
    return snapshots, next(iter(engine.flights()), None)


def evidence_of(record, profile=PROFILE):
    snapshots, use = snapshots_and_use(record, profile)
    tally = FlightTally(PackLabel.of(profile))
    for snapshot in snapshots:
        tally.add(snapshot)
    return tally.evidence(use)


def drawn_ah(record):
    return float(np.sum([sample.current_a for sample in record.samples])) * PERIOD_S / 3600
