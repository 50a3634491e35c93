"""YAML as a tree of text, with the place of every key."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import yaml

from opdose_cli.errors import InputError
from opdose_cli.words import quoted

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_NODES = 200_000
"""Counted with every alias expanded."""

BACKSLASHES = (
    "Between double quotes a backslash starts an escape. Write a Windows path in single quotes, "
    "or with forward slashes."
)

_CONTROL = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")
_NULLS = {"", "~", "null", "Null", "NULL"}


@dataclass(frozen=True)
class Node:
    """Text, a list (`items`), a mapping (`pairs`, repeats kept), or nothing at all."""

    place: str
    text: str | None = None
    items: "tuple[Node, ...] | None" = None
    pairs: "tuple[tuple[str, Node], ...] | None" = None
    glued: bool = False
    """It follows a comma with no space between, so that the comma may be part of a number."""

    @property
    def empty(self) -> bool:
        return self.text is None and self.items is None and self.pairs is None


def from_python(value: Any, place: str, depth: int = 0) -> Node:
    """The tree of a config that is already Python data, as in a notebook or a saved result."""
    if depth > MAX_DEPTH:
        raise InputError(f"{place}: nested more than {MAX_DEPTH} levels deep.")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = ((str(key), from_python(item, place, depth + 1)) for key, item in value.items())
        return Node(place, pairs=tuple(pairs))
    if isinstance(value, Sequence) and not isinstance(value, str):
        return Node(place, items=tuple(from_python(item, place, depth + 1) for item in value))
    if isinstance(value, float) and re.search(r"\.\d{3}$", str(value)):
        return Node(place, text=f"{value}0")  # Or its point might be taken to mark thousands.
    return Node(place, text=None if value is None else str(value))


def from_yaml(text: str, source: str, numbered: bool = True) -> Node:
    """Parse one YAML document. Places are `source:line`, or only `source` if not `numbered`."""
    # Text pasted from a word processor or a web page is indented with no-break spaces.
    text = text.replace("\u00a0", " ").replace("\u200b", "").replace("\r\n", "\n")
    text = re.sub(r"(?<=\S)[ \t]*\t[ \t]*|^[ \t]+(?=#|$)", " ", text, flags=re.MULTILINE)
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE)  # Copied with its Markdown fence.
    if not re.search(r"^\t* +[^\s#]", text, flags=re.MULTILINE):  # Tabs alone are unambiguous.
        text = re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), text, flags=re.MULTILINE)
    builder = _Builder(text, source, numbered)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = mark.line if mark else 0
        hint = "Check the indentation, and that each key has a colon and a space after it."
        if re.search("escape|hexa?decimal", error.problem or ""):
            hint = BACKSLASHES
        elif re.match(" *\t", "".join(text.splitlines()[line : line + 1])):
            hint = "Indent with spaces, not tabs."
        elif error.context_mark and re.search("flow|quoted|simple key", error.context or ""):
            line = error.context_mark.line
            if "simple key" not in (error.context or ""):
                hint = "Check that each bracket and quote is closed."
        elif "mapping values" in (error.problem or ""):
            hint = "Check the indentation, and put quotes around any value with a colon in it."
        elif "block scalar" in (error.context or ""):
            hint = 'Put a value that starts with > in quotes, as in "> 0".'
        raise InputError(
            f"{builder.place(line)}: this is not valid YAML ({error.problem}). {hint}"
        ) from None
    except yaml.YAMLError:
        if "\0" not in text and (control := _CONTROL.search(text)):
            place = builder.place(text.count("\n", 0, control.start()))
            raise InputError(
                f"{place}: has the invisible character U+{ord(control[0]):04X}, which YAML does "
                "not allow. Type the line again, and save the file as UTF-8."
            ) from None
        raise InputError(
            f"{source}: this is not a text file. A parameter file is YAML; "
            "run 'opdose init' to see one."
        ) from None


class _Builder:
    """Builds nodes from the parser's events, so that limits are met before memory is spent."""

    def __init__(self, text: str, source: str, numbered: bool) -> None:
        self.text, self.source, self.numbered = text, source, numbered
        self.events = yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.anchors: dict[str, tuple[Node, int]] = {}
        self.count = 0

    def place(self, line: int) -> str:
        return f"{self.source}:{line + 1}" if self.numbered else self.source

    def document(self) -> Node:
        roots = [
            self.node(next(self.events), 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        roots = [root for root in roots if not root.empty]
        if len(roots) > 1:
            raise InputError(
                f"{roots[1].place}: a second document starts here. Keep one study in a file."
            )
        return roots[0] if roots else Node(self.source)

    def node(self, event: Any, depth: int) -> Node:
        place = self.place(event.start_mark.line)
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{place}: the alias {quoted(event.anchor)} is not defined above.")
            node, size = self.anchors[event.anchor]
            self.grow(size, place)
            return node
        self.grow(1, place)
        if depth > MAX_DEPTH:
            raise InputError(f"{place}: nested more than {MAX_DEPTH} levels deep.")
        if event.tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float)", event.tag):
            raise InputError(
                f"{place}: the tag {quoted(event.tag)} has no meaning here. Remove it."
            )
        if isinstance(event, yaml.ScalarEvent):
            start = getattr(event.start_mark, "index", 0)
            glued = bool(re.fullmatch(r"\d,\d", self.text[max(start - 2, 0) : start + 1]))
            null = not event.style and event.value in _NULLS
            node = Node(place, text=None if null else event.value, glued=glued)
        else:
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(child, depth + 1))
            if isinstance(event, yaml.SequenceStartEvent):
                node = Node(place, items=tuple(children))
            else:
                node = Node(place, pairs=_pairs(children))
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - before
        return node

    def grow(self, size: int, place: str) -> None:
        self.count += size
        if self.count > MAX_NODES:
            raise InputError(
                f"{place}: the file holds more than {MAX_NODES:,} values once aliases are "
                "expanded. Use a range, such as 10..200..10, for a long list."
            )


def _pairs(children: list[Node]) -> tuple[tuple[str, Node], ...]:
    pairs: list[tuple[str, Node]] = []
    inherited: list[tuple[str, Node]] = []
    for key, value in zip(children[::2], children[1::2], strict=True):
        if key.text is None:
            raise InputError(f"{key.place}: a key must be a plain word.")
        if key.glued and value.empty and pairs and pairs[-1][1].text:
            # In {lapse: 0,35} YAML sees a key 35 with no value. Put the number together again.
            name, start = pairs.pop()
            pairs.append((name, replace(start, text=f"{start.text},{key.text}")))
        elif key.text == "<<" and all(part.pairs for part in value.items or [value]):
            inherited += [pair for part in value.items or [value] for pair in part.pairs or ()]
        else:
            pairs.append((key.text, replace(value, place=key.place)))
    for name, value in inherited:
        if all(name != own for own, _ in pairs):
            pairs.append((name, value))
    return tuple(pairs)
