"""Settings from the command line, laid over the file's."""

import re
from dataclasses import dataclass, replace

from opdose_cli.config.document import Node, from_yaml
from opdose_cli.config.keys import dotted, entries, find_key
from opdose_cli.config.ranges import range_entries, ranged_key
from opdose_cli.config.schema import STUDY
from opdose_cli.errors import InputError
from opdose_cli.keys.kinds import Key, Ranges, Section, Text
from opdose_cli.words import quoted

# Two ways to say one thing: overriding either takes the file's use of the other away.
RIVALS = (
    ("control", "control_ratio"),
    ("enrollment", "enrollment_rate"),
    ("sites", "site_size"),
    ("icc", "site_cv"),
    ("between_sd", "types"),
)


@dataclass(frozen=True)
class Override:
    path: str
    value: str | Node
    """Text is read as an option is: commas separate values, and nothing at all removes the key."""
    place: str

    def __post_init__(self) -> None:
        # Python hands on an argument's undecodable bytes as lone surrogates.
        if re.search("[\ud800-\udfff]", f"{self.path}{self.value}") and not self.path.endswith(
            "file"
        ):
            raise InputError(
                f"{self.place}: {quoted(self.path)} has a byte that is not UTF-8. Type it again in "
                "a UTF-8 terminal, or put it in the file."
            )

    @classmethod
    def from_setting(cls, setting: str) -> "Override":
        path, equals, value = setting.partition("=")
        if not equals or not path.strip():
            raise InputError(
                f"--set: {quoted(setting)} is not section.key=value. "
                "An example: --set model.success=0.2"
            )
        return cls(path.strip(), value.strip(), "--set")


def apply(root: Node, override: Override) -> Node:
    return _apply(STUDY, root, "", override.path.split("."), override)


def _apply(section: Section, node: Node, path: str, steps: list[str], override: Override) -> Node:
    found = {name: value for name, (_, value) in entries(section, node, path).items()}
    key = find_key(section, steps[0], path, override.place, found)
    here = dotted(path, key.name)
    child = found.get(key.name, Node(override.place))
    if len(steps) > 1 and child.empty and _removes(override):
        _apply_within(key, child, here, steps[1:], override)  # Only to check the key's spelling.
    elif len(steps) == 1:
        if child.place == "--set" != override.place:
            raise InputError(f"{override.place}: {here} is also given by {child.place}. Keep one.")
        child = _value(key, override)
        for pair in RIVALS:
            rival = pair[pair[0] == key.name]
            from_file = rival in found and not found[rival].place.startswith("--")
            if key.name in pair and from_file and not child.empty and rival != "types":
                del found[rival]
    else:
        child = _apply_within(key, child, here, steps[1:], override)
    found[key.name] = child
    kept = tuple(
        (name, value) for name, value in found.items() if name != key.name or not child.empty
    )
    return Node(node.place, pairs=kept)


def _removes(override: Override) -> bool:
    value = override.value
    return value.empty if isinstance(value, Node) else value in ("", "null")


def _apply_within(key: Key, node: Node, path: str, steps: list[str], override: Override) -> Node:
    if isinstance(key.kind, Ranges):
        name, ranged = ranged_key(".".join(steps), override.place)
        ends = {each: value for each, (_, value) in range_entries(node).items() if each != name}
        ends |= {} if _removes(override) else {name: _value(ranged, override)}
        return Node(node.place, pairs=tuple(ends.items()))
    if not isinstance(key.kind, Section):
        raise InputError(f"{override.place}: {path} is a value, and has no keys under it.")
    within = _apply_to_item if key.kind.most else _apply
    return within(key.kind, node, path, steps, override)


def _apply_to_item(
    section: Section, node: Node, path: str, steps: list[str], override: Override
) -> Node:
    items = list(node.items or ())
    if len(steps) < 2 or steps[0] not in map(str, range(1, len(items) + 1)):
        raise InputError(
            f"{override.place}: {path} is a list of {len(items)}. Name an entry by its number, "
            f"as in {path}.1.{'servers=2' if path == 'arms' else 'lapse=0.2'}"
        )
    index = int(steps[0]) - 1
    items[index] = _apply(section, items[index], dotted(path, steps[0]), steps[1:], override)
    return replace(node, items=tuple(items))


def _value(key: Key, override: Override) -> Node:
    text, place = override.value, override.place
    if isinstance(text, Node):
        return text
    if isinstance(key.kind, Text) and not key.kind.many:
        return Node(place, text=text or None)
    if text in ("", "null") or text[0] in "[{":
        return from_yaml(text, place, numbered=False)
    if "," not in text or not (key.sweep or isinstance(key.kind, Text)):
        return Node(place, text=text)
    parts = (
        Node(place, text=part.strip() or None, glued=index > 0 and bool(re.match(r"\d", part)))
        for index, part in enumerate(text.split(","))
    )
    return Node(place, items=tuple(parts))
