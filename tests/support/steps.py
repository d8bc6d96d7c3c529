"""Steps of the control loop, for tests that need no aircraft."""

from dataclasses import replace

from hybat.control.limiter import Limiter
from hybat.sensing.steps import Sensed
from support.bench import RATINGS


def sensed(time_s=100.0, **changes):
    """A sound 4S pack at rest, far from every limit."""
    return Sensed(time_s, 0.25, 0.0, 0.0, 3.8, 3.8, 25.0, 15.2)._replace(**changes)


def limiter(cell_ohm=0.004, **rated):
    """10 A in and 30 A out, from 3.0 to 4.2 V and 5 to 45 C. The generator gives 40 A in 1 s."""
    return Limiter(replace(RATINGS, **rated), cell_ohm)
