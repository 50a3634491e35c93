"""A log's fitted model with its uncertainty, and a verdict on whether it shows a lift at all."""

from dataclasses import dataclass, replace

import numpy as np

from opdose_cli.analysis import student
from opdose_cli.calibration.fit import mixture as m
from opdose_cli.calibration.fit.disengagement_search import best_disengaging, with_resamples
from opdose_cli.calibration.fit.em import Fit, Rates
from opdose_cli.calibration.fit.entry import enters_otherwise, stationary
from opdose_cli.calibration.fit.fixed_values import fixed_rates, type_counts
from opdose_cli.calibration.fit.lift import identified
from opdose_cli.errors import InputError
from opdose_cli.findings.calibration import Lift
from opdose_cli.grid import expand
from opdose_cli.logs.log import Log
from opdose_cli.model.normal import normal_cdf
from opdose_cli.observed.delivery.eligibility import protected
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.population import beta_rule
from opdose_cli.study.records import Design, Model, Study
from opdose_cli.study.service import Rules, ServiceSection

FEWEST_PEOPLE = 5
_NUMBERS_AT_ONCE = 400_000
_MOST_DISENGAGING_RESAMPLES = 400  # Each takes several times as long.


@dataclass(frozen=True)
class Fitted:
    counts: Array
    rates: Rates
    """The fit in its first row, and then one for each resample of people."""
    fixed: Rates
    lift: Lift
    tail: float
    """The share of resamples beyond each end of a 95% interval."""
    seed: int
    long_run: Array
    """By fit and type: the share on track in the long run, unserved and while engaged."""
    states_entry: bool
    """Whether people enter as `rates.entry` has it. If not, plans start them in the long run."""
    service: ServiceSection
    """That which the log's people got."""

    @property
    def rules(self) -> Rules:
        return self.service.rule_sets()[1]

    @property
    def disengages(self) -> bool:
        return bool(self.rates.disengagement[0].any())

    @property
    def any_free(self) -> bool:
        """Whether any rate of the saved model was fitted, and not given."""
        fixed = self.fixed
        rates = [fixed.lapse, fixed.recovery, fixed.success]
        if self.disengages:
            rates.append(fixed.disengagement)
        return bool(np.isnan(rates).any())

    def interval(self, values: Array) -> tuple[float, float, float]:
        """The estimate, which is the first value, and its interval from the rest."""
        usable = values[1:][np.isfinite(values[1:])]
        low, high = (
            np.quantile(usable, [self.tail, 1 - self.tail]) if len(usable) else (np.nan,) * 2
        )
        return float(values[0]), float(low), float(high)

    def totals(self, *per_person: Array) -> Array:
        """Each quantity's total over the people, as they are and then in each resample."""
        values, people = np.array(per_person), len(per_person[0])
        rng = np.random.default_rng([self.seed, 1])
        picks = (rng.integers(people, size=people) for _ in range(len(self.rates.share) - 1))
        return np.array(
            [values.sum(1), *(values @ np.bincount(p, minlength=people) for p in picks)]
        ).T

    def designs(self, study: Study, design: Design) -> Designs:
        """One design under the fit and under each resample."""
        model = Model("discrete", service_rate=study.model.service_rate)
        test = replace(study.test, method="welch")
        plain = Study(model=model, design=design, test=test, service=study.service)
        rates = self.rates
        one = expand(plain).designs.repeated(len(rates.share))
        success = rates.success.clip(0, 1).T
        return replace(
            one,
            share=rates.share.T,
            lapse=rates.lapse.T,
            recovery=rates.recovery.T,
            success=success,
            starts_lapsed=rates.entry.T if self.states_entry else np.full(success.shape, np.nan),
            disengagement=rates.disengagement.T,
        )


def fit_log(log: Log, study: Study, like: Fitted | None = None) -> Fitted:
    """With `like` there are no resamples, and that fit says whether a state on entry is kept.

    `study.service` is the service that the log's people got. Whom it allowed staff to contact turns
    on their past alone, and so leaves the likelihood of their moves as it is.
    """
    shielded = protected(log, study.service.rule_sets()[1])
    counts = m.count_moves(log, shielded)
    _check_enough(log, counts)
    rng = np.random.default_rng([study.simulation.seed, 0])
    lift = identified(log, counts, fixed_rates(study, 1))
    held = [fixed_rates(study, types) for types in type_counts(study, log.people)]
    if not lift.identified:
        held = [replace(fixed, success=np.nan_to_num(fixed.success)) for fixed in held]
    resamples = 0 if like else resamples_for(log.people)

    patterns, repeats = np.unique(counts, axis=1, return_counts=True)  # Alike people, once.
    fit, fixed = _best_by_bic(patterns, repeats.astype(float), held, rng, 1e-2 if like else 1e-4)
    for_search = np.random.default_rng([study.simulation.seed, 4])
    if disengaging := best_disengaging(log, shielded, fit.rates, held, for_search):
        fixed, expected = disengaging.constraints.fixed, disengaging.fit.expected
        rates = with_resamples(disengaging, min(resamples, _MOST_DISENGAGING_RESAMPLES), rng)
    else:
        expected = fit.expected
        rates = _with_resamples(fit, fixed, patterns, repeats.astype(float), resamples, rng)
    least_error = m.lift_std_error(rates.fits([0]), expected, fixed)

    settled = stationary(rates, fixed, log.per_person().mean())
    states_entry = bool(disengaging) or not np.isnan(fixed.entry).all()
    states_entry |= like.states_entry if like else enters_otherwise(rates, settled, log)
    rates = rates if states_entry else replace(settled, entry=rates.entry)
    long_run = 1 - settled.entry
    if lift is Lift.SHOWN and resamples:
        rates = no_surer_than(rates, fixed, least_error, rng)
    if not study.model.types:
        order = np.argsort(rates.lapse[0] / rates.recovery[0].clip(1e-9))
        rates, long_run = Rates(*rates.values()[..., order]), long_run[:, order]
    if sd := (study.model.between_sd or (0,))[0]:
        rates = _as_beta_law(rates, sd, study, states_entry)
        long_run = rates.recovery / (rates.lapse + rates.recovery)

    # Hesterberg's expanded percentiles: plain ones are too narrow for a small pilot.
    reach = student.critical_value(np.array([log.people - 1.0]), 0.025)
    fitted = Fitted(
        counts=counts,
        rates=rates,
        fixed=fixed,
        lift=lift,
        tail=float(normal_cdf(-reach * np.sqrt(log.people / (log.people - 1)))[0]),
        seed=study.simulation.seed,
        long_run=long_run,
        states_entry=states_entry,
        service=study.service,
    )
    if lift is Lift.SHOWN and fitted.interval(free_lift(fitted))[1] <= 0:
        return replace(fitted, lift=Lift.UNCLEAR)
    return fitted


