"""A battery gauge for hybrid-power UAVs.

The names here are the whole public Python API; docs/reference/python.md describes them.
Submodules may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

from hybat.battery.profile import Profile
from hybat.engine import Engine
from hybat.errors import InputError
from hybat.mission.preflight import Verdict
from hybat.sample import Sample
from hybat.snapshot import Snapshot

__version__ = "0.3.0"

__all__ = [
    "Engine",
    "FitResult",
    "InputError",
    "LogResult",
    "PlanResult",
    "Profile",
    "ReplayResult",
    "Sample",
    "Snapshot",
    "Verdict",
    "builtin_profile",
    "fit",
    "load_profile",
    "plan",
    "read_log",
    "replay",
    "save_profile",
]

# The daemon imports this package too, so each job's module is loaded only when it is first used.
_MODULE_OF = {
    "builtin_profile": "profiles",
    "load_profile": "profiles",
    "save_profile": "profiles",
    "read_log": "reading",
    "LogResult": "reading",
    "replay": "replaying",
    "ReplayResult": "replaying",
    "fit": "fitting",
    "FitResult": "fitting",
    "plan": "planning",
    "PlanResult": "planning",
}

if TYPE_CHECKING:
    from hybat.api.fitting import FitResult, fit
    from hybat.api.planning import PlanResult, plan
    from hybat.api.profiles import builtin_profile, load_profile, save_profile
    from hybat.api.reading import LogResult, read_log
    from hybat.api.replaying import ReplayResult, replay
else:  # A type checker would take any misspelt name for one that __getattr__ gives.

    def __getattr__(name: str) -> object:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'hybat' has no attribute {name!r}")
        return getattr(importlib.import_module(f"hybat.api.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
