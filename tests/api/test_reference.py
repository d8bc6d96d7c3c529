"""docs/reference/python.md: its examples run, and it names all that is public."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import hybat
from hybat.logs.choices import Choices

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "python.md").read_text()
SECTIONS = dict(re.findall(r"^#+ (.*)\n((?:(?!#).*\n)*)", PAGE, re.MULTILINE))
EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)
TRIED = ["The Python API", "Reading a log", "Fit", "Plan", "The engine", "Samples"]

pytestmark = pytest.mark.usefixtures("folder")


def run(title):
    (example,) = EXAMPLE.findall(SECTIONS[title])
    if "pandas" in example:
        pytest.importorskip("pandas")
    exec(example, names := {})
    return names


def unnamed(title, names):
    code = " ".join(re.findall(r"`([^`\n]+)`", SECTIONS[title] if title else PAGE))
    return sorted(set(names) - set(re.findall(r"\w+", code)))


def test_every_example_has_a_test():
    assert [title for title, text in SECTIONS.items() if EXAMPLE.search(text)] == TRIED


def test_the_replay_example():
    table = run("The Python API")["table"]
    assert table["soc"].dtype == float
    assert table["soc"].iloc[0] == pytest.approx(0.3, abs=0.1)
    assert table["soc"].iloc[-1] < 0.1


def test_the_reading_example():
    names = run("Reading a log")
    assert len(names["readings"]) == len(Path("flight.csv").read_text().splitlines()) - 1
    assert names["readings"]["current_a"].mean() > 0
    assert unnamed("Reading a log", names["readings"].columns[:9]) == []


def test_the_fit_example():
    names = run("Fit")
    assert names["result"].summary["soc_error"]["rmse_points"] < 3
    assert unnamed("Fit", names["fitted"].rows()[0]) == []


def test_the_plan_example():
    names = run("Plan")
    route, (stretch,) = names["route"], names["exposed"].itertuples()
    assert names["planned"].verdict.go
    assert route["latitude_deg"].max() == pytest.approx(60.036, abs=1e-4)
    assert route["distance_m"].diff().max() <= 50.01
    exposed_m = route["distance_m"][route["margin_s"] < 0]
    ends_m = stretch.from_m, stretch.to_m
    assert (exposed_m.min(), exposed_m.max()) == pytest.approx(ends_m, abs=50)
    assert unnamed("Plan", route.columns) == []


def test_the_engine_example(capsys):
    names = run("The engine")
    assert float(capsys.readouterr().out.strip("%\n")) == pytest.approx(80, abs=3)
    assert isinstance(names["verdict"], hybat.Verdict)
    assert names["verdict"].go


def test_the_arrays_example():
    assert run("Samples")["snapshots"][-1].soc == pytest.approx(0.8, abs=0.03)


def test_every_name_and_every_field_of_a_sample_is_there():
    assert unnamed(None, hybat.__all__) == []
    assert unnamed("Samples", hybat.Sample._fields) == []
    assert unnamed("Reading a log", [field.name for field in dataclasses.fields(Choices)]) == []


@pytest.mark.parametrize(
    ("title", "job"),
    [("Reading a log", "read_log"), ("Replay", "replay"), ("Fit", "fit"), ("Plan", "plan")],
)
def test_every_argument_and_every_field_of_a_result_is_there(title, job):
    signature = inspect.signature(getattr(hybat, job))
    fields = [field.name for field in dataclasses.fields(signature.return_annotation)]
    public = [name for name in [*signature.parameters, *fields] if not name.startswith("_")]
    assert unnamed(title, set(public) - {"log_options"}) == []