def resamples_for(people: int) -> int:
    return 1000 if people <= 200 else 400 if people <= 1000 else 200


def _best_by_bic(
    patterns: Array, weights: Array, held: list[Rates], rng: np.random.Generator, tolerance: float
) -> tuple[Fit, Rates]:
    """Types are added for as long as the BIC improves."""
    best: tuple[float, Fit, Rates] | None = None
    for fixed in held:
        penalty, to_beat = m.bic_penalty(fixed, weights.sum()), best[0] if best else -np.inf
        fit = m.best_fit(patterns, weights, fixed, rng, to_beat + penalty, tolerance)
        if (score := fit.log_likelihood[0] - penalty) <= to_beat:
            break
        best = score, fit, fixed
    assert best
    return best[1:]


def free_lift(fitted: Fitted) -> Array:
    """The lift in each fit: the one that was fitted, or else the mean of those given."""
    free = np.isnan(fitted.fixed.success[0])
    if free.any():
        return fitted.rates.success[:, free.argmax()]
    return (fitted.rates.share * fitted.rates.success).sum(1)


def _check_enough(log: Log, counts: Array) -> None:
    total = counts.sum(1)
    if log.people < FEWEST_PEOPLE:
        raise InputError(
            f"{log.source}: a fit needs at least {FEWEST_PEOPLE} people, and the log has "
            f"{log.people}."
        )
    for moves, what in (
        (total[m.LAPSES], "lapses"),
        (total[m.RECOVERS_ALONE] + total[m.RECOVERS_SERVED], "recovers"),
    ):
        if not moves:
            raise InputError(
                f"{log.source}: nobody ever {what} from one period to the next, so there are no "
                "rates to fit. Check log.state and log.desirable."
            )


def _with_resamples(
    fit: Fit,
    fixed: Rates,
    patterns: Array,
    weights: Array,
    resamples: int,
    rng: np.random.Generator,
) -> Rates:
    people = int(weights.sum())
    at_once = max(_NUMBERS_AT_ONCE // (fit.rates.share.size * len(weights)), 1)
    found, quick = [fit.rates.values()], patterns.astype(np.float32)
    for first in range(0, resamples, at_once):
        drawn = rng.multinomial(people, weights / people, min(at_once, resamples - first))
        start = fit.rates.fits(np.zeros(len(drawn), int))
        found.append(m.improve(start, fixed, quick, drawn.astype(float), 60, 5e-3).rates.values())
    return Rates(*np.concatenate(found, axis=1))


def no_surer_than(rates: Rates, fixed: Rates, least: float, rng: np.random.Generator) -> Rates:
    """With few contacts every resample may agree, by luck. The lift keeps its binomial error."""
    free = np.isnan(fixed.success)
    missing = min(least, 1.0) ** 2 - rates.success[1:, free.argmax()].var()
    noise = rng.normal(0, np.sqrt(max(missing, 0)), (len(rates.success), 1))
    noise[0] = 0
    return replace(rates, success=np.clip(rates.success + noise * free, -1, 1))


def _as_beta_law(rates: Rates, sd: float, study: Study, states_entry: bool) -> Rates:
    """The model with a given between_sd that has the mixture's mean share and flow of lapses."""
    well = rates.recovery / (rates.lapse + rates.recovery)
    mean, flow = (rates.share * well).sum(1), (rates.share * well * rates.lapse).sum(1)
    pace = divide(flow, np.maximum(mean * (1 - mean) - sd**2, 0), np.inf)
    if pace[0] > 1:
        raise InputError(
            f"{study.place('model.between_sd')}: no model with a between_sd of {sd:g} lapses as "
            "often as the log's people do. Remove it, and types will be fitted."
        )
    pace = np.minimum(pace, 1)
    lapse = (study.model.lapse or (pace * (1 - mean),))[0] + 0 * pace
    recovery = (study.model.recovery or (pace * mean,))[0] + 0 * pace
    pace, mean = lapse + recovery, recovery / (lapse + recovery)
    points, shares = beta_rule(mean, np.minimum(sd, 0.99 * np.sqrt(mean * (1 - mean))))
    entry, stops = (
        (rates.share * v).sum(1) + 0 * points for v in (rates.entry, rates.disengagement)
    )
    return Rates(
        share=shares.T,
        entry=(entry if states_entry else 1 - points).T,
        lapse=(pace * (1 - points)).T,
        recovery=(pace * points).T,
        success=rates.success[:, :1] + 0 * points.T,
        disengagement=stops.T,
    )
