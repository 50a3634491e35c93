"""The interval of an effect when the treated share a queue, and so are not independent.

A contact that one person gets in a busy period is one that another goes without. So a person's
influence on the arm's mean is their own outcome, less the worth of the contacts that they took
from others. Those influences are independent to first order, and the luck of each period's capacity
adds a part of its own:

    Var(treated mean) = Var(outcome − θ·taken)/n + θ²·(the capacity's part)

What a contact is worth is read from the trial itself: the effect θ, spread over all the contacts.
No model of people is fitted. For a share the interval holds each θ that a t-test with that θ's own
variance accepts (Fieller's method), so at θ = 0 it is Welch's test.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.analysis.intervals import wilson_interval
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.supply import Supply, supply_of
from opdose_cli.observed.operations import Periods
from opdose_cli.outcomes import outcome_of
from opdose_cli.results.contact_worth import cost_of_waiting, response_to_share, trend
from opdose_cli.study.batch import Array, Mask, divide
from opdose_cli.study.designs import Designs


@dataclass(frozen=True)
class QueueInterval:
    low: float
    high: float
    std_error: float


@dataclass(frozen=True)
class Adjusted:
    """A regression's result."""

    effect: float
    std_error: float
    df: float
    residuals: Array


@dataclass(frozen=True)
class _Coupling:
    """What the queue does to the treated arm's mean, for each unit of the effect."""

    taken: Array
    """For each treated person: the worth of the contacts that they took from others, centred."""
    by_period: Array
    """The worth of each period's luck with its capacity."""

    def among(self, seen: Mask) -> "_Coupling":
        """For a whole arm, in which those who were never seen took nothing."""
        taken = np.zeros(len(seen))
        taken[seen] = self.taken / seen.mean()
        return _Coupling(taken=taken, by_period=self.by_period)

    def variance(self, own: Array, effect: float) -> float:
        people = (own - effect * self.taken).var(ddof=1) / len(own)
        return float(people + effect**2 * self.by_period @ self.by_period)


def interval_with_queue(
    log: Log, outcomes: Array, design: Designs, fit: Adjusted | None = None
) -> QueueInterval | None:
    """For an outcome that comes from the states; NaN is someone left out. None if the treated do
    not compete for contacts, so that the test's own interval stands. It is all NaN if the outcome
    does not say how it moves with the share."""
    periods, served, outcome = Periods.of(log), log.in_service, outcome_of(design)
    if (supply := supply_of(periods)) is None:
        return None
    share_effect = log.mean_outcome(served) - log.mean_outcome(~served)
    slope = response_to_share(log.seen, outcomes[log.has_rows], design)
    if slope is None or np.isnan(share_effect):
        return QueueInterval(np.nan, np.nan, np.nan)
    if fit and outcome.is_share_of_time:
        share_effect = fit.effect
    coupling = _coupling(log.seen, periods, supply, share_effect, outcome.only_at_the_end)
    coupling = coupling.among(log.has_rows[served])
    response = None if outcome.is_share_of_time else slope * share_effect

    treated, control = (outcomes[arm & ~np.isnan(outcomes)] for arm in (served, ~served))
    left = fit.residuals[served] if fit else outcomes[served] - treated.mean()
    own = np.nan_to_num(left) * served.sum() / len(treated)
    if fit:
        return _of_regression(fit, own, coupling, response, design.alpha)
    if response is None:
        return _fieller(treated, control, own, coupling, design.alpha)
    return _newcombe(treated, control, own, coupling, response, design.alpha)


def _of_regression(
    fit: Adjusted, own: Array, coupling: _Coupling, response: float | None, alpha: float
) -> QueueInterval:
    """From its own variance, and what the queue adds to its residuals'. A share has no `response`
    apart from its effect."""

    def variance(effect: float) -> float:
        return fit.std_error**2 + coupling.variance(own, effect) - coupling.variance(own, 0)

    reach = student.critical_value(np.array([fit.df]), alpha / 2)[0]
    error = float(np.sqrt(max(variance(fit.effect if response is None else response), 0)))
    if response is None:
        return QueueInterval(*_accepted(fit.effect, variance, reach**2), error)
    return QueueInterval(fit.effect - reach * error, fit.effect + reach * error, error)


