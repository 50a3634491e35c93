"""The chance that a test between a few workers and many controls rejects.

With few workers, the degrees of freedom that the test estimates rise just when the workers happen
to look alike, and so it rejects too often. For normal outcomes that is integrated out over both
estimated variances. What skew adds is taken from the expansion for Welch's test.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from opdose_cli.analysis import student
from opdose_cli.analysis.base import NEARLY_EXACT_LIMIT, Hypothesis, analyzed_sizes
from opdose_cli.analysis.residuals import shape_of, shape_of_means, two_samples, with_shape
from opdose_cli.analysis.welch_power import rejection_rate
from opdose_cli.model.results import ArmMoments
from opdose_cli.study.batch import Array, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.study.workers import keep_to_sites, unevenness_at_sites

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_THREE_NODES, _THREE_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
_INVERSE_DF = np.linspace(1e-9, 1, 1001)
_LARGE_CASELOAD = 15
_MOST_NEEDED = 200


@dataclass(frozen=True)
class WorkerMeans:
    """The independent units that the test compares: workers' means, and controls."""

    units: Designs
    moments: ArmMoments
    by_chance: Array
    """The part of the workers' variance that they would show if they were all alike."""
    pooling: Array
    """The variance of a person's outcome in both arms together, over each arm's own."""

    @property
    def parts(self) -> Array:
        """Each arm's, of the variance that the test expects to estimate."""
        return self.moments.variance / self.units.sizes


def worker_means(designs: Designs, moments: ArmMoments, even: bool = False) -> WorkerMeans:
    """With `even`, as if caseloads could be exactly equal. Then a further worker never harms."""
    workers, people = np.maximum(designs.workers, 1), analyzed_sizes(designs, moments)
    caseload, staying = np.maximum(designs.treated / workers, 1), moments.analyzed[TREATED]
    seen = moments.variance_for_workers[TREATED]
    between, left, adjusted = designs.worker_icc * seen, moments, designs.adjusted
    if adjusted.any():
        left = two_samples(designs, moments).moments
    variance = np.where(adjusted, left.variance, moments.variance)
    coupling = np.where(adjusted, left.true_variance, moments.true_variance) - variance
    within = np.maximum(variance[TREATED] - between, 0)

    # Welch's test weighs the workers alike, and least squares the people.
    size, odd = caseload * staying, caseload % 1 * (not even)
    with_anyone, inverse = _caseloads_left(np.floor(caseload), odd, staying)
    unevenness = 1 + odd * (1 - odd) / caseload**2 + (1 - staying) / size
    if (own_sites := keep_to_sites(designs)).any():
        unevenness = unevenness * np.where(own_sites, unevenness_at_sites(designs), 1)
    if even:
        with_anyone, inverse, unevenness = np.ones(1), 1 / size, np.ones(1)
    count = np.maximum(workers * np.where(adjusted, 1 / unevenness, with_anyone), 1)
    noise = within * np.where(adjusted, 1 / people[TREATED], inverse / count)

    own_queues = (designs.queues == designs.workers) & (designs.rule("shares_queue") == 0)
    true = np.array([between / count + noise, variance[CONTROL] / people[CONTROL]])
    parts = true + own_queues * coupling / people
    true = true + coupling / people
    joining, hidden = _within_sites(designs, people)
    parts[TREATED] += joining * parts[CONTROL] - hidden * between / count
    by_chance = noise + joining * parts[CONTROL]
    parts[CONTROL] *= 1 - joining

    skew, excess = shape_of(moments)
    of_means = shape_of_means(moments, np.maximum(size, 1), divide(between, variance[TREATED]))
    skew[TREATED], excess[TREATED] = (each[TREATED] for each in of_means)
    sizes = np.array([np.maximum(count, 2), people[CONTROL]])
    return WorkerMeans(
        units=designs.but(treated=sizes[TREATED], control=people[CONTROL]),
        moments=with_shape(moments, parts * sizes, true * sizes, skew, excess),
        by_chance=by_chance,
        pooling=divide((variance * people).sum(0) / people.sum(0), variance, 1.0),
    )


def _caseloads_left(fewer: Array, odd: Array, staying: Array) -> tuple[Array, Array]:
    """The share of workers who have anyone with an outcome, and their mean of 1 over how many.
    They began with `fewer` people, but for a share `odd` who had one more.

    For a binomial count M, E[1/M; M > 0] is the integral over (0, 1) of (E[xᴹ] − P(M = 0))/x.
    """
    x, people = (_NODES[:, None, None] + 1) / 2, np.array([fewer, fewer + 1])
    nobody, mean = (1 - staying) ** people, people * staying
    exact = np.tensordot(_WEIGHTS / 2, ((1 - staying + staying * x) ** people - nobody) / x, 1)
    large = 1 / np.maximum(mean - (1 - staying), 1)
    shares = np.array([1 - odd, odd])
    anyone = (shares * (1 - nobody)).sum(0)
    return anyone, (shares * np.where(mean < _LARGE_CASELOAD, exact, large)).sum(0) / anyone


