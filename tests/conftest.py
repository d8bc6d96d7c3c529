import gc
import os
import shutil

# The matrices are tiny, and test workers that each spin up BLAS threads only fight.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from selenium import webdriver

from support.aircraft import BIG_PACK
from support.rigs import PACK, excitation, fit_samples
from support.schedule import group_by_shared_fixtures, interleaved

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        group_by_shared_fixtures(items)
        items[:] = interleaved(items)


def pytest_collection_finish():
    """Collects garbage less often, and without walking every module and test each time."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def calibration():
    """Samples and true SOCs of the simulated pack, driven at random from full to nearly empty."""
    return excitation()


@pytest.fixture(scope="session")
def profile(calibration):
    return fit_samples([calibration.samples], PACK)


@pytest.fixture(scope="session")
def big_profile():
    return fit_samples([excitation(cells=12, capacity_ah=16.0).samples], BIG_PACK)


@pytest.fixture(scope="module")
def chromium():
    binary = shutil.which("chromium") or shutil.which("chromium-browser")
    if not (binary and (driver := shutil.which("chromedriver"))):
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync" + " no-sandbox" * (os.geteuid() == 0)
    for flag in flags.split():
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser
