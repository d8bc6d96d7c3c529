"""What a doubt forbids."""

from hybat.sensing import trust


def test_the_voltage_is_the_packs_unless_it_has_failed_or_the_pack_has_left_the_bus():
    assert trust.has_voltage((trust.VOLTAGE_MISSCALED, trust.CURRENT_STUCK))
    assert not trust.has_voltage((trust.COUNT_TOO_LOW, trust.VOLTAGE_STUCK))
    assert not trust.has_voltage((trust.OFF_THE_BUS,))


def test_any_doubt_bars_control_but_for_one_of_the_generator():
    assert trust.bar_to_control(()) is None
    assert trust.bar_to_control((trust.GENERATOR_MISSING,)) is None
    for doubt in trust.COUNT_TOO_LOW, trust.NO_PACK, trust.loose_tap(0), trust.TEMPERATURE_JUMPED:
        assert trust.bar_to_control((trust.GENERATOR_MISSING, doubt)) == doubt
