"""What a question found, beyond its table, as small typed records.

They hold numbers and names. The file of the same name in `wording/` has the sentence for each.
"""

from collections.abc import Mapping
from typing import Any, dataclass_transform

Row = Mapping[str, Any]
"""A row of a table, with NaN in a cell that has no value."""


@dataclass_transform(kw_only_default=True)
class Finding:
    """A subclass lists its fields as a dataclass does. Defining so many real dataclasses would add
    a tenth to the time of a short command."""

    def __init__(self, **fields: Any) -> None:
        vars(self).update(fields)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({vars(self)})"
