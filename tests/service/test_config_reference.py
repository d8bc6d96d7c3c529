"""docs/reference/config.md and the examples, held to the structs that read a config."""

import re
import tomllib
from pathlib import Path

import msgspec
import pytest
from msgspec import inspect

from hybat import builtin_profile
from hybat.errors import InputError
from hybat.estimation.filters import FILTER_NAMES
from hybat.service.config import load_config
from hybat.service.settings import Config, Mqtt
from hybat.storage.profile_file import save_profile

ROOT = Path(__file__).parents[2]
REFERENCE, EXAMPLE = (
    (ROOT / name).read_text() for name in ("docs/reference/config.md", "config/hybat.toml")
)
SMALLEST = re.search(r"```toml\n(.*?)```", REFERENCE, re.DOTALL)[1]


def kinds_of(kind):
    """With whatever it may be, or hold."""
    inner = [getattr(kind, name, None) for name in ("type", "item_type")]
    inner = filter(None, [*inner, *getattr(kind, "types", ())])
    return [kind, *(found for each in inner for found in kinds_of(each))]


def struct_of(field):
    return next((k for k in kinds_of(field.type) if isinstance(k, inspect.StructType)), None)


TABLES = {field.name: struct_of(field) for field in inspect.type_info(Config).fields}
TABLES["mission.stage"] = next(struct_of(f) for f in TABLES["mission"].fields if f.name == "stage")


def rows_of(table):
    section = REFERENCE.split(f"\n## {table}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|(.*)\|$", section, re.MULTILINE)
    return {key: (default.strip(), meaning) for key, default, meaning in rows}


@pytest.mark.parametrize("table", TABLES)
def test_the_reference_has_every_key_with_its_default_and_choices(table):
    rows, fields = rows_of(table), TABLES[table].fields
    assert sorted(rows) == sorted(field.name for field in fields)
    for field in fields:
        default, meaning = rows[field.name]
        assert (default == "Needed") == field.required, field.name
        if isinstance(field.default, str | int | float):
            stated = tomllib.loads(f"value = {default.strip('`')}")["value"]
            assert stated == (getattr(Mqtt(), field.name) if table == "mqtt" else field.default)
        choices = [value for kind in kinds_of(field.type) for value in getattr(kind, "values", ())]
        if (inner := struct_of(field)) and f"{table}.{field.name}" not in TABLES:
            choices += [each.name for each in inner.fields]
        assert [choice for choice in choices if f"`{choice}`" not in meaning] == []


@pytest.mark.parametrize("table", sorted(TABLES.keys() - {"mission.stage"}))
def test_the_example_names_every_key(table):
    section = re.split(r"(?m)^(?:# )?\[", re.split(rf"(?m)^(?:# )?\[{table}\]", EXAMPLE)[1])[0]
    keys = {field.name for field in TABLES[table].fields}
    if table == "load":  # "as above"
        keys = {key for key in keys if not key.startswith("scpi_")}
    named = set(re.findall(r"[\w-]+", section))
    assert keys - named <= {"stage"}
    assert table != "battery" or set(FILTER_NAMES) <= named


def examples():
    """Each file in config/, and each piece of a config in the manual."""
    yield from (pytest.param(p.read_text(), id=p.name) for p in sorted(ROOT.glob("config/*.toml")))
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]:
        for text in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL):
            if text.startswith("["):  # other files start with their version
                yield pytest.param(text, id=page.name)


@pytest.mark.parametrize("text", list(examples()))
def test_every_example_loads(tmp_path, text):
    given = tomllib.loads(text)
    tables = tomllib.loads(EXAMPLE)
    if "source" not in given and given.keys() & {"generator", "load", "charge_policy"}:
        tables["source"] = {"kind": "board", "port": "/dev/hybat-board"}
        tables["generator"] = {"kind": "board", "max_current_a": 30.0}
    for name, keys in given.items():
        tables[name] = tables.get(name, {}) | keys
    (tmp_path / "hybat.toml").write_text("".join(f"{n} = {inline(t)}\n" for n, t in tables.items()))
    save_profile(builtin_profile("lipo", 6, 10.0), tmp_path / "pack.toml")
    config = load_config(tmp_path / "hybat.toml")
    assert all(getattr(config, name) for name in tables)


def inline(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {inline(item)}' for key, item in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    return msgspec.json.encode(value).decode()


def loaded(folder, more):
    (folder / "hybat.toml").write_text(SMALLEST + more)
    return load_config(folder / "hybat.toml")


def test_a_certificate_implies_tls_and_its_port(tmp_path):
    mqtt = loaded(tmp_path, '[mqtt]\nca_file = "ca.pem"\n').mqtt
    assert (mqtt.tls, mqtt.port, mqtt.ca_file) == (True, 8883, str(tmp_path / "ca.pem"))
    assert loaded(tmp_path, "[mqtt]\ntls = true\nport = 1883\n").mqtt.port == 1883
    assert loaded(tmp_path, "[mqtt]\n").mqtt.command_secret_file is None


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('[mqtt]\npassword = "hunter2"', "unknown key mqtt.password (did you mean password_file?)"),
        ('[mqtt]\npassword_file = "p"', "mqtt.password_file needs mqtt.username"),
        ('[mqtt]\nkey_file = "k"', "mqtt.key_file needs mqtt.cert_file"),
        ('[mqtt]\nca_file = "c"\ntls = false', "mqtt.tls is false"),
        ("[mqtt]\nport = 0", "mqtt.port is 0"),
        ('units = { time = "furlong" }', "source.units: 'furlong' is not a unit of time"),
        ('columns = { volts = "V" }', "source.columns.volts (did you mean voltage?)"),
        ('current_sign = "up"', "must be one of discharge-negative, discharge-positive"),
    ],
)
def test_keys_that_do_not_fit_together_are_named(tmp_path, more, message):
    with pytest.raises(InputError) as error:
        loaded(tmp_path, more)
    assert message in str(error.value)
    assert "hunter2" not in str(error.value)
