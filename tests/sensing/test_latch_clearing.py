"""How far a monitor's evidence must fall before its channel is good again."""

from hybat.sensing.latch import Latch
from hybat.sensing.trust import CURRENT_STUCK


def test_unless_a_monitor_names_another_mark_all_of_it_must_have_gone():
    latch = Latch()
    for evidence, state in (1.0, "failed"), (0.01, "failed"), (0.0, "good"):
        latch.weigh(evidence, CURRENT_STUCK)
        assert latch.state == state
