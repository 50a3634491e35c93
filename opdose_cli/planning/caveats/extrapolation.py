"""Notes for a plan that goes beyond the evidence that its model was fitted to."""

from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import Extrapolated, LargerEffect
from opdose_cli.study.fit_record import Backtest
from opdose_cli.study.records import Study, Sweep

_ROUNDING = 1.05
"""A published effect has about two digits, so one within 5% of it is no larger."""


def extrapolation_notes(study: Study) -> list[Finding]:
    """For a study that `calibrate` fitted to a log, if design.horizon is longer than that log."""
    backtest = study.uncertainty.backtest if study.uncertainty else None
    periods = study.fitted_to.periods if study.fitted_to else None
    if periods is None and backtest:
        periods = backtest.foreseen
    if periods is None:
        return []
    return horizon_notes(study.design.horizon, periods, backtest)


def horizon_notes(horizons: Sweep | None, periods: int, backtest: Backtest | None) -> list[Finding]:
    horizon = max(horizons or (0,))
    if horizon <= periods:
        return []
    return [Extrapolated(horizon=horizon, periods=periods, backtest=backtest)]


def larger_effect_notes(study: Study, share_effect: float) -> list[Finding]:
    """If a plan's effect on the share of time is above the published one behind its rates."""
    if study.summary and study.rates_from_summary:
        published = study.summary.effect
    else:
        published = study.fitted_to.effect if study.fitted_to else None
    if published is None or not share_effect > _ROUNDING * max(published, 0):
        return []
    return [LargerEffect(effect=share_effect, published=published)]
