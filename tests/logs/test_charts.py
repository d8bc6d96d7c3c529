"""A log's charts are kept once for each change, and rejoin its samples."""

from hybat.logs.charts import ChartHistory, with_charts
from hybat.logs.row import Row
from hybat.navigation import Chart
from hybat.sample import Sample

PART, WHOLE, EDITED = (Chart("px4", "copter", {"RTL_TYPE": value}) for value in range(3))


def entries(*notes):
    history = ChartHistory()
    for time_s, chart in notes:
        history.note(time_s, chart)
    return history.entries


def test_a_burst_is_one_change_at_its_start():
    notes = (1.0, PART), (2.5, WHOLE), (3.0, WHOLE), (5.0, EDITED)
    assert entries(*notes) == [(1.0, WHOLE), (5.0, EDITED)]


def test_a_chart_that_is_listed_again_is_no_change():
    notes = (1.0, WHOLE), (60.0, PART), (60.5, WHOLE), (61.0, EDITED)
    assert entries(*notes) == [(1.0, WHOLE), (61.0, EDITED)]


def test_each_chart_joins_one_sample_and_the_latest_wins():
    rows = [Row(Sample(time_s, 24.0, 1.0)) for time_s in range(5)]
    charts = (-2.0, PART), (0.0, WHOLE), (2.5, EDITED), (9.0, PART)
    joined = [row.sample.chart for row in with_charts(rows, charts)]
    assert joined == [WHOLE, None, None, EDITED, None]
