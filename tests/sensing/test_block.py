"""What a block's means would hide."""

from msgspec.structs import replace

from hybat import Sample
from hybat.sensing.block import BlockBuilder
from hybat.sensing.bus import Bus


def blocks_of(readings):
    """From pairs of a time and a current."""
    builder = BlockBuilder(cells=4)
    blocks = [b for time_s, amperes in readings for b in builder.add(Sample(time_s, 15.0, amperes))]
    return blocks + builder.flush()


def test_a_block_keeps_the_peaks_of_its_current():
    (block,) = blocks_of([(0.0, 0.0), (0.25, 40.0), (0.5, -40.0), (0.75, 0.0)])
    assert (block.current_a, block.current_span_a) == (0.0, (-40.0, 40.0))


def test_a_pack_that_takes_the_loads_peaks_is_still_on_the_bus():
    def generator_is_alone(peak_a):
        bus, (block,) = Bus(10.0), blocks_of([(0.0, 0.0), (0.5, peak_a), (1.0, -peak_a)])
        block = replace(block, generator_current_a=40.0)
        bus.follow(block)
        return bus.carries_the_load(block, has_so_far=False)

    assert generator_is_alone(0.0)
    assert not generator_is_alone(5.0)


def test_a_gap_is_a_block_of_its_own_whose_current_is_a_guess():
    blocks = blocks_of((time_s, 5.0) for time_s in (0.0, 0.25, 0.5, 60.5, 60.75))
    assert [(b.duration_s, b.unseen_s) for b in blocks] == [(0.5, 0.0), (60.0, 60.0), (0.25, 0.0)]


def test_a_slow_logger_has_no_gaps():
    assert [b.unseen_s for b in blocks_of((10.0 * n, 5.0) for n in range(5))[2:]] == [0.0] * 3
