"""What goes to stderr: notes, errors and progress."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from opdose_cli.output.text import encodable, printable
from opdose_cli.table import Progress, no_progress

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

_QUIET_SECONDS = 0.5


def tell(message: str) -> None:
    """One line for a script to search; wrapped at spaces for a person at a terminal."""
    text = encodable(printable(message), sys.stderr.encoding or "utf-8")
    if sys.stderr.isatty():
        from textwrap import fill

        width = min(shutil.get_terminal_size().columns, 80)
        text = fill(text, width, break_long_words=False, break_on_hyphens=False)
    print(text, file=sys.stderr)


def say_compiling() -> None:
    tell("Compiling the simulator for this machine. That takes some seconds, the first time only.")


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar with the time left, which appears at a terminal once a job has proved long."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    began = time.monotonic()
    bar: Bar | None = None

    def update(done: float, total: float) -> None:
        nonlocal bar
        if bar is None and done < total and time.monotonic() - began > _QUIET_SECONDS:
            from rich import console, progress

            bar = progress.Progress(
                *progress.Progress.get_default_columns(),
                "left",
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=4,
            )
            bar.add_task(label, total=total, completed=int(done))
            bar.start()
        if bar:
            bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield update
    finally:
        if bar:
            bar.stop()