def _within_sites(designs: Designs, people: Array) -> tuple[Array, Array]:
    """The share of controls who are in the cluster of the only worker who keeps to their site; and
    the share of the variance between workers that the sites' means take up and CR2 does not
    restore."""
    if not designs.sited.any():
        return np.zeros(len(designs)), np.zeros(len(designs))
    each = designs.workers / designs.site_counts[TREATED]
    joining, several = np.clip(2 - each, 0, 1), np.maximum(each, 2)
    treated = people[TREATED] / people.sum(0)
    hidden = (1 - joining) * treated * (1 - treated) / (several - treated)
    keep = keep_to_sites(designs)
    return joining * keep, np.where(keep, hidden, _hidden_by_small_sites(designs, people))


def _hidden_by_small_sites(designs: Designs, people: Array) -> Array:
    """For workers who see people from all sites. A site's mean takes 1/size of each of its workers'
    effects from their own people, and passes some to the workers who are dealt next. Nothing is
    lost where a site has all the workers, or one alone."""
    (treated, control), staying = designs.sizes / designs.site_counts, people / designs.sizes
    several = 1 + (np.maximum(treated, 2) - 1) * staying[TREATED]
    size = several + np.maximum(control * staying[CONTROL], 1)
    passed = (several - 1) * (2 * several - 1) / (3 * several * (size - 1))
    lacking = 1 - np.minimum((several - 1) / np.maximum(designs.workers, 1), 1) ** 2
    sharing = np.clip(2 - 2 / np.maximum(treated, 1), 0, 1)
    return designs.sited * sharing * lacking * (1 - passed) / size


def chance_of_rejecting(means: WorkerMeans, hypothesis: Hypothesis) -> Array:
    units, moments = means.units, means.moments
    error = np.sqrt((moments.true_variance / units.sizes).sum(0))
    usable = np.maximum(error, 1e-150)
    chance = _if_normal(
        hypothesis.direction * moments.effect / usable,
        means.parts / usable**2,
        units.sizes - 1,
        hypothesis,
        _as_estimated(means, usable),
    )
    if moments.third.any():
        normal = replace(moments, third=0 * moments.third, fourth=3 * moments.variance**2)
        skewed, plain = (
            rejection_rate(units, m, hypothesis, rough=True) for m in (moments, normal)
        )
        chance = chance + skewed - plain
    return np.where(error > 0, chance.clip(0, 1), hypothesis.alpha)


Weighing = Callable[[Array, Array], tuple[Array, Array]]
"""From the arms' estimated parts of the variance, those that set the degrees of freedom."""


def _as_estimated(means: WorkerMeans, error: Array) -> Weighing:
    """Least squares pools the arms' variances, and takes no ICC below 0. It has that from
    residuals, which lack what the arm's own mean took up of the workers' differences."""
    adjusted, kept = means.units.adjusted, 1 - 1 / means.units.treated
    by_chance = means.by_chance / error**2
    least, controls = means.pooling * [by_chance, means.parts[CONTROL] / error**2]
    return lambda treated, control: (
        np.where(adjusted, least + np.maximum(kept * treated - by_chance, 0), treated),
        np.where(adjusted, controls, control),
    )


def _if_normal(
    shift: Array, parts: Array, df: Array, hypothesis: Hypothesis, weighing: Weighing | None = None
) -> Array:
    """In units of the true standard error. Each arm's estimated part is its `parts` times χ²/df,
    whose cube root is nearly normal (Wilson and Hilferty), and so takes few nodes."""
    spread = np.sqrt(2 / (9 * df))
    low, high = np.maximum(1 - 5 * spread[TREATED], 0), 1 + 4.2 * spread[TREATED]
    roots = low + (high - low) * (_NODES[:, None] + 1) / 2
    logs = (1.5 * df[TREATED] - 1) * np.log(roots) - df[TREATED] * (roots**3 - 1) / 2
    weights = _WEIGHTS[:, None] * np.exp(logs)
    treated = (parts[TREATED] * roots**3)[:, None]
    roots = 1 - spread[CONTROL] ** 2 + spread[CONTROL] * _THREE_NODES[:, None]
    control = parts[CONTROL] * np.maximum(roots, 0) ** 3

    first, second = weighing(treated, control) if weighing else (treated, control)
    inverse_df = divide(first**2 / df[TREATED] + second**2 / df[CONTROL], (first + second) ** 2)
    critical = np.interp(inverse_df, _INVERSE_DF, _critical_values(hypothesis.tail))
    needed = critical * np.sqrt(treated + control)
    chance = ndtr(shift - needed) + (ndtr(-shift - needed) if hypothesis.sides == 2 else 0)
    return (weights * (_THREE_WEIGHTS @ chance)).sum(0) / weights.sum(0)


@lru_cache(64)
def _critical_values(tail: float) -> Array:
    return student.critical_value(1 / _INVERSE_DF, tail)


@lru_cache(256)
def fewest_workers(alpha: float, sides: int) -> int:
    """With whom Welch's test keeps near α for a normal outcome, whatever the ICC and caseloads."""
    shares = np.linspace(0.3, 1, 36)
    for workers in range(2, _MOST_NEEDED):
        df = np.array([[workers - 1], [1e6]]) + 0 * shares
        rates = _if_normal(0 * shares, np.array([shares, 1 - shares]), df, Hypothesis(alpha, sides))
        if rates.max() <= NEARLY_EXACT_LIMIT * alpha:
            return workers
    return _MOST_NEEDED
