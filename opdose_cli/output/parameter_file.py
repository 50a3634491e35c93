"""A study as a commented YAML file."""

from collections.abc import Iterable, Mapping
from textwrap import wrap
from typing import Any

import yaml

from opdose_cli.config.schema import STUDY
from opdose_cli.keys.kinds import Ranges, Section
from opdose_cli.output.text import printable

_COMMENT_COLUMN = 26


def parameter_file(
    config: Mapping[str, Any], comments: Iterable[str], explained: bool = True
) -> str:
    """Each entry of a list takes one line. If `explained`, each key is followed by its meaning."""
    lines = [f"# {line}" for comment in comments for line in wrap(printable(comment), 96)]
    for line, meaning in _lines(STUDY, config, ""):
        fits = explained and meaning and len(line) < 60
        lines.append(f"{line:<{_COMMENT_COLUMN}} # {meaning}" if fits else line)
    return "\n".join(lines) + "\n"


def _lines(section: Section, values: Mapping[str, Any], indent: str) -> Iterable[tuple[str, str]]:
    for key in section.keys:
        if key.name not in values:
            continue
        value, head = values[key.name], f"{indent}{key.name}:"
        meaning = key.help.partition(";")[0]
        if isinstance(key.kind, Section) and key.kind.most:
            yield head, meaning
            yield from ((f"{indent}  - {_inline(item)}", "") for item in value)
        elif isinstance(key.kind, Ranges):
            yield head, meaning
            yield from ((f"  {name}: {_inline(ends)}", "") for name, ends in value.items())
        elif isinstance(key.kind, Section) and not indent:
            yield head, ""
            yield from _lines(key.kind, value, "  ")
        else:
            yield f"{head} {_inline(value)}", meaning


def _inline(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    text = yaml.safe_dump(
        [value],
        default_flow_style=True,
        default_style=style,
        width=1e9,
        sort_keys=False,
        allow_unicode=True,
    )
    return text.strip()[1:-1]
