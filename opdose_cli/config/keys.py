"""Matching the keys that a user wrote to the keys of the schema."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from opdose_cli.config.document import Node
from opdose_cli.config.schema import STUDY
from opdose_cli.errors import InputError
from opdose_cli.keys.kinds import Key, Section
from opdose_cli.words import listing, quoted

_OF_SITES = {"sites", "sitesize", "randomize", "icc", "sitecv"}


def normal(word: str) -> str:
    """A word without its letter case, spaces, hyphens and underscores; N₁ becomes n1."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", word).casefold())


def dotted(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def closest(word: str, choices: Iterable[str], cutoff: float = 0.7) -> str | None:
    from difflib import get_close_matches

    by_form = {normal(choice): choice for choice in choices}
    matches = get_close_matches(normal(word)[:100], by_form, n=1, cutoff=cutoff)
    return by_form[matches[0]] if matches else None


def find_key(section: Section, word: str, path: str, place: str, beside: Iterable[str] = ()) -> Key:
    """The key that `word` names in the section at `path`, or an error with a suggestion.

    `beside` is the section's other words.
    """
    key = _lookup(section, word)
    if key is None:
        hint = _hint(section, word, path, place)
        raise InputError(f"{place}: unknown key {quoted(dotted(path, word))}. {hint}")
    # The paper's M is the staff, and Stata's m is the size of a cluster.
    if word in ("m", "m1") and _OF_SITES & set(map(normal, beside)):
        raise InputError(
            f"{place}: in a study with sites, {dotted(path, word)} could mean two things. Write "
            "site_size for the people in a cluster, or staff for those who serve them."
        )
    return key


def key_at(key: str, place: str) -> tuple[str, Key]:
    """A dotted key's proper name, and the key: model.mu is model.service_rate. A key that does not
    exist is an error."""
    path, found = "", Key("", STUDY, "")
    for word in key.split("."):
        if not isinstance(found.kind, Section):
            raise InputError(f"{place}: {path} is a value, and has no keys under it.")
        if found.kind.most and word.isdecimal():
            path = dotted(path, word)
        else:
            found = find_key(found.kind, word, path, place)
            path = dotted(path, found.name)
    return path, found


def _hint(section: Section, word: str, path: str, place: str) -> str:
    """Where a word belongs: as another tool's name for a key, as a key of another section, or as
    a slip for one of these."""
    from opdose_cli.config.synonyms import SYNONYMS

    if re.search(r"[:=]", word):
        return "Write a colon and a space between a key and its value."
    foreign = {normal(each): entry for entry in SYNONYMS for each in entry.words.split()}
    homes: dict[str, str] = {}
    for home, other in _sections(STUDY, ""):
        for form, name in _spellings(other).items():
            homes.setdefault(form, dotted(home, name))
    form, names = normal(word), _spellings(section)
    if form not in foreign and form not in homes:
        near = closest(word, [*foreign, *homes], cutoff=0.85)
        if near not in foreign and (match := closest(word, names)):
            return f"Did you mean {names[match]}?"
        if near is None:
            return f"The keys here are {listing(key.name for key in section.keys)}."
        if near in homes:
            return _pointer([homes[near]], path, place)
        form = near
    if entry := foreign.get(form):
        return f"{_pointer(entry.keys.split(), path, place)} {entry.remark}".strip()
    home = homes[form].rpartition(".")[0]
    if place == "--set":
        return f"It belongs {f'under {home}' if home else 'at the top'}: --set {homes[form]}=..."
    return f"It belongs {f'under {home}' if home else 'at the top, not indented'}."


def _pointer(keys: list[str], path: str, place: str) -> str:
    """Names the one of these dotted keys that is in the section at `path`, or else the first."""
    if not keys:
        return ""
    here = re.sub(r"\.\d+", "", path)
    for home, _, name in (key.rpartition(".") for key in keys):
        if home == here:
            return f"Did you mean {dotted(path, name) if place == '--set' else name}?"
    home, _, name = keys[0].rpartition(".")
    if place == "--set":
        return f"Did you mean {keys[0]}?"
    return f"Did you mean {name}, {f'under {home}' if home else 'at the top'}?"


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
    words = [word for word, _ in node.pairs or ()]
    for word, value in node.pairs or ():
        key = find_key(section, word, path, value.place, words)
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


def _spellings(section: Section) -> dict[str, str]:
    return {normal(word): key.name for key in section.keys for word in (key.name, *key.aliases)}


def _sections(section: Section, path: str) -> Iterator[tuple[str, Section]]:
    yield path, section
    for key in section.keys:
        if isinstance(key.kind, Section) and not key.kind.most:
            yield from _sections(key.kind, dotted(path, key.name))
