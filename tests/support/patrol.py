"""A flight with gusts, climbs and descents, for a sensor to go wrong in."""

import math

import numpy as np

from hybat import builtin_profile
from support.aircraft import Sortie

LABEL = builtin_profile("lipo", 12, 16.0)
HOVER_A = 60.0
NEAR_EMPTY = {"soc_low", "soc_critical", "power_low"}


class Patrol(Sortie):
    """`truths` has the true SOC of each snapshot."""

    def __init__(self, profile, seed=0, **options):
        super().__init__(profile, **{"period_s": 0.64, "soc": 0.95} | options)
        self._gusts, self._gust, self.truths = np.random.default_rng(seed), 0.0, []
        self.run(10, 0.3, state="disarmed")

    def run(self, *arguments, **options):
        snapshots = super().run(*arguments, **options)
        self.truths += [self.pack.usable_soc] * len(snapshots)
        return snapshots

    def fly(self, seconds, until_soc=0.0, supply=None, hover_a=HOVER_A):
        """`supply` shares the load out, as the battery's current and the generator's."""
        before, end_s = len(self.snapshots), self.time_s + seconds
        while self.time_s < end_s and self.pack.usable_soc > until_soc:
            self._gust = 0.7 * self._gust + 0.06 * self._gusts.normal()
            manoeuvre = {0: 1.3, 3: 0.65}.get(int(self.time_s % 60 / 10), 1.0)
            load_a = hover_a * (manoeuvre + self._gust)
            self.run(1.28, *(supply(load_a) if supply else (load_a, None)), state="cruise")
        return self.snapshots[before:]

    def fly_to(self, soc):
        return self.fly(math.inf, soc)

    def misread(self, **changes):
        """From now on. Each is a value, or a function of the true one."""

        def sensor(sample):
            values = {k: f(getattr(sample, k)) if callable(f) else f for k, f in changes.items()}
            return sample._replace(**values)

        self.sensor = sensor

    @property
    def error(self):
        return self.now.soc - self.pack.usable_soc

    def causes_seen(self):
        return {doubt.cause for snapshot in self.snapshots for doubt in snapshot.doubts}
