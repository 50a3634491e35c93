"""Notes for a plan that goes beyond the evidence that its model was fitted to."""

from opdose_cli import words
from opdose_cli.study.fit_record import Backtest
from opdose_cli.study.records import Study, Sweep

_ROUNDING = 1.05
"""A published effect has about two digits, so one within 5% of it is no larger."""


def extrapolation_notes(study: Study) -> list[str]:
    """For a study that `calibrate` fitted to a log, if design.horizon is longer than that log."""
    backtest = study.uncertainty.backtest if study.uncertainty else None
    periods = study.fitted_to.periods if study.fitted_to else None
    if periods is None and backtest:
        periods = backtest.foreseen
    if periods is None:
        return []
    return horizon_notes(study.design.horizon, periods, backtest, study.unit)


def horizon_notes(
    horizons: Sweep | None, periods: int, backtest: Backtest | None, unit: str
) -> list[str]:
    horizon = max(horizons or (0,))
    if horizon <= periods:
        return []
    times = f", to {horizon / periods:.1f} times its length" if horizon >= 1.05 * periods else ""
    note = (
        f"The fitted log follows people for {words.several(periods, unit)}, so a horizon of "
        f"{words.count(horizon)} extrapolates {words.several(horizon - periods, unit)} past "
        f"it{times}."
    )
    if backtest is None:
        return [f"{note} Power takes it that people go on as they began, which real people do not."]
    errors = (
        f"by {abs(backtest.mean_error):.3f} in the mean, and by a factor of "
        f"{backtest.variance_ratio:.2f} in the variance"
    )
    evidence = (
        f"A fit to its first {backtest.fitted:,} foresaw all {backtest.foreseen:,} wrongly {errors}"
        if backtest.fitted
        else f"The log is too short to back-test, and real ones have been wrong {errors}"
    )
    return [
        f"{note} {evidence}. The assurance of pilot-plan allows for such errors; power does not."
    ]


def larger_effect_notes(study: Study, share_effect: float) -> list[str]:
    """If a plan's effect on the share of time is above the published one behind its rates."""
    if study.summary and study.rates_from_summary:
        published = study.summary.effect
    else:
        published = study.fitted_to.effect if study.fitted_to else None
    if published is None or not share_effect > _ROUNDING * max(published, 0):
        return []
    times = f"{share_effect / published:.1f} times" if published > 0 else "more than"
    return [
        f"This plan rests on an effect of {words.share(share_effect)} on the share of time, "
        f"{times} the {words.share(published)} that the model was fitted to. Only the model says "
        "that the service would do that much more here; no trial has shown it."
    ]
