import pytest

from hybat import InputError
from hybat.storage.schema import read_toml


@pytest.fixture
def read(tmp_path):
    def written(text):
        (path := tmp_path / "hybat.toml").write_text(text)
        return read_toml(path)

    return written


@pytest.mark.parametrize("part", ["a", '"a, b"', " 'a' "])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{{} = 1}}"])
def test_a_key_of_very_many_parts_is_refused_unparsed(read, part, form):
    with pytest.raises(InputError, match="the limit is 16"):
        read(form.format(".".join([part] * 15_000)))


def test_a_word_processors_quotes_are_read_but_not_changed_inside_text(read):
    assert read("chemistry = \u201clipo\u201d") == {"chemistry": "lipo"}
    assert read('name = "Al\u2019s"') == {"name": "Al\u2019s"}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("capacity_ah = 5,2", "decimal point"),
        ("capacity_ah = 5200 mAh", "without its unit"),
        ("chemistry = lipo", "in quotes"),
        (r'profile = "C:\packs\a.toml"', "single quotes"),
    ],
)
def test_a_usual_slip_is_named(read, line, advice):
    with pytest.raises(InputError, match=f"line 2.*{advice}"):
        read(f"[battery]\n{line}\n")
