"""What a doubt forbids."""

from hybat.sensing import trust


def test_a_channel_has_failed_only_by_a_failure_of_its_own():
    doubts = trust.COUNT_TOO_LOW, trust.VOLTAGE_STUCK
    assert trust.has_failed(doubts, "voltage")
    assert not trust.has_failed(doubts, "current")
    assert not trust.has_failed(doubts, "temperature")


def test_any_doubt_bars_control_but_for_one_of_the_generator():
    assert trust.bar_to_control(()) is None
    assert trust.bar_to_control((trust.GENERATOR_MISSING,)) is None
    for doubt in trust.COUNT_TOO_LOW, trust.NO_PACK, trust.loose_tap(0), trust.TEMPERATURE_JUMPED:
        assert trust.bar_to_control((trust.GENERATOR_MISSING, doubt)) == doubt
