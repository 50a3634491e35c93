"""The errors that a user can put right."""

from importlib.util import find_spec
from typing import NoReturn, Protocol


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do."""


class TooLarge(InputError):
    """A simulation past the limit on its size."""


class Placed(Protocol):
    """A study, which knows where each of its keys was given."""

    def place(self, key: str) -> str: ...


def refuse(study: Placed, key: str, problem: str) -> NoReturn:
    """Raise an error about a key, at its place. `problem` follows the key's name."""
    raise InputError(f"{study.place(key)}: {key} {problem}")


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Refuse, with the install command, unless the modules of an optional extra are present."""
    if any(find_spec(module) is None for module in modules):
        raise InputError(
            f"{purpose} needs the '{extra}' extra. "
            f'In the opdose source folder, run: pip install ".[{extra}]"'
        )
