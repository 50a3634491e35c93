"""The result of every question: one tidy table, with its answer in words."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from opdose_cli.findings import Finding

if TYPE_CHECKING:
    from opdose_cli.pictures import Picture

Cell = float | int | str | None
Columns = dict[str, NDArray[Any]]
Progress = Callable[[float, float], None]
"""Called now and then with the work done so far, and the work there is. Their ratio never falls."""


def no_progress(done: float, total: float) -> None:
    """The `Progress` of a caller who is not watching."""


@dataclass(frozen=True)
class Table:
    """Columns of equal length. `table["power"]` is an array; `table.rows()` gives dicts.

    In the arrays a cell without a value is NaN (or None, for text); in `rows` it is None.
    """

    command: str
    columns: Columns
    shown: tuple[str, ...]
    """The columns that matter to a person, in order."""
    answer: str
    """The result in a sentence or two."""
    notes: tuple[str, ...] = ()
    """Warnings and limits that belong with the numbers."""
    success: bool = True
    """False when the answer is no, as when no design reaches the target."""
    detail: tuple[str, ...] = ()
    """Further columns for a person, when there is only one row and so room for them."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The keyword arguments, beyond the study, that ask for this table again."""
    figure_data: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """What a picture of data needs beyond the rows."""
    picture: "Picture | None" = field(default=None, repr=False)
    """A planning question's picture, if one was asked for."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def row(self, index: int) -> dict[str, Cell]:
        return {name: cell(name, values[index]) for name, values in self.columns.items()}

    def rows(self) -> list[dict[str, Cell]]:
        return [self.row(index) for index in range(len(self))]


@dataclass(frozen=True)
class Result:
    """What a question gives: a `Table`'s numbers, and findings in place of its sentences."""

    columns: Columns
    shown: tuple[str, ...]
    conclusions: Sequence[Finding]
    """Each is a paragraph of the answer."""
    caveats: Sequence[Finding] = ()
    """Each is a note."""
    success: bool = True
    detail: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    figure_data: Mapping[str, Any] = field(default_factory=dict)


def cell(name: str, value: Any) -> Cell:
    """An array element as a plain Python value."""
    from opdose_cli.columns import column

    if value is None or isinstance(value, str):
        return value
    if math.isnan(value):
        return None
    return int(value) if column(name).whole and float(value).is_integer() else float(value)
