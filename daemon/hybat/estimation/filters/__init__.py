"""The published SOC filters, by the names that `--filter` takes."""

from collections.abc import Callable
from functools import partial
from typing import Literal, TypeAlias, get_args

from hybat.battery.profile import Profile
from hybat.estimation.filters.base import SocFilter
from hybat.estimation.filters.cloud import extended
from hybat.estimation.filters.coulomb import CoulombCounter
from hybat.estimation.filters.dynamic_gain import DynamicGainUkf
from hybat.estimation.filters.particle import ParticleFilter
from hybat.estimation.filters.published import PublishedUkf
from hybat.estimation.filters.reduced_point import ReducedPointUkf
from hybat.estimation.unscented import unscented

FilterName: TypeAlias = Literal[
    "default", "coulomb", "ukf", "aukf", "dg-ukf", "rp-ukf", "pf", "epf", "upf"
]

FILTER_NAMES: tuple[FilterName, ...] = get_args(FilterName)

# The default is in estimation/lanes. These have no place for more of a prior than the SOC.
PUBLISHED: dict[FilterName, Callable[[Profile, float], SocFilter]] = {
    "coulomb": CoulombCounter,
    "ukf": partial(PublishedUkf, adaptive=False),
    "aukf": partial(PublishedUkf, adaptive=True),
    "dg-ukf": DynamicGainUkf,
    "rp-ukf": ReducedPointUkf,
    "pf": partial(ParticleFilter, proposal=None),
    "epf": partial(ParticleFilter, proposal=extended),
    "upf": partial(ParticleFilter, proposal=unscented),
}
