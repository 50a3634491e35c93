"""What a fitted model expects of the log's own people: their outcomes, and their course.

Someone who enters on track with chance w₀ is on track after t periods with chance

    w(t) = (1 − d)ᵗ · (π + (w₀ − π)(1 − λ − τ)ᵗ),    π = τ/(λ + τ),

where d is their chance of disengaging. Contacts add to τ, at the dosage that the log shows,
and check-ins take from λ in the share of periods that they protect. Those who refused get neither.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from opdose_cli.calibration.fit import mixture as m
from opdose_cli.calibration.fit.em import Rates
from opdose_cli.calibration.fit.fitting import Fitted
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.eligibility import protected
from opdose_cli.study.batch import Array, divide


@dataclass(frozen=True)
class Expectation:
    """Each kind of person that the model has in the log: by arm, length of follow-up and type."""

    weights: Array
    means: Array
    variances: Array
    by_age: Array
    """The share on track in each period since entry, among as many of each arm as were seen."""

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @property
    def variance(self) -> float:
        return float(self.weights @ (self.variances + (self.means - self.mean) ** 2))

    def cdf(self) -> tuple[Array, Array]:
        """For a picture: each kind's outcome as the Beta law with its mean and variance."""
        mean, shares = np.clip(self.means, 1e-6, 1 - 1e-6), np.linspace(0, 1, 201)
        size = np.maximum(mean * (1 - mean) / np.maximum(self.variances, 1e-12) - 1, 1e-3)
        below = special.betainc(mean * size, (1 - mean) * size, shares[:, None])
        return shares, below @ self.weights


def expectation_of(fitted: Fitted, log: Log) -> Expectation:
    shielded, well = protected(log, fitted.rules), log.continues & ~log.lapsed
    rates, counts, age = fitted.rates.fits([0]), m.count_moves(log, shielded), log.age
    member = m.memberships(rates, counts)[0][0]
    if not fitted.states_entry:
        rates = replace(rates, entry=rates.lapse / (rates.lapse + rates.recovery))
    follow_up = np.array([log.lengths, log.per_person()], int)
    parts, on_track = [], np.zeros(age.max() + 1)
    helped = log.in_service & ((log.per_person(log.served == 1) > 0) | (not fitted.service.take_up))
    for arm in (helped, ~helped):
        (lengths, seen), repeats = np.unique(follow_up[:, arm], axis=1, return_counts=True)
        served, lapsed = (
            member[:, arm] @ counts[rows, arm].sum(0) for rows in (slice(6, 8), slice(4, 8))
        )
        safe, at_risk = (member[:, arm] @ log.per_person(v)[arm] for v in (well & shielded, well))
        cut = fitted.rules.check_in_protection * divide(safe, at_risk)
        own = replace(rates, lapse=rates.lapse * (1 - cut))
        course, mean, variance = share_moments(own, divide(served, lapsed), len(on_track))
        mean, variance = mean[lengths - 1], variance[lengths - 1]
        # Periods that were missed make an outcome a sample of the follow-up.
        sampling = (lengths - seen) / (seen * np.maximum(lengths - 1, 1))
        variance += sampling[:, None] * (mean * (1 - mean) - variance)
        weight = repeats[:, None] * rates.share / log.people
        parts.append(np.reshape([weight, mean, variance], (3, -1)))
        on_track += np.bincount(age, arm[log.person]) * (course @ rates.share[0])
    weights, means, variances = np.hstack(parts)
    return Expectation(weights, means, variances, divide(on_track, np.bincount(age), np.nan))


def picture_step(unit: str, periods: float) -> int:
    """The periods that a picture pools: a week of days, if there are three."""
    return 7 if unit in ("day", "period") and periods >= 21 else 1


def course_of(log: Log, expected: Expectation | None, step: int) -> dict[str, Array]:
    """For a picture: the share on track in each `step` of periods since entry, observed and fitted,
    while a tenth of the people remain. The error treats each person's step as one cluster."""
    age = log.age
    steps = age // step
    cells, cell = np.unique(steps * log.people + log.person, return_inverse=True)
    which, seen, well = cells // log.people, np.bincount(cell), np.bincount(cell, ~log.lapsed)
    people, total = np.bincount(which), np.bincount(which, seen)
    observed = divide(np.bincount(which, well), total)
    error = divide(np.sqrt(np.bincount(which, (well - observed[which] * seen) ** 2)), total)
    course = {
        "time": np.arange(len(total)) + 1.0,
        "observed": observed,
        "low": np.maximum(observed - 1.96 * error, 0),
        "high": np.minimum(observed + 1.96 * error, 1),
    }
    if expected:
        course["fitted"] = divide(np.bincount(steps, expected.by_age[age]), total)
    return {name: values[people >= log.people / 10] for name, values in course.items()}


def share_moments(rates: Rates, dosage: Array, periods: int) -> tuple[Array, Array, Array]:
    """For one fit, by period and type: the chance of being on track; and the mean and variance of
    the share on track so far."""
    ages, (limit, kept) = np.arange(periods)[:, None], _settling(rates, dosage)
    engaged, memory = (1 - rates.disengagement) ** ages, kept**ages
    course = engaged * (limit + (1 - rates.entry - limit) * memory)
    again = engaged * (limit + (1 - limit) * memory)
    # Σ P(on track at s and at t) over s ≤ t is a convolution of the two.
    spectra = [np.fft.rfft(values, 2 * periods, axis=0) for values in (course, again)]
    both = np.fft.irfft(spectra[0] * spectra[1], 2 * periods, axis=0)[:periods]
    mean, square = course.cumsum(0) / (ages + 1), (2 * both - course).cumsum(0) / (ages + 1) ** 2
    return course, mean, np.maximum(square - mean**2, 0)


def mean_share(rates: Rates, dosage: Array | float, periods: float) -> Array:
    """For each fit: everyone's mean share on track over so many periods."""
    limit, kept = _settling(rates, dosage)

    def mean_power(ratio: Array) -> Array:
        return divide(1 - ratio ** int(periods), (1 - ratio) * int(periods), 1.0)

    engaged = 1 - rates.disengagement
    by_type = limit * mean_power(engaged) + (1 - rates.entry - limit) * mean_power(engaged * kept)
    return (rates.share * by_type).sum(1)


def _settling(rates: Rates, dosage: Array | float) -> tuple[Array, Array]:
    """The long-run share on track while engaged, and how much of a gap from it a period keeps."""
    recovery = np.clip(rates.recovery + rates.success * dosage, 0, 1)
    return recovery / (rates.lapse + recovery), 1 - rates.lapse - recovery
