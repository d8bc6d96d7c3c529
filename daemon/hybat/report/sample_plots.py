"""What the sensors read during a routine, as plots."""

from collections.abc import Iterable

import numpy as np

from hybat.report.content import Plot, Series
from hybat.sample import Sample


def sample_plots(samples: Iterable[Sample]) -> list[Plot]:
    rows = [(s.time_s, s.voltage_v, s.current_a, s.generator_current_a) for s in samples]
    if not rows:
        return []
    time_s, voltage_v, current_a, generator_a = np.array(rows, float).T
    minutes = (time_s - time_s[0]) / 60
    currents = [Series("Battery", minutes, current_a), Series("Generator", minutes, generator_a)]
    return [
        Plot("Pack voltage", "Minutes", "V", [Series("Measured", minutes, voltage_v)]),
        Plot("Current", "Minutes", "A", currents, "The battery's is positive for discharge."),
    ]
