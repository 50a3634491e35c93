"""The bar that a long job shows at a terminal."""

import time
from collections.abc import Callable
from datetime import timedelta
from threading import Event

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn

_BETWEEN_FRAMES = 0.2
_FOR_A_FORECAST = 10
"""Seconds. The pace until then says little of the time that is left."""


def show_until(ended: Event, label: str, began: float, share: Callable[[], float]) -> None:
    """A job that has not said what share of it is done gets a bar that pulses."""
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[clock]}")
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=None, clock="")
        while True:
            done, seconds = min(share(), 0.99), time.monotonic() - began
            clock = str(timedelta(seconds=int(seconds)))
            if done and seconds > _FOR_A_FORECAST and done < 0.9:
                clock += f", about {timedelta(seconds=round(seconds * (1 - done) / done))} left"
            bar.update(task, completed=done, total=1 if done else None, clock=clock, refresh=True)
            if ended.wait(_BETWEEN_FRAMES):
                return
