"""The rows that `calibrate` gives for a fit to a log."""

import numpy as np

from opdose_cli.calibration.fit.expectation import Expectation
from opdose_cli.calibration.fit.fitting import Fitted, free_lift
from opdose_cli.calibration.fit.mixture import count_moves
from opdose_cli.findings.calibration import Lift
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.eligibility import protected
from opdose_cli.observed.quantities import GIVEN, MODEL_BASED, Quantities
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.fit_record import Backtest
from opdose_cli.study.records import Study


def add_pooled_rates(found: Quantities, fitted: Fitted, log: Log, study: Study) -> None:
    totals = fitted.totals(*count_moves(log, protected(log, fitted.rules)))
    lapse, alone, served = divide(totals[2::2], totals[2::2] + totals[3::2], np.nan)
    for name, values in (("lapse", lapse), ("recovery", alone)):
        if given := getattr(study.model, name):
            found.add(name, given[0], basis=GIVEN)
        elif np.isnan(values[0]):
            found.lack("no lapsed period without a contact", name)
        else:
            remark = "pooled" if name == "lapse" else "pooled, unserved"
            found.add(name, *fitted.interval(values), remark=remark)
    if not np.isnan(served[0] - alone[0]):
        found.add("raw_difference", *fitted.interval(served - alone), remark="served less unserved")


def add_lift(found: Quantities, fitted: Fitted) -> None:
    if fitted.lift is Lift.GIVEN:
        found.add("success", free_lift(fitted)[0], basis=GIVEN)
    elif fitted.lift.identified:
        remark = "cannot be told from 0" if fitted.lift is Lift.UNCLEAR else "lift from a contact"
        found.add("success", *fitted.interval(free_lift(fitted)), basis=MODEL_BASED, remark=remark)
    else:
        found.lack("the log cannot identify it", "success")


def add_outcomes(found: Quantities, fitted: Fitted, log: Log, expected: Expectation) -> None:
    outcomes, people = log.outcomes, log.people
    first, second = fitted.totals(outcomes, outcomes**2) / people
    sd = np.sqrt(np.maximum(second - first**2, 0) * people / (people - 1))
    found.add("outcome_mean", *fitted.interval(first))
    found.add("model_outcome_mean", expected.mean, basis=MODEL_BASED)
    found.add("outcome_sd", *fitted.interval(sd))
    found.add("model_outcome_sd", np.sqrt(expected.variance), basis=MODEL_BASED)


def add_types(found: Quantities, fitted: Fitted) -> None:
    if fitted.lift.confounded:
        return found.lack("unaided recovery is unknown", "control_share", "between_sd", "types")
    rates, fixed = fitted.rates, fitted.fixed
    mean = (rates.share * fitted.long_run).sum(1)
    spread = np.sqrt((rates.share * (fitted.long_run - mean[:, None]) ** 2).sum(1))
    remark = "long run, unserved, while engaged" if fitted.disengages else "long run, unserved"
    found.add("control_share", *fitted.interval(mean), basis=MODEL_BASED, remark=remark)
    found.add("between_sd", *fitted.interval(spread), basis=MODEL_BASED)

    def add(name: str, values: Array, held: Array, remark: str | None = None) -> None:
        if np.ptp(values) > 1e-12:
            found.add(name, *fitted.interval(values), basis=MODEL_BASED, remark=remark)
        else:
            basis = MODEL_BASED if np.isnan(held).all() else GIVEN
            found.add(name, values[0], basis=basis, remark=remark)

    by_type = {name: name for name in ("share", "lapse", "recovery")}
    if fitted.states_entry:
        add("starts_lapsed", (rates.share * rates.entry).sum(1), fixed.entry, "on entry")
        by_type["starts_lapsed"] = "entry"
    else:
        found.lack("no sign that people enter in other than their long-run state", "starts_lapsed")
    if fitted.disengages:
        stops = (rates.share * rates.disengagement).sum(1)
        add("disengagement", stops, fixed.disengagement, "a period")
        if np.ptp(rates.disengagement[0]):
            by_type["disengagement"] = "disengagement"
    elif np.isnan(fixed.disengagement).any():
        found.lack("no sign of it", "disengagement")
    else:
        found.add("disengagement", 0, basis=GIVEN)
    found.add("types", rates.share.shape[1], basis=MODEL_BASED)
    for kind in range(rates.share.shape[1]):
        for name, field in by_type.items():
            add(f"type{kind + 1}_{name}", getattr(rates, field)[:, kind], getattr(fixed, field))
    return None


def add_backtest(found: Quantities, backtest: Backtest | None, periods: int) -> None:
    found.add("log_periods", periods, remark="longer plans extrapolate")
    if backtest is None:
        names = ("backtest_mean_error", "backtest_variance_ratio")
        return found.lack("its first third is too little to fit", *names)
    remark = f"{backtest.fitted:,} periods foreseeing {backtest.foreseen:,}"
    found.add("backtest_mean_error", backtest.mean_error, basis=MODEL_BASED, remark=remark)
    return found.add("backtest_variance_ratio", backtest.variance_ratio, basis=MODEL_BASED)
