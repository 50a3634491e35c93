"""A study as a commented YAML file."""

import re
from collections.abc import Iterable, Mapping
from textwrap import wrap
from typing import Any

import yaml

from opdose_cli.config.schema import STUDY, Section
from opdose_cli.output.text import printable

_COMMENT_COLUMN = 26


def parameter_file(config: Mapping[str, Any], comments: Iterable[str]) -> str:
    """Each key is followed by what it means, and each entry of a list takes one line."""
    lines = [f"# {line}" for comment in comments for line in wrap(printable(comment), 96)]
    return "\n".join([*lines, *_lines(STUDY, config, "")]) + "\n"


def _lines(section: Section, values: Mapping[str, Any], indent: str) -> Iterable[str]:
    for key in section.keys:
        if key.name not in values:
            continue
        value, head = values[key.name], f"{indent}{key.name}:"
        meaning = re.split("[;(]", key.help)[0].strip()
        if isinstance(key.kind, Section) and (key.kind.most or not indent):
            yield f"{head:<{_COMMENT_COLUMN}} # {meaning}"
            if key.kind.most:
                yield from (f"{indent}  - {_inline(item)}" for item in value)
            else:
                yield from _lines(key.kind, value, indent + "  ")
        else:
            yield f"{f'{head} {_inline(value)}':<{_COMMENT_COLUMN}} # {meaning}"


def _inline(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    text = yaml.safe_dump(
        [value], default_flow_style=True, default_style=style, width=1e9, sort_keys=False, allow_unicode=True
    )
    return text.strip()[1:-1]
