"""The `ranges` section, whose keys are the dotted names of other keys."""

from collections.abc import Iterator
from dataclasses import replace

from opdose_cli.config.document import Node
from opdose_cli.config.keys import dotted, key_at
from opdose_cli.config.schema import STUDY
from opdose_cli.errors import InputError
from opdose_cli.keys.kinds import Key, Section
from opdose_cli.keys.values import Number
from opdose_cli.outcomes import stated_keys

_PEOPLE = ("lapse", "recovery", "success", "starts_lapsed", "disengagement")
_UNSURE = {
    "model": (*_PEOPLE, "service_rate", "between_sd"),
    "summary": ("control_share", "mean_lapse", "effect", "outcome_sd"),
    "outcome": ("half_dose",),
    "service": ("take_up", "caseload", "attendance", "share_of_effect", "protection", *_PEOPLE),
    "design": (
        *("dropout", "control_dropout", "enrollment", "enrollment_rate"),
        *("icc", "worker_icc", "site_cv", "site_size_cv"),
    ),
    "test": ("covariate_r2", "site_r2"),
}
"""By section, the names of what is assumed, as against chosen."""


def can_have_range(path: str) -> bool:
    section, name = path.partition(".")[0], path.rpartition(".")[2]
    if section in ("outcome", "arms") and name in stated_keys():
        return True
    names = _UNSURE.get("service" if section == "arms" else section, ())
    return name in names and not path.startswith("summary.service.")


def ranged_keys(section: Section = STUDY, path: str = "") -> Iterator[tuple[str, Key]]:
    """All that can have one, with # for the number of an arm or a type."""
    for key in section.keys:
        here = dotted(path, key.name)
        if isinstance(key.kind, Section):
            yield from ranged_keys(key.kind, f"{here}.#" if key.kind.most else here)
        elif can_have_range(here):
            yield here, key


def ranged_key(word: str, place: str) -> tuple[str, Key]:
    """The proper name of a key that is given a range, and the key."""
    path, key = key_at(word, place)
    if not (isinstance(key.kind, Number) and can_have_range(path)):
        raise InputError(
            f"{place}: {path} cannot have a range. Ranges are for figures that are assumed, such "
            "as model.service_rate or design.dropout. To compare choices, sweep them."
        )
    return path, replace(key, sweep=True)


def range_entries(node: Node) -> dict[str, tuple[Key, Node]]:
    """Each range under its key's proper name."""
    if node.pairs is None and not node.empty:
        raise InputError(
            f"{node.place}: ranges must hold keys and their ends, such as "
            "'model.service_rate: [10, 22]'."
        )
    found: dict[str, tuple[Key, Node]] = {}
    for word, ends in _flat(node, ""):
        path, key = ranged_key(word, ends.place)
        if path in found:
            raise InputError(
                f"{ends.place}: ranges.{path} is given twice, first at {found[path][1].place}. "
                "Keep one."
            )
        found[path] = key, ends
    return found


def _flat(node: Node, path: str) -> Iterator[tuple[str, Node]]:
    """A key may be indented under its section, in place of the dot."""
    for word, child in node.pairs or ():
        if child.pairs:
            yield from _flat(child, dotted(path, word))
        else:
            yield dotted(path, word), child
