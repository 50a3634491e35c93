"""The keys that belong to a kind of outcome, which the study's records hold without knowing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any


@dataclass(frozen=True)
class WithFigures:
    """They read as any other key does: `study.outcome.control_rate`, or None if it is not given."""

    figures: Mapping[str, Any] = field(default_factory=dict, hash=False, kw_only=True)

    if not TYPE_CHECKING:  # So that a misspelled field is still a type error.

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name == "figures":
                raise AttributeError(name)
            return self.figures.get(name)
