"""Where simulations run. A question that needs none imports only this file."""

from collections.abc import Callable
from dataclasses import dataclass

from opdose_cli.table import Progress, no_progress


@dataclass(frozen=True)
class Running:
    """Where and how simulations run. None of it changes their results."""

    jobs: int | None = None
    scheduler: str | None = None
    no_limit: bool = False
    progress: Progress = no_progress
    on_compiling: Callable[[], None] = lambda: None
    """Called if the kernels have to be compiled, as after an install."""
