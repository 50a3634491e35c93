"""What goes to stderr: notes, errors and progress."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from opdose_cli.output.text import encodable, printable
from opdose_cli.table import Progress, no_progress

_QUIET_SECONDS = 1.0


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
    """It appears at a terminal once a job has proved long, whether or not that has reported."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from threading import Event, Thread

    began, ended, share = time.monotonic(), Event(), [0.0]

    def show() -> None:
        if not ended.wait(_QUIET_SECONDS):
            from opdose_cli.output.progress import show_until

            show_until(ended, label, began, lambda: share[0])

    def update(done: float, total: float) -> None:
        share[0] = done / total

    (showing := Thread(target=show, daemon=True)).start()
    try:
        yield update
    finally:
        ended.set()
        showing.join()
