"""The errors that a user can put right."""

from importlib.util import find_spec
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from opdose_cli.study.records import Study


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do."""


def refuse(study: "Study", key: str, problem: str) -> NoReturn:
    """Raise an error about a key, at its place. `problem` follows the key's name."""
    raise InputError(f"{study.place(key)}: {key} {problem}")


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Refuse, with the install command, unless the modules of an optional extra are present."""
    if any(find_spec(module) is None for module in modules):
        raise InputError(
            f"{purpose} needs the '{extra}' extra. "
            f'In the opdose source folder, run: pip install ".[{extra}]"'
        )
