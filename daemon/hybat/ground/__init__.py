"""The ground station's page. Only `server` needs the extra hybat[ground]."""

from importlib.util import find_spec

NEEDS_EXTRA = "needs the extra hybat[ground]: install it again with [ground] after its name"


def is_installed() -> bool:
    return find_spec("aiohttp") is not None
