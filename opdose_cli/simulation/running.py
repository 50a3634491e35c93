"""Where simulations run, and how far a question has got. One that needs none imports only this."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from opdose_cli.table import Progress, no_progress

Stage = TypeVar("Stage")
_FOR_STAGES = 0.95
"""Of what is left. Something nearly always follows them."""


@dataclass
class _Share:
    done: float = 0.0
    stage_ends: float = 1.0


@dataclass(frozen=True)
class Running:
    """Where and how simulations run. None of it changes their results."""

    jobs: int | None = None
    scheduler: str | None = None
    no_limit: bool = False
    progress: Progress = no_progress
    on_compiling: Callable[[], None] = lambda: None
    """Called if the kernels have to be compiled, as after an install."""
    _share: _Share = field(default_factory=_Share)

    def advance(self, part: float) -> None:
        """By this part of what is left of the present stage. So the share done never falls, though
        a search cannot know how much work it will take."""
        share = self._share
        share.done += (share.stage_ends - share.done) * part
        self.progress(share.done, 1.0)

    def in_stages(self, stages: Sequence[Stage]) -> Iterator[Stage]:
        """Each has an equal part of what is left, unless it is the only one."""
        share, whole = self._share, self._share.stage_ends
        if len(stages) < 2:
            yield from stages
            return
        began, each = share.done, _FOR_STAGES * (whole - share.done) / len(stages)
        try:
            for number, stage in enumerate(stages, 1):
                share.stage_ends = began + number * each
                yield stage
                self.advance(1)
        finally:
            share.stage_ends = whole
