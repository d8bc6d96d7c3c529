"""The states of a channel, and what may move it between them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybat.sensing.latch import Latch
from hybat.sensing.trust import CURRENT_HAS_LIED, CURRENT_STUCK

reports = st.tuples(
    st.sampled_from(["cleared", "suspected", "convicted"]), st.sampled_from(CURRENT_HAS_LIED)
)


@settings(max_examples=50)
@given(st.lists(reports, min_size=3, max_size=20))
def test_the_first_conviction_stands_until_the_channel_is_cleared(heard):
    latch, since_cleared = Latch(), []
    assert (latch.state, latch.cause) == ("good", None)
    for event, cause in heard:
        latch.hear(event, cause)
        since_cleared = [] if event == "cleared" else [*since_cleared, (event, cause)]
        first = next((why for what, why in since_cleared if what == "convicted"), None)
        state = "failed" if first else "doubted" if since_cleared else "good"
        assert (latch.state, latch.cause) == (state, first)


@pytest.mark.parametrize("clears_at", [0.0, 0.6])
def test_evidence_convicts_at_one_and_clears_only_at_the_lower_mark(clears_at):
    latch, just_over = Latch(), clears_at + 0.01
    for evidence, state in [
        (clears_at, "good"),
        (just_over, "doubted"),
        (0.99, "doubted"),
        (1.0, "failed"),
        (just_over, "failed"),
        (clears_at, "good"),
    ]:
        latch.weigh(evidence, CURRENT_STUCK, clears_at)
        assert (latch.state, latch.cause) == (state, CURRENT_STUCK if state == "failed" else None)
