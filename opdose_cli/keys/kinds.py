"""What a key of the parameter file can hold."""

from dataclasses import dataclass

from opdose_cli.keys.values import Number


@dataclass(frozen=True)
class Text:
    """Free text; with `many`, a list of it is allowed, and with `always_list`, implied."""

    many: bool = False
    always_list: bool = False


@dataclass(frozen=True)
class Choice:
    words: tuple[str, ...]
    plural: bool = False
    """Whether a word may also be written with a final s."""
    numbers: Number | None = None
    """What a list of numbers may hold, if one may stand in the words' place."""


@dataclass(frozen=True)
class Key:
    name: str
    kind: "Number | Text | Choice | Section"
    help: str
    aliases: tuple[str, ...] = ()
    sweep: bool = False


@dataclass(frozen=True)
class Section:
    """A mapping that becomes one record; with `most`, a list of up to that many of them."""

    record: type
    keys: tuple[Key, ...]
    required: tuple[str, ...] = ()
    most: int = 0
