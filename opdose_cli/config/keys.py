"""Matching the keys that a user wrote to the keys of the schema."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from opdose_cli.config.document import Node
from opdose_cli.config.kinds import Key, Section
from opdose_cli.config.schema import STUDY
from opdose_cli.errors import InputError
from opdose_cli.words import listing, quoted

# Words that people reach for, and that are too unlike the key for a spelling match.
_NEAR_SYNONYMS = {
    "staff": "servers",
    "n": "treated",
    "samplesize": "treated",
    "power": "target_power",
    "duration": "horizon",
    "followup": "horizon",
    "attrition": "dropout",
    "tails": "sides",
    "reps": "replications",
}


def normal(word: str) -> str:
    """A word without its letter case, spaces, hyphens and underscores; N₁ becomes n1."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", word).casefold())


def dotted(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def closest(word: str, choices: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    by_form = {normal(choice): choice for choice in choices}
    matches = get_close_matches(normal(word)[:100], by_form, n=1, cutoff=0.7)
    return by_form[matches[0]] if matches else None


def find_key(section: Section, word: str, path: str, place: str) -> Key:
    """The key that `word` names in the section at `path`, or an error with a suggestion."""
    if key := _lookup(section, word):
        return key
    names = {name: key.name for key in section.keys for name in (key.name, *key.aliases)}
    synonym = _NEAR_SYNONYMS.get(normal(word))
    homes = [home for home, other in _sections(STUDY, "") if _lookup(other, word)]
    if re.search(r"[:=]", word):
        hint = "Write a colon and a space between a key and its value."
    elif synonym in names:
        hint = f"Did you mean {synonym}?"
    elif homes:
        hint = f"It belongs {f'under {homes[0]}' if homes[0] else 'at the top, not indented'}."
    elif match := closest(word, names):
        hint = f"Did you mean {names[match]}?"
    else:
        hint = f"The keys here are {listing(key.name for key in section.keys)}."
    raise InputError(f"{place}: unknown key {quoted(dotted(path, word))}. {hint}")


def entries(section: Section, node: Node, path: str) -> dict[str, tuple[Key, Node]]:
    """A mapping's values under their proper names. A key given twice is an error."""
    if node.pairs is None and not node.empty:
        example = next(
            key.name for key in section.keys if key.name not in ("version", "name", "time_unit")
        )
        raise InputError(
            f"{node.place}: {path or 'a parameter file'} must hold keys and values, such as "
            f"'{example}: ...', with a space after each colon."
        )
    found: dict[str, tuple[Key, Node]] = {}
    for word, value in node.pairs or ():
        key = find_key(section, word, path, value.place)
        if key.name in found:
            spelling = "" if word == key.name else f" (here as {quoted(word)})"
            raise InputError(
                f"{value.place}: {dotted(path, key.name)} is given twice{spelling}, first at "
                f"{found[key.name][1].place}. Keep one."
            )
        found[key.name] = key, value
    return found


def _lookup(section: Section, word: str) -> Key | None:
    form = normal(word)
    return next((k for k in section.keys if form in map(normal, (k.name, *k.aliases))), None)


def _sections(section: Section, path: str) -> Iterator[tuple[str, Section]]:
    yield path, section
    for key in section.keys:
        if isinstance(key.kind, Section) and not key.kind.most:
            yield from _sections(key.kind, dotted(path, key.name))
