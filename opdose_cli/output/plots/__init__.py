"""Each command's picture. Matplotlib is loaded only when one is drawn, and needs no display."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from opdose_cli.errors import InputError, require_extra
from opdose_cli.output.files import write_whole
from opdose_cli.study.records import Study
from opdose_cli.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates in them, the same result gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def check_can_draw(path: Path) -> None:
    if path.suffix.lower()[1:] not in _METADATA:
        raise InputError(f"{path}: a picture is written as .png, .svg or .pdf.")
    require_extra("plot", "--plot", "matplotlib")


def draw_to_file(table: Table, study: Study, path: Path) -> None:
    from opdose_cli.output.plots.choose import figure_for

    write_whole(path, [picture(lambda: figure_for(table), path.suffix.lower()[1:], study.name)])


def picture(draw: Callable[[], "Figure"], kind: str, title: str | None = None) -> bytes:
    from textwrap import shorten

    from matplotlib import rc_context

    from opdose_cli.output.plots.style import SETTINGS
    from opdose_cli.output.text import printable

    with rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = draw()
        if title:
            figure.suptitle(shorten(printable(title), 90), x=0.01, ha="left", fontweight="bold")
        file = io.BytesIO()
        figure.savefig(file, format=kind, metadata=_METADATA[kind])
    return file.getvalue()
