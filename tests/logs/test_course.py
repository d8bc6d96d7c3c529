import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybat import Sample
from hybat.analysis.extremes import Extremes, peaks_among
from hybat.logs.course import CourseBuilder

READINGS = st.lists(
    st.tuples(st.floats(0.01, 5), st.floats(10, 25), st.floats(-50, 200)), min_size=3, max_size=700
)


@given(READINGS)
def test_an_outline_keeps_the_charge_of_the_time_that_it_covers(readings):
    builder = CourseBuilder()
    for interval_s, voltage_v, current_a in readings:
        builder.add(interval_s, Sample(0.0, voltage_v, current_a))
    course = builder.course()
    interval_s, _, current_a = np.array(readings[1:]).T
    covered = np.cumsum(interval_s) <= course.interval_s.sum() + 1e-6
    assert covered.mean() > 0.98
    expected = interval_s[covered] @ current_a[covered]
    assert course.interval_s @ course.current_a == pytest.approx(expected, abs=1e-4)


@given(READINGS)
def test_a_few_peaks_have_the_extremes_of_all_the_samples(readings):
    samples = [Sample(float(n), *reading[1:]) for n, reading in enumerate(readings)]
    peaks = peaks_among(samples)
    assert len(peaks) <= 4
    assert Extremes().including(peaks, 6) == Extremes().including(samples, 6)
