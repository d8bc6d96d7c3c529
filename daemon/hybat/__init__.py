"""A battery gauge for hybrid-power UAVs.

The names here are the whole public Python API; docs/reference/python.md describes them.
Submodules may change in any release.
"""

from hybat.battery.chemistry import builtin_profile
from hybat.battery.profile import Profile
from hybat.engine import Engine
from hybat.errors import InputError
from hybat.sample import Sample
from hybat.snapshot import Snapshot
from hybat.storage.profile_file import load_profile

__version__ = "0.3.0"

__all__ = [
    "Engine",
    "InputError",
    "Profile",
    "Sample",
    "Snapshot",
    "builtin_profile",
    "load_profile",
]
