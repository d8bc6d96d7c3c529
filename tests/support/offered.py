"""Every name that a user's program can rely on, as lines of text that begin with their kind.

To pin a new release, write these lines to tests/data/released/COMMIT/names.txt, beside a sample of
each file that it stores, and the headers of its CSV files.
"""

import inspect
import json

import click
from msgspec import inspect as types

import hybat
from hybat.cli.main import main
from hybat.mission.alarms import ALARMS
from hybat.service.settings import Config
from support.mqtt_schema import SCHEMA

# The rest of these classes is hybat's own.
_PUBLIC = {
    "Engine": ("feed", "tick", "flush", "warnings", "verdict"),
    "Profile": ("chemistry", "cells", "capacity_ah"),
    "Snapshot": ("as_dict",),
    "Verdict": ("go", "reasons", "warnings", "as_dict"),
}
_RESULTS = "LogResult", "ReplayResult", "FitResult", "PlanResult"
_NOT_FOR_USERS_TO_CALL = "InputError", "Profile", "Verdict", *_RESULTS


def commands():
    for name in main.list_commands(None):
        yield f"command {name}"
        for parameter in main.get_command(None, name).params:
            is_flag = isinstance(parameter, click.Option)
            for word in parameter.opts if is_flag else [parameter.metavar or parameter.name]:
                yield f"command {name} {word}"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"command {name} {word} {choice}"


def config_keys(kind=None, key="config "):
    kind = kind or types.type_info(Config)
    for field in getattr(kind, "fields", ()):
        yield key + field.name + " is needed" * field.required
        yield key + field.name
        yield from config_keys(field.type, f"{key}{field.name}.")
    for value in getattr(kind, "values", ()):
        yield f"{key[:-1]} = {value}"
    inner = [getattr(kind, name, None) for name in ("type", "item_type")]
    for each in filter(None, [*inner, *getattr(kind, "types", ())]):
        yield from config_keys(each, key)


def alarms():
    return (f"alarm {code} {alarm.level}" for code, alarm in ALARMS.items())


def topics():
    for topic, payload in SCHEMA["$defs"].items():
        yield f"mqtt {topic}"
        yield from (f"mqtt {topic} {key}" for key in payload.get("properties", ()))


def python_api():
    engine = hybat.Engine(profile := hybat.builtin_profile("lipo", 6, 10.0))
    objects = {"Engine": engine, "Profile": profile, "Snapshot": hybat.Snapshot(time_s=0.0)}
    objects["Verdict"] = engine.verdict()
    for owner in _RESULTS:
        result = getattr(hybat, owner)
        names = {*result.__dataclass_fields__, *vars(result)}
        yield from (f"python {owner}.{name}" for name in names if not name.startswith("_"))
    callables = {name: getattr(hybat, name) for name in hybat.__all__}
    for owner, names in _PUBLIC.items():
        found = [name for name in names if hasattr(objects[owner], name)]
        callables |= {f"{owner}.{name}": getattr(objects[owner], name) for name in found}
    for name, value in callables.items():
        yield f"python {name}"
        if callable(value) and name not in _NOT_FOR_USERS_TO_CALL:
            for place, parameter in enumerate(inspect.signature(value).parameters.values(), 1):
                by_place = f" at {place}" * (parameter.kind is not parameter.KEYWORD_ONLY)
                yield f"python {name}({parameter.name}{by_place})"
                if parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD:
                    yield f"python {name}({parameter.name}) is needed"


def json_keys(title, text):
    return _paths(json.loads(text), f"json {title}: ")


def _paths(value, path):
    for item in value if isinstance(value, list) else ():
        yield from _paths(item, path)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield path + key
        yield from _paths(item, f"{path}{key}.")


def csv_columns(title, path):
    return (f"csv {title}: {name}" for name in path.read_text().partition("\n")[0].split(","))
