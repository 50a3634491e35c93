"""Each command's picture. Matplotlib is loaded only when one is drawn, and needs no display."""

import io
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from opdose_cli.errors import InputError, require_extra
from opdose_cli.output.files import write_whole
from opdose_cli.output.messages import tell
from opdose_cli.output.text import printable
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.words import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates in them, the same result gives the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
# Threads share Matplotlib's settings and the warning filters. So one picture is drawn at a time,
# and the filter is set once, for this package alone.
_DRAWING = threading.Lock()
warnings.filterwarnings("ignore", module=re.escape(__name__))


def check_can_draw(path: Path) -> None:
    if path.suffix.lower()[1:] not in _METADATA:
        raise InputError(f"{path}: a picture is written as .png, .svg or .pdf.")
    require_extra("plot", "--plot", "matplotlib")
    load_matplotlib()


def load_matplotlib() -> None:
    """Import it without the backend that a notebook names for its own kernel: none is needed."""
    backend = os.environ.pop("MPLBACKEND", None) if "matplotlib" not in sys.modules else None
    try:
        import_module("matplotlib")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def draw_to_file(table: Table, study: Study, path: Path) -> None:
    def draw() -> "Figure":
        from opdose_cli.output.plots.choose import figure_for

        return figure_for(table)

    write_whole(path, [picture(draw, path.suffix.lower()[1:], study.name)])


def picture(draw: Callable[[], "Figure"], kind: str, title: str | None = None) -> bytes:
    """Drawn from Matplotlib's own defaults, whatever a matplotlibrc says."""
    load_matplotlib()
    from textwrap import fill, shorten

    from matplotlib import rc_context, rcParamsDefault

    from opdose_cli.output.plots.style import SETTINGS

    defaults = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
    with _DRAWING, rc_context(defaults | SETTINGS):
        figure = draw()
        if title:
            figure.suptitle(
                fill(shorten(printable(title), 90), 76), x=0.01, ha="left", fontweight="bold"
            )
        file = io.BytesIO()
        figure.savefig(file, format=kind, metadata=_METADATA[kind])
        letters = _missing_letters(figure)
    if letters:
        tell(
            f"Note: the picture's font has no letters for {quoted(letters)}, so they show as "
            "boxes. "
            "Give the study or its types another name for the picture, with --set."
        )
    return file.getvalue()


def _missing_letters(figure: "Figure") -> str:
    from matplotlib.font_manager import findfont, get_font
    from matplotlib.text import Text

    missing = (
        letter
        for text in figure.findobj(Text)
        for letter in text.get_text().replace("\n", "")
        if not get_font(findfont(text.get_fontproperties())).get_char_index(ord(letter))
    )
    return "".join(dict.fromkeys(missing))
