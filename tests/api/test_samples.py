"""What `Engine.feed` takes in a sample, and what it refuses."""

import datetime
import json
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybat import Engine, InputError, Sample, builtin_profile
from hybat.arguments import plain_sample

LIPO = builtin_profile("lipo", 6, 10.0)
# Each figure is exact as a float32.
PLAIN = [Sample(n / 4, 23.25, 5.0, 25.0, 0.0, (3.875,) * 6, None, "cruise") for n in range(24)]


def as_json(samples, **options):
    engine = Engine(LIPO, **options)
    snapshots = [snapshot for sample in samples for snapshot in engine.feed(sample)]
    return json.dumps([snapshot.as_dict() for snapshot in snapshots + engine.flush()])


@pytest.mark.parametrize("number", [np.float32, np.float64, np.array])
@pytest.mark.parametrize("row", [np.array, list, tuple])
def test_numpys_numbers_and_arrays_give_what_pythons_do(number, row):
    samples = [
        Sample(
            *map(number, sample[:3]),
            np.int16(25),
            0,
            row(np.array(sample.cell_voltages_v, np.float32)),
            flight_state=np.str_("cruise"),
            is_sag_compensated=np.False_,
        )
        for sample in PLAIN
    ]
    theirs = as_json(samples, initial_soc=number(0.5), min_cell_v=number(3.25))
    assert theirs == as_json(PLAIN, initial_soc=0.5, min_cell_v=3.25)


def test_a_plain_sample_is_not_copied():
    assert plain_sample(PLAIN[0]) is PLAIN[0]


def test_the_gaps_of_pandas_and_of_masked_arrays_are_not_measured():
    gap = pytest.importorskip("pandas").NA
    cells_v = np.ma.array([3.9, 0.0], mask=[False, True])
    sample = Sample(0, gap, np.ma.masked, cell_voltages_v=cells_v, flight_state=math.nan)
    assert plain_sample(sample) == Sample(0.0, None, None, cell_voltages_v=(3.9, None))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("time_s", None),
        ("time_s", datetime.datetime(2025, 1, 1)),
        ("time_s", np.datetime64("2025-01-01T00:00:00", "ns")),
        ("time_s", np.timedelta64(100, "ms")),
        ("voltage_v", "23.9"),
        ("voltage_v", np.array([23.9, 23.8])),
        ("current_a", True),
        ("current_a", np.complex128(1j)),
        ("temperature_c", [25.0]),
        ("fuel_fraction", "full"),
        ("home_hover_s", 10**400),
        ("cell_voltages_v", 3.9),
        ("cell_voltages_v", "3.9"),
        ("cell_voltages_v", {1: 3.9}),
        ("cell_voltages_v", np.ones((2, 6))),
        ("cell_voltages_v", (3.9, "3.9")),
        ("flight_state", "flying"),
        ("flight_state", ["cruise"]),
        ("regime", "cruise"),
        ("is_sag_compensated", "no"),
        ("fix", (60.0, 10.0)),
        ("chart", {}),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_nonsense_is_refused_by_name_and_changes_nothing(field, value):
    engine, untouched = Engine(LIPO), Engine(LIPO)
    for sample in PLAIN[:8]:
        with pytest.raises(InputError, match=rf"^{field}(\[1\])? is .+; it must be"):
            engine.feed(sample._replace(**{field: value}))
        assert engine.feed(sample) == untouched.feed(sample)
    assert engine.warnings == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Engine(LIPO).feed((0.0, 23.9, 0.0)), "must be a hybat.Sample"),
        (lambda: Engine(LIPO).tick("3"), "silent_s is '3'"),
        (lambda: Engine("pack.toml"), "profile is 'pack.toml'"),
        (lambda: Engine(LIPO, initial_soc="full"), "initial_soc is 'full'"),
    ],
)
def test_the_engines_other_arguments_are_refused_by_name(call, message):
    with pytest.raises(InputError, match=re.escape(message)):
        call()


reading = st.floats(width=32).map(np.float32)


@settings(max_examples=25)
@given(st.integers(0, 7), st.tuples(*[reading] * 5), st.lists(reading, max_size=8).map(np.array))
def test_a_bad_reading_is_data_and_never_raises(place, readings, cells_v):
    samples = [*PLAIN[:place], Sample(*readings, cells_v), *PLAIN[place:8]]
    assert "NaN" not in as_json(samples)
