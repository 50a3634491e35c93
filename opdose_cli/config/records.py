"""From a tree of text to typed values, key by key."""

import re
from itertools import pairwise
from typing import Any

from opdose_cli.config.document import BACKSLASHES, Node
from opdose_cli.config.keys import closest, dotted, entries, normal
from opdose_cli.config.ranges import range_entries
from opdose_cli.errors import InputError
from opdose_cli.keys.kinds import Choice, Key, Ranges, Section, Text
from opdose_cli.keys.values import MAX_VALUES, Number, ValueProblem
from opdose_cli.study.records import Range
from opdose_cli.words import listing, quoted


def read_section(section: Section, node: Node, path: str, places: dict[str, str]) -> dict[str, Any]:
    """The section's values by name. Each key's place is entered in `places`."""
    values = {}
    for name, (key, child) in entries(section, node, path).items():
        here = dotted(path, name)
        untitled = name == "name" and not (child.text or child.items or child.pairs)
        if untitled or (child.empty and isinstance(key.kind, Section)):
            continue  # Such as a heading whose lines are all commented out.
        places[here] = child.place
        try:
            values[name] = _read(key, child, here, places)
        except ValueProblem as problem:
            raise InputError(f"{child.place}: {here} {problem}") from None
    for key in section.keys:
        if key.name in section.required and key.name not in values:
            raise InputError(
                f"{node.place}: {dotted(path, key.name)} is missing. Add it ({key.help})."
            )
    return values


def _read(key: Key, node: Node, path: str, places: dict[str, str]) -> Any:
    kind = key.kind
    if isinstance(kind, Section):
        if not kind.most:
            return kind.build(read_section(kind, node, path, places))
        if node.items is None or len(node.items) > kind.most:
            raise ValueProblem(f"must be a list of up to {kind.most:,} entries, each after a dash.")
        records = []
        for number, item in enumerate(node.items, 1):
            places[f"{path}.{number}"] = item.place
            records.append(kind.build(read_section(kind, item, f"{path}.{number}", places)))
        return tuple(records)
    if isinstance(kind, Ranges):
        return tuple(_range(name, *entry, places) for name, entry in range_entries(node).items())
    if isinstance(kind, Text):
        if kind.always_list and node.items == ():
            return ()
        texts = _texts(node, kind.many)
        if key.name == "file" and re.search("[\x00-\x1f\x85\u2028\u2029]", texts[0]):
            raise ValueProblem(f"is {quoted(texts[0])}. {BACKSLASHES}")
        return tuple(texts) if kind.always_list or (kind.many and node.items) else texts[0]
    if isinstance(kind, Choice):
        if kind.numbers and not re.match(r"[^\W\d]", _texts(node, True)[0]):
            return _sweep(kind.numbers, node)
        words = tuple(_choice(kind, text) for text in _texts(node, key.sweep))
        return words if key.sweep else words[0]
    if not key.sweep:
        text = _texts(node, False)[0]
        if ".." in text or re.search(r"\.\d*, ?\d*\.", text):
            raise ValueProblem("takes one value, and cannot be swept.")
        return kind.parse(text)
    return _sweep(kind, node)


def _range(name: str, key: Key, node: Node, places: dict[str, str]) -> Range:
    here = f"ranges.{name}"
    places[here] = node.place
    try:
        if len(node.items or ()) != 2 or len(ends := _read(key, node, here, places)) != 2:
            raise ValueProblem("must be two values, the least and the most, as in [10, 22].")
        if ends[0] >= ends[1]:
            raise ValueProblem(f"is [{ends[0]:g}, {ends[1]:g}], but its first must be the lower.")
    except ValueProblem as problem:
        raise InputError(f"{node.place}: {here} {problem}") from None
    return Range(name, *ends)


def _texts(node: Node, many: bool) -> list[str]:
    items = (node,) if node.items is None else node.items
    if any(item.pairs is not None or item.items is not None for item in items):
        raise ValueProblem("takes a value, not further keys or lists. Check the indentation.")
    texts = [(item.text or "").strip() for item in items]
    if not texts or not all(texts):
        raise ValueProblem("has a value missing. Give one, or remove the key.")
    if len(texts) > 1 and not many:
        raise ValueProblem("takes one value, not a list.")
    return texts


def _choice(kind: Choice, text: str) -> str:
    for word in kind.words:
        if normal(text) == normal(word) or (kind.plural and normal(text) == f"{normal(word)}s"):
            return word
    hint = f" Did you mean {match}?" if (match := closest(text, kind.words)) else ""
    raise ValueProblem(f"is {quoted(text)}, but it must be {listing(kind.words, 'or')}.{hint}")


def _sweep(kind: Number, node: Node) -> tuple[float, ...]:
    texts = _texts(node, True)
    _refuse_ambiguous_commas(kind, node.items or ())
    values: list[float] = []
    for text in texts:
        values += kind.parse_many(text)
        if len(values) > MAX_VALUES:
            raise ValueProblem(f"has more than {MAX_VALUES:,} values.")
    return tuple(values)


def _refuse_ambiguous_commas(kind: Number, items: tuple[Node, ...]) -> None:
    """[5,10,20] is three values. [1,000] and [0,35, 0,4] are not what they look like to YAML."""
    spaced = any(not item.glued for item in items[1:])
    for before, item in pairwise(items):
        joined = f"{before.text},{item.text}"
        if not item.glued or not re.search(r"(^|\.\.)-?\d{1,3},\d+($|\.\.|%)", joined):
            continue
        thousands = re.search(r",\d{3}($|\.\.)", joined)
        decimal_comma = not kind.whole and re.fullmatch(r"0,\d+", joined) and len(items) == 2
        if (
            re.search(r",0\d", joined)
            or (spaced and (thousands or not kind.whole))
            or (decimal_comma and not all(kind.holds(float(part)) for part in joined.split(",")))
        ):
            raise ValueProblem(
                f"has {quoted(joined)}, which could be one number or two. In a list or an option, "
                "commas separate values: write 1000 or 0.35 for one number."
            )
