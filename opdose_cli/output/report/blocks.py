"""What a report is made of. The web page and the Word file are both set from these."""

from dataclasses import dataclass
from typing import Any, Literal

from opdose_cli.pictures import Picture
from opdose_cli.table import Table


@dataclass(frozen=True)
class Text:
    kind: Literal["title", "heading", "paragraph", "aside", "note", "code"]
    text: str


@dataclass(frozen=True)
class Texts:
    kind: Literal["quote", "list"]
    texts: list[str]


@dataclass(frozen=True)
class Headline:
    figures: dict[str, str]
    """By what each is."""
    kind = "headline"


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[list[str]]
    numbers: bool = True
    """Whether the columns after the first hold numbers, rather than words."""
    chosen: tuple[int, ...] = ()
    kind = "table"


@dataclass(frozen=True)
class Figure:
    table: Table
    picture: Picture
    caption: str
    kind = "figure"

    def drawn(self, file_format: str) -> bytes:
        from opdose_cli.output.plots import load_matplotlib, picture

        load_matplotlib()
        from opdose_cli.output.plots.choose import figure_for

        return picture(lambda: figure_for(self.table, self.picture), file_format)


@dataclass(frozen=True)
class Controls:
    """For trying other numbers. Only the web page has them, and only on a screen."""

    words: dict[str, str]
    staffed: bool
    arm_columns: dict[str, str]
    data: dict[str, Any]
    """What the script reads."""
    kind = "controls"


Block = Text | Texts | Headline | Grid | Figure | Controls
