"""Child processes that start as an installed hybat does."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch


@contextmanager
def byte_code_kept() -> Iterator[None]:
    """pip compiles what it installs, but a checkout may have no byte code."""
    with (
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=cache),
    ):
        subprocess.run([sys.executable, "-c", "import hybat.cli.run, hybat.cli.replay"], check=True)
        yield
