"""The parameter file's JSON Schema, for editors."""

from dataclasses import replace
from typing import Any

from opdose_cli.config.log_keys import NumberOrWord
from opdose_cli.config.ranges import ranged_keys
from opdose_cli.config.schema import STUDY
from opdose_cli.keys.kinds import Choice, Key, Ranges, Section, Text


def json_schema() -> dict[str, Any]:
    """It knows each key's usual spelling and its aliases. The reader also takes any letter case."""
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "opdose study",
        **_section(STUDY),
    }


def _section(section: Section) -> dict[str, Any]:
    keys = {name: _key(key) for key in section.keys for name in (key.name, *key.aliases)}
    schema: dict[str, Any] = {
        "type": ["object", "null"],
        "properties": keys,
        "additionalProperties": False,
    }
    if section.required:
        schema["allOf"] = [
            {"anyOf": [{"required": [name]} for name in (key.name, *key.aliases)]}
            for key in section.keys
            if key.name in section.required
        ]
    return {"type": "array", "items": schema, "maxItems": section.most} if section.most else schema


def _ranges() -> dict[str, Any]:
    pair = {"type": "array", "minItems": 2, "maxItems": 2}
    ends = {path: pair | {"items": _key(replace(key, sweep=False))} for path, key in ranged_keys()}
    numbered = {path: ends.pop(path) for path in list(ends) if "#" in path}
    return {
        "type": ["object", "null"],
        "properties": ends,
        "patternProperties": {
            "^" + path.replace(".", r"\.").replace("#", "[0-9]+") + "$": each
            for path, each in numbered.items()
        },
        "additionalProperties": False,
    }


def _key(key: Key) -> dict[str, Any]:
    kind, many = key.kind, key.sweep
    one: dict[str, Any]
    if isinstance(kind, Section):
        one = _section(kind)
    elif isinstance(kind, Ranges):
        one = _ranges()
    elif isinstance(kind, Choice):
        one = {"enum": list(kind.words)}
    elif isinstance(kind, Text):
        one, many = {"type": ["string", "number", "boolean"]}, kind.many
    else:
        words: tuple[str, ...] = ("unlimited", "inf") if kind.unlimited else ()
        words += kind.words if isinstance(kind, NumberOrWord) else ()
        one = {
            "type": ["integer" if kind.whole and not kind.fraction else "number", "string"],
            "exclusiveMinimum" if kind.open_low else "minimum": kind.low,
            "exclusiveMaximum" if kind.open_high else "maximum": kind.high,
            # Text such as 10%, 0,35 or 10..200..10 is a number too.
            "pattern": r"^[-+0-9.,_ %/eE']+$" + (f"|^({'|'.join(words)})$" if words else ""),
        }
    return {
        "description": key.help,
        **({"anyOf": [one, {"type": "array", "items": one}]} if many else one),
    }
