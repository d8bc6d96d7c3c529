"""A tank whose gauge sloshes by 3 %, in three ways."""

import math
import random

from hybat.route.tank import Tank

SLOSHES = {
    "noise": lambda _, chance: chance.gauss(0, 0.03),
    "waves": lambda time_s, _: 0.03 * math.sin(2.1 * time_s),
    "turns": lambda time_s, chance: 0.03 * math.sin(time_s / 7) + chance.gauss(0, 0.005),
}


def drained(level_at, seconds, slosh="noise", seed=0, step=1e-9):
    """Every 10 s: the time, the true level, and the tank's level and time."""
    tank, chance = Tank(), random.Random(seed)
    for count in range(2 * seconds):
        time_s = count / 2
        tank.add(time_s, step * ((level_at(time_s) + SLOSHES[slosh](time_s, chance)) // step))
        if count % 20 == 19:
            yield time_s, level_at(time_s), tank.fraction(time_s), tank.time_left_s(time_s)
