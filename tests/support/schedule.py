"""The order in which parallel workers take the tests.

Half of the tests' time is spent waiting for real processes, and those tests lie together in a few
folders. In the folders' own order, the cores would be idle at some times and overloaded at others.
"""

from collections import defaultdict

import pytest


def group_by_shared_fixtures(items):
    """Tests that share a module's fixture go to one worker, so that it is made only once."""
    for item in items:
        fixtures = (each[-1] for each in item._fixtureinfo.name2fixturedefs.values())
        is_sharing = any(fixture.scope in ("module", "class") for fixture in fixtures)
        if is_sharing and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))


def interleaved(items):
    """The tests marked `long` come first. Each folder's others are spread evenly over the run."""
    folders, places = defaultdict(list), {}
    for item in items:
        folders[item.path.parent].append(item)
    for tests in folders.values():
        places |= {item: index / len(tests) for index, item in enumerate(tests)}
    return sorted(items, key=lambda item: (not item.get_closest_marker("long"), places[item]))
