"""One cell with several times the others' resistance."""

import pytest

from hybat import builtin_profile
from support.aircraft import Sortie


def flown(cells, index, times, loads_a):
    sortie = Sortie(builtin_profile("lipo", cells, 16.0), True, 1.28, cells=cells, soc=0.8)
    sortie.pack._resistance[index] *= times
    for load_a in loads_a:
        sortie.run(25, load_a)
    return sortie


@pytest.mark.parametrize(("cells", "index"), [(3, 0), (6, 4), (12, 11)])
@pytest.mark.parametrize("loads_a", [(0, 40, 25), (40, 0, 40), (0, -16, -16)])
def test_it_is_named(cells, index, loads_a):
    sortie = flown(cells, index, 4.0, loads_a)
    assert sortie.now.weakest_cell == index + 1
    assert any(text.startswith(f"cell {index + 1} has") for text in sortie.engine.warnings)
    assert "pack_worn" in sortie.now.alarms


def test_a_cell_with_half_as_much_again_is_not():
    sortie = flown(6, 2, 1.5, (0, 60, 20, 60))
    assert (sortie.engine.warnings, sortie.alarms_seen()) == ([], set())
