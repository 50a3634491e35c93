"""A few people's states and contacts, period by period: as a picture, and in characters."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from opdose_cli.output.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Timelines = Sequence[Mapping[str, Any]]
"""Each has a name, an arm or None, and arrays of period, lapsed and contact."""

_LONGEST_NAME = 16


def _caption(timeline: Mapping[str, Any]) -> str:
    name = printable(timeline["name"])
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
    return f"{name} ({timeline['arm']})" if timeline["arm"] else name


def timelines_in_text(timelines: Timelines, width: int) -> Iterator[str]:
    """A line for each person, from their own first period."""
    from rich.cells import cell_len

    captions = list(map(_caption, timelines))
    indent = max(map(cell_len, captions)) + 2
    room = max(width - indent - 1, 10)
    for caption, timeline in zip(captions, timelines, strict=True):
        age = timeline["period"] - timeline["period"][0]
        marks = np.where(timeline["lapsed"], ".", "#")
        marks = np.where(timeline["contact"], np.where(timeline["lapsed"], "c", "C"), marks)
        line = np.full(min(age[-1] + 1, room), "?")
        line[age[age < room]] = marks[age < room]
        goes_on = ">" if age[-1] >= room else ""
        yield caption + " " * (indent - cell_len(caption)) + "".join(line) + goes_on
    yield "# desirable   . lapsed   c lapsed, contact   C desirable, contact   ? unknown"


def timelines_figure(timelines: Timelines) -> "Figure":
    """A bar for each person, on the log's own calendar. Lapses are low as well as orange."""
    from matplotlib.figure import Figure

    from opdose_cli.output.plots import style

    figure = Figure(figsize=(7.5, 1.5 + 0.4 * len(timelines)))
    axes = figure.add_subplot()
    for row, timeline in enumerate(timelines):
        period, lapsed, contact = (timeline[name] for name in ("period", "lapsed", "contact"))
        gaps = np.flatnonzero(np.diff(period) > 1)
        unknown = [(period[at] + 0.5, period[at + 1] - period[at] - 1) for at in gaps]
        for name, spans, height, color in (
            ("desirable", _spans(period[~lapsed]), 0.56, style.COLORS[0]),
            ("lapsed", _spans(period[lapsed]), 0.2, style.COLORS[1]),
            ("unknown", unknown, 0.04, style.COLORS[7]),
        ):
            if spans:
                axes.broken_barh(
                    spans, (row + 0.28 - height, height), color=color, lw=0, label=name
                )
        if contact.any():
            above = np.full(contact.sum(), row - 0.1)
            axes.plot(period[contact], above, "v", color="black", markersize=3, label="contact")
    axes.set_yticks(range(len(timelines)), list(map(_caption, timelines)))
    axes.set(xlabel="Period of the log", ylim=(len(timelines) - 0.5, -0.5))
    axes.set_title("Some people's timelines, as they are read")
    axes.grid(False, axis="y")
    style.scale(axes, "x", np.zeros(1), whole=True)
    style.legend(figure)
    return figure


def _spans(periods: np.ndarray) -> list[tuple[float, float]]:
    """The left edge and the length of each run of periods."""
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    return [(run[0] - 0.5, len(run)) for run in runs if len(run)]
