"""The errors that a user can put right."""

from importlib.util import find_spec


class InputError(ValueError):
    """Bad input. The message says where, what, and what to do."""


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Refuse, with the install command, unless the modules of an optional extra are present."""
    if any(find_spec(module) is None for module in modules):
        raise InputError(
            f"{purpose} needs the '{extra}' extra. "
            f'In the opdose source folder, run: pip install ".[{extra}]"'
        )
