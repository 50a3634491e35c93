"""What a saved fit remembers of its evidence, so that a plan can say when it goes beyond it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RunIn:
    """The share of the variance of people's outcomes that their first `periods` explained."""

    periods: int
    r2: float


@dataclass(frozen=True)
class FittedTo:
    periods: int | None = None
    """How long the log followed its people."""
    effect: float | None = None
    """The published effect on the share of time."""
    run_ins: tuple[RunIn, ...] = ()


@dataclass(frozen=True)
class Backtest:
    """How well a fit to people's first `fitted` periods foresaw their outcomes over `foreseen`."""

    fitted: int
    """0 if the log allowed no back-test, so that the errors are assumed."""
    foreseen: int
    mean_error: float
    """Foreseen less observed."""
    variance_ratio: float
    """Foreseen over observed."""
