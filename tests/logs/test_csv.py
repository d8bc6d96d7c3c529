import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hybat import InputError, Sample
from hybat.logs.log_csv import LogCsv
from hybat.logs.log_writer import LogWriter
from hybat.logs.row import Row

CLEAN = """\
time_s,voltage_v,current_a,temperature_c,cell_1_v,cell_2_v,soc_ref
1000.5,8.1,-2.5,21.5,4.04,4.06,0.9
1001.0,8.0,3.0,,3.99,4.01,0.8
"""
ROWS = [
    Row(Sample(1000.5, 8.1, -2.5, 21.5, None, (4.04, 4.06)), 0.9),
    Row(Sample(1001.0, 8.0, 3.0, None, None, (3.99, 4.01)), 0.8),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    def written(data):
        path = tmp_path_factory.getbasetemp() / "log.csv"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return LogCsv(path)

    return written


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        ("Flug über 20 °C\n\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n"),
        CLEAN.replace(",", " , ").rstrip(),
        CLEAN.replace("-", "\u2212").replace(",,", ",NaN,"),
        CLEAN.replace("time_s", "# Time (s)").replace("cell_1_v", "Cell 01 [V]"),
        CLEAN.replace("1000.5", '"1,000.5"').replace("8.1", '"8,1"'),
        CLEAN.replace("-2.5", "(2.5)").replace("8.1", "\uff18\uff0e\uff11"),
        CLEAN.replace("-2.5", "2.5-").replace("1001.0", "1\xa0001.0"),
        "sep=;\n" + GERMAN.replace("1000,5", "1.000,5"),
        CLEAN + "\0" * 100_000,
    ],
    ids=range(16),
)
def test_other_ways_to_save_a_log_read_the_same(log, data):
    reader = log(data)
    assert list(reader) == ROWS
    assert reader.warnings == []


def test_what_the_writer_writes_is_read_back(log):
    samples = [
        Sample(0.0, 8.1, 0.5, 21.5, 2.0, (4.04, 4.06), 3.0, "disarmed"),
        Sample(0.5, 8.0, None, None, None, (3.99, 4.01), None, "landing"),
    ]
    LogWriter(text := io.StringIO(), cells=2).write(samples)
    assert [row.sample for row in log(text.getvalue())] == samples


def test_columns_are_found_by_name(log):
    text = "note,current_a,cell_2_v,time_s,cell_1_v,voltage_v\nhello,3,4.1,7,3.9,8\n"
    assert list(log(text)) == [Row(Sample(7.0, 8.0, 3.0, None, None, (3.9, 4.1)), None)]


def test_a_bad_row_is_skipped_and_reported(log):
    reader = log(CLEAN + "1002,8.0,oops\n")
    assert list(reader) == ROWS
    assert reader.warnings == ["skipped 1 unreadable row, first at line 4: 'oops' is not a number"]


def test_a_last_row_cut_short_is_not_believed(log):
    reader = log(CLEAN + "1002,8.0,3")
    assert list(reader) == ROWS
    assert "3 fields under a header of 7" in reader.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "no column of time, voltage or current"),
        (CLEAN.replace("time_s", "when"), "no column of time among 'when'"),
        (CLEAN.splitlines()[0], "has no samples"),
        (CLEAN.replace("cell_1_v", "cell_3_v"), "from cell_1_v without a gap"),
        (CLEAN.replace("soc_ref", "voltage_v"), "voltage_v twice"),
        (CLEAN.replace(".", ","), "fields under a header of 7"),
        (CLEAN + "x,1,1\n" * 3, "mostly unreadable"),
        ("x" * 100_000, "line 1 is too long"),
    ],
    ids=range(8),
)
def test_an_unusable_log_names_the_cause(log, data, message):
    with pytest.raises(InputError, match=message):
        list(log(data))


@given(st.one_of(st.binary(max_size=200), st.text('0123456789.,;"-e\n \t').map(str.encode)))
def test_damage_gives_rows_or_an_input_error(log, tail):
    rows = []
    try:
        rows.extend(log(CLEAN.encode() + tail))
    except InputError:
        pass
    finally:
        assert rows[:2] == ROWS
