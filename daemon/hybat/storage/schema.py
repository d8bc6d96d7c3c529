"""TOML files checked against msgspec structs, with errors that say what is allowed."""

import difflib
import math
import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from hybat.errors import InputError
from hybat.storage.files import read_up_to

_MAX_CHARACTERS = 1_000_000
_MAX_KEY_PARTS = 16  # tomllib's time and memory grow with the square of them
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'"""
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{_MAX_KEY_PARTS}}}")
_CURLY_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_SLIPS = {
    r"=\s*-?\d+,\d": "write a decimal point, and no comma",
    r"=\s*[\d.]+\s*[^\W\de]": "write the number without its unit",
    r"=\s*(?!true|false)[/A-Za-z]": "put text in quotes; true and false are in lower case",
    r"=.*\\": "put a path with backslashes in single quotes",
}

S = TypeVar("S", bound=msgspec.Struct)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_up_to(path, _MAX_CHARACTERS + 1), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Parses TOML, and forgives curly quotes. `path` only names the text's origin in an error."""
    if len(text) > _MAX_CHARACTERS:
        raise InputError(
            f"{path} is too large for a config or a profile; "
            f"the limit is {_MAX_CHARACTERS:,} characters"
        )
    text = text.replace("\xa0", " ")  # as pasted from a web page
    straight = text.translate(_CURLY_QUOTES)
    if _LONG_KEY.search(text) or _LONG_KEY.search(straight):
        raise InputError(f"{path} has a key of too many parts; the limit is {_MAX_KEY_PARTS}")
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(straight)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, error)}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} has brackets nested too deep, or a number too long") from error


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    where = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(where[1]) - 1 if where else -1][:200]
    return next((f"; {advice}" for slip, advice in _SLIPS.items() if re.search(slip, line)), "")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    return require_version(read_toml(path), newest, path)


def require_version(table: dict[str, Any], newest: int, path: Path) -> dict[str, Any]:
    version = table.get("version")
    if isinstance(version, int) and version > newest:
        raise InputError(
            f"{path} is of version {version}, and this hybat reads up to {newest}; upgrade hybat"
        )
    return table


def convert(table: dict[str, Any], schema: type[S], path: Path | str) -> S:
    """Converts a parsed table to a struct, or raises InputError that names the key.

    Keys and named choices may be in any letter case, and numbers may be quoted. A struct checks
    what spans its keys in `__post_init__`, by raising InputError.
    """
    try:
        return _convert_table(table, schema, prefix="")
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _convert_table(table: dict[str, Any], schema: type[S], prefix: str) -> S:
    fields = {field.name: field for field in msgspec.structs.fields(schema)}
    values = {}
    for spelling, value in table.items():
        key = spelling.strip().lower().replace("-", "_")
        if key not in fields:
            near = difflib.get_close_matches(key, fields, n=1)
            hint = f" (did you mean {near[0]}?)" if near else ""
            raise InputError(
                f"unknown key {prefix}{spelling}{hint}; allowed here: {', '.join(fields)}"
            )
        if key in values:
            raise InputError(f"{prefix}{key} is given twice")
        values[key] = _convert_value(value, fields[key].type, prefix + key)
    for key, field in fields.items():
        if field.required and key not in values:
            allowed = _describe(_type_of(field.type))
            raise InputError(f"{prefix}{key} is missing; it must be {allowed}")
    return schema(**values)


def _convert_value(value: Any, annotation: Any, key: str) -> Any:
    kind = _type_of(annotation)
    if isinstance(kind, inspect.StructType) and isinstance(value, dict):
        return _convert_table(value, kind.cls, prefix=f"{key}.")
    if isinstance(kind, inspect.VarTupleType) and isinstance(kind.item_type, inspect.StructType):
        # A single table may be in single brackets.
        tables = [value] if isinstance(value, dict) else value
        if isinstance(tables, list):
            item = kind.item_type.cls
            return tuple(_convert_value(t, item, f"{key}[{n}]") for n, t in enumerate(tables, 1))
    spelled = value
    if isinstance(value, str) and not _is_text(kind):
        spelled = value.strip().lower()
    try:
        converted = msgspec.convert(spelled, annotation, strict=False)
        if _is_finite(converted):
            return converted
    except msgspec.ValidationError:
        pass
    shown = repr(value) if len(repr(value)) <= 60 else "malformed"
    raise InputError(f"{key} is {shown}; it must be {_describe(kind)}")


def _type_of(annotation: Any) -> inspect.Type:
    """A key's type without its `| None`, since TOML has no null."""
    kind = inspect.type_info(annotation)
    return kind.types[0] if isinstance(kind, inspect.UnionType) else kind


def _is_text(kind: inspect.Type) -> bool:
    return isinstance(kind.type if isinstance(kind, inspect.Metadata) else kind, inspect.StrType)


def _is_finite(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.Metadata(extra_json_schema={"description": str(description)}):
            return description
        case inspect.LiteralType(values=choices):
            return "one of " + ", ".join(map(str, choices))
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            bounds = {"above": kind.gt, "at least": kind.ge, "at most": kind.le}
            limits = [f"{word} {bound:.10g}" for word, bound in bounds.items() if bound is not None]
            return f"{noun}, {' and '.join(limits)}" if limits else noun
        case inspect.StructType(fields=fields):
            return "a table with the keys " + ", ".join(field.name for field in fields)
        case inspect.VarTupleType(item_type=inspect.StructType()):
            return "tables in double brackets"
        case inspect.BoolType():
            return "true or false"
        case _:
            return "text in quotes"