def _coupling(
    log: Log, periods: Periods, supply: Supply, share_effect: float, at_the_end: bool
) -> _Coupling:
    served, rows = log.in_service, log.in_service[log.person]
    when = np.searchsorted(periods.time, log.period[rows] + 1)
    entry, last = (np.searchsorted(periods.time, v[served] + 1) for v in (log.entry, log.exit))
    size, people, pace = len(periods.time), int(served.sum()), _pace(log)

    # What one more person on track in a period adds to the arm's total of outcomes.
    on_share = np.bincount(when, 1 / log.per_person()[log.person[rows]]) / periods.caseload
    weight = np.bincount(last, minlength=size) / periods.caseload if at_the_end else on_share
    # A recovery's gain fades at people's own pace. Where staff have contacts to spare it fades
    # faster, by the lift, since they would soon have brought it about anyway.
    # Where waiting does harm it fades more slowly, since a shorter queue helps everyone in it.
    unaided, relative, harm = (
        np.full(size, 1 - pace),
        trend(log, periods.time),
        cost_of_waiting(log),
    )
    made = periods.contacts * relative
    lift = relative * divide(people * max(share_effect, 0), made @ _gain(on_share, unaided))
    waiting = np.maximum(np.nan_to_num(periods.dosage) - supply.spare, 0)
    kept = np.clip(unaided - lift * (supply.spare - harm * waiting), 0, 1)
    net = relative * (1 + harm) * divide(_gain(weight, kept), made @ _gain(weight, unaided))

    # A lapsed person adds `spare` contacts to the arm's total. Any more that they got were others'.
    beyond = np.nan_to_num(log.served[rows] - supply.spare[when]) * log.lapsed[rows]
    worth = people * net[when] * beyond
    taken = np.bincount(log.person[rows], worth, log.people)[served].astype(float)

    # When people enter is the design and not chance, so what follows from it is taken out.
    ends = np.searchsorted(periods.time, periods.time[entry] + log.age.max(), side="right")

    def over_follow_up(values: Array) -> Array:
        running = np.append(0, values.cumsum())
        return running[ends] - running[entry]

    rate = periods.contacts / periods.caseload
    due, received = (
        over_follow_up(np.bincount(when, worth) / periods.caseload),
        over_follow_up(rate) / (ends - entry),
    )
    taken -= due * len(when) / (ends - entry).sum()
    if not at_the_end:
        taken += received / received.mean() - 1
    return _Coupling(taken=taken, by_period=net * supply.surprise)


def _gain(weight: Array, kept: Array) -> Array:
    """What a recovery after each period adds up to, if so much of it is `kept` a period."""
    gain = np.zeros(len(weight))
    for period in range(len(weight) - 1, 0, -1):
        gain[period - 1] = weight[period] + kept[period] * gain[period]
    return gain


def _pace(log: Log) -> float:
    """The pooled chances of lapsing and of recovering unaided, summed."""
    well, alone = log.continues & ~log.lapsed, log.continues & log.lapsed & (log.served != 1)
    lapse = divide((well & log.lapsed_next).sum(), well.sum())
    return min(float(lapse + divide((alone & ~log.lapsed_next).sum(), alone.sum())), 1)


def _fieller(
    treated: Array, control: Array, own: Array, coupling: _Coupling, alpha: float
) -> QueueInterval:
    effect, of_control = treated.mean() - control.mean(), control.var(ddof=1) / len(control)
    of_treated = coupling.variance(own, effect)
    luck = np.square(effect * coupling.by_period)
    # Satterthwaite's degrees of freedom. A sum of squares has a variance of about ⅔ Σx⁴.
    spread = (of_treated - luck.sum()) ** 2 / (len(treated) - 1) + luck @ luck / 3
    spread += of_control**2 / (len(control) - 1)
    df = divide((of_treated + of_control) ** 2, spread, 1.0)
    reach = student.critical_value(np.array([df]), alpha / 2)[0] ** 2
    low, high = _accepted(effect, lambda theta: coupling.variance(own, theta) + of_control, reach)
    return QueueInterval(low, high, float(np.sqrt(of_treated + of_control)))


def _accepted(
    effect: float, variance: Callable[[float], float], reach: float
) -> tuple[float, float]:
    """The θ at which (effect − θ)² = reach · variance(θ). The variance is a parabola in θ."""
    below, at_zero, above = map(variance, (-1, 0, 1))
    a = 1 - reach * ((above + below) / 2 - at_zero)
    b = effect + reach * (above - below) / 4
    root = np.sqrt(max(b**2 - a * (effect**2 - reach * at_zero), 0))
    low, high = ((b - root) / a, (b + root) / a) if a > 0 else (-1, 1)
    return max(low, -1), min(high, 1)


def _newcombe(
    treated: Array, control: Array, own: Array, coupling: _Coupling, response: float, alpha: float
) -> QueueInterval:
    """Newcombe's interval, with the treated counted as so many independent people (Kish)."""
    plain, coupled = (coupling.variance(own, effect) for effect in (0, response))
    rates = np.array([treated.mean(), control.mean()])
    sizes = np.array([len(treated) * (plain / coupled if plain and coupled else 1), len(control)])
    low, high = wilson_interval(rates, sizes, alpha)
    effect, below, above = rates[0] - rates[1], rates - low, high - rates
    return QueueInterval(
        low=effect - np.hypot(below[0], above[1]),
        high=effect + np.hypot(above[0], below[1]),
        std_error=float(np.sqrt((rates * (1 - rates) / sizes).sum())),
    )
