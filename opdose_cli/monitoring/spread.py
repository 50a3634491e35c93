"""The outcome's spread among those who have finished, found without comparing the arms."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from opdose_cli.model.results import ArmMoments
from opdose_cli.monitoring.arms import group_sizes
from opdose_cli.monitoring.so_far import SoFar
from opdose_cli.outcomes import outcome_of
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.designs import CONTROL, TREATED, Designs
from opdose_cli.table import Columns

FEWEST_OUTCOMES = 20
_LEAST_SCALE = 0.1


def treated_only(plan: Designs) -> bool:
    """A yes-or-no outcome's pooled spread gives its pooled rate. If the outcome comes from the
    states, the service's figures tell the treated arm's rate, and the two would give the effect."""
    return outcome_of(plan).scale.yes_or_no and not plan.stated


def variance_from_effects(plan: Designs, effects: Array) -> float:
    """What the arms' planned effects add to the variance of the people who are pooled."""
    means, weights = np.append(effects, 0), group_sizes(plan)
    if treated_only(plan):
        weights[-1] = 0
    return float(np.average((means - np.average(means, weights=weights)) ** 2, weights=weights))


def spread_figures(plan: Designs, trials: SoFar, time: int) -> Columns:
    """For each trial. `adjusted_sd` is the noise that the test faces, where that is not the
    outcome's own: with sites or covariates, or on the scale of a ratio."""
    counted = trials.treated | (not treated_only(plan))
    known = (trials.entry + plan.horizon[0] <= time) & ~np.isnan(trials.outcome) & counted
    count, values = known.sum(1), np.where(known, trials.outcome, 0)
    mean = divide(values.sum(1), count)
    found = {
        "outcome_sd": np.sqrt(divide(((values - mean[:, None]) ** 2 * known).sum(1), count - 1))
    }
    if (outcome := outcome_of(plan)).scale.yes_or_no:
        found["event_rate"] = mean
    elif outcome.scale.of_events:
        found["events_each"] = mean
    if plan.sited[0] or plan.covariates[0] or outcome.scale.ratio_name:
        tested = outcome.as_tested(values, known)
        found["adjusted_sd"] = np.sqrt(_adjusted_variance(plan, trials, tested, known))
    return {name: np.where(count >= FEWEST_OUTCOMES, v, np.nan) for name, v in found.items()}


def _adjusted_variance(plan: Designs, trials: SoFar, values: Array, known: Mask) -> Array:
    """Of the residuals within sites. If whole sites are randomized it is that of a site's mean at
    its planned size, from the one-way analysis of variance."""
    one = np.zeros(known.shape[1], np.intp)
    site = trials.site if trials.site is not None and plan.sited[0] else one
    fixed = one if plan.clustered else site
    left = _centred(values, known, fixed)
    if len(trials.covariates):
        columns = np.stack([_centred(own, known, fixed) for own in trials.covariates], -1)
        left = left - (columns @ (np.linalg.pinv(columns) @ left[..., None]))[..., 0]
    sizes = _site_sums(known, site)
    count, sites = sizes.sum(1), (sizes > 0).sum(1)
    df = count - sites - len(trials.covariates)
    within_squares = (_centred(left, known, site) ** 2).sum(1)
    within = np.where(df >= FEWEST_OUTCOMES / 2, divide(within_squares, df), np.nan)
    if not plan.clustered:
        return within
    among = (left**2).sum(1) - within_squares - (sites - 1) * within
    between = np.maximum(divide(among, count - divide((sizes**2).sum(1), count), np.nan), 0)
    return between + within * plan.sites_in_all[0] / plan.participants[0]


def _site_sums(values: np.ndarray, site: Index) -> Array:
    sites = int(site.max()) + 1
    cells = site + sites * np.arange(len(values))[:, None]
    sums = np.bincount(cells.ravel(), values.ravel(), sites * len(values))
    return np.asarray(sums, float).reshape(-1, sites)


def _centred(values: Array, known: Mask, site: Index) -> Array:
    means = divide(_site_sums(values * known, site), _site_sums(known, site))
    return (values - means[:, site]) * known


@dataclass(frozen=True)
class Spread:
    """How the log's outcomes differ from the model's."""

    scale: float = 1.0
    """Of the variance, apart from what `shift` does to it."""
    shift: float = 0.0
    """In the log odds of a yes-or-no outcome, alike in both arms, so that the odds ratio holds."""

    def applied_to(self, moments: ArmMoments) -> ArmMoments:
        if self.shift:
            rate = expit(logit(moments.mean.clip(1e-9, 1 - 1e-9)) + self.shift)
            variance = rate * (1 - rate)
            moments = replace(
                moments,
                effect=rate[TREATED] - rate[CONTROL],
                mean=rate,
                variance=variance,
                true_variance=variance * divide(moments.true_variance, moments.variance, 1.0),
                third=variance * (1 - 2 * rate),
                fourth=variance * (1 - 3 * variance),
            )
        powers = {"variance": 1, "true_variance": 1, "third": 1.5, "fourth": 2}
        return replace(
            moments, **{name: getattr(moments, name) * self.scale**k for name, k in powers.items()}
        )


def fitted_spread(
    seen: dict[str, float], simulated: Columns, from_effect: float
) -> tuple[Spread, list[tuple[Spread, Spread]]]:
    """The spread, and for each of its parts the ends of a 95% interval. `from_effect` is the
    variance that the planned effect adds when the arms are pooled."""

    def usable(name: str) -> Array | None:
        values = simulated.get(name, np.zeros(0))
        values = values[values > 0]
        return values if seen.get(name, np.nan) >= 0 and len(values) >= 10 else None

    shift, shifts, of_rate = 0.0, [], 1.0
    if (rates := usable("event_rate")) is not None and rates.std() > 0:
        planned = rates.mean()
        people = planned * (1 - planned) / rates.var(ddof=1)  # As many independent people.
        rate = np.clip(seen["event_rate"], 0.5 / (people + 1), 1 - 0.5 / (people + 1))
        shift = float(logit(rate) - logit(planned))
        shifts = [shift + way / np.sqrt(people * rate * (1 - rate)) for way in (-1.96, 1.96)]
        of_rate = rate * (1 - rate) / (planned * (1 - planned))

    name = next((name for name in ("adjusted_sd", "event_rate") if name in seen), "outcome_sd")
    scale, scales = 1.0, []
    if name != "event_rate" and seen.get(name, 0) > 0 and (sds := usable(name)) is not None:
        variances = (
            seen[name] ** 2 / of_rate * np.exp(np.array([0, -3.92, 3.92]) * np.log(sds).std())
        )
        noise = max(np.mean(sds**2) - from_effect, _LEAST_SCALE * np.mean(sds**2))
        scale, *scales = np.maximum(1 + (variances - np.mean(sds**2)) / noise, _LEAST_SCALE)
    ends = [(Spread(scale, shifts[0]), Spread(scale, shifts[1]))] if shifts else []
    ends += [(Spread(scales[0], shift), Spread(scales[1], shift))] if scales else []
    return Spread(scale, shift), ends
