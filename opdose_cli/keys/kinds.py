"""What a key of the parameter file can hold."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, fields
from typing import Any

from opdose_cli.keys.values import Number


@dataclass(frozen=True)
class Text:
    """Free text; with `many`, a list of it is allowed, and with `always_list`, implied."""

    many: bool = False
    always_list: bool = False


@dataclass(frozen=True)
class Choice:
    words: Collection[str]
    plural: bool = False
    """Whether a word may also be written with a final s."""
    numbers: Number | None = None
    """What a list of numbers may hold, if one may stand in the words' place."""


@dataclass(frozen=True)
class Ranges:
    """A mapping from the dotted names of other keys to a low and a high value of each."""


@dataclass(frozen=True)
class Key:
    name: str
    kind: "Number | Text | Choice | Ranges | Section"
    help: str
    aliases: tuple[str, ...] = ()
    sweep: bool = False


@dataclass(frozen=True)
class Section:
    """A mapping that becomes one record; with `most`, a list of up to that many of them."""

    record: type
    listed: tuple[Key | Callable[[], Iterable[Key]], ...]
    """A function stands for the keys that the kinds of outcome add."""
    required: tuple[str, ...] = ()
    most: int = 0

    @property
    def keys(self) -> list[Key]:
        groups = ([entry] if isinstance(entry, Key) else entry() for entry in self.listed)
        return [key for group in groups for key in group]

    def build(self, values: dict[str, Any]) -> Any:
        """The record. A key for which it has no field is an outcome's, and goes in `figures`."""
        own = {field.name for field in fields(self.record)}
        figures = {name: value for name, value in values.items() if name not in own}
        values = {name: value for name, value in values.items() if name in own}
        return self.record(**values, figures=figures) if figures else self.record(**values)
