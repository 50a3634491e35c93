"""Setting the differences between sites, and a covariate's noise, to give the stated ICC and R²."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
from scipy.special import ndtri

from opdose_cli.engines.skills import Skills
from opdose_cli.errors import refuse
from opdose_cli.model.roots import root
from opdose_cli.outcomes import outcome_of
from opdose_cli.outcomes.stated import Factors
from opdose_cli.simulation.baseline import (
    Baseline,
    SiteFactors,
    between_variance,
    is_needed,
    site_means,
)
from opdose_cli.simulation.groups import Behavior, Block, control_group
from opdose_cli.simulation.people import standing_edges
from opdose_cli.simulation.runner import Runner
from opdose_cli.study.batch import Array, Index, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MOST_REFINED, Study

_SITES, _FEWER_SITES, _AT_EACH = 2500, 300, 40
_MOST_SITE_SHARE = 0.98
_OF_THE_VARIANCE = 0.003
"""The error that a fit may leave in a trial's variance, as a part of it. That is about 0.001 in
power."""


@dataclass(frozen=True)
class _Controls:
    """Many controls with the given standing: their outcomes, and their shares of any run-in."""

    design: Designs
    standing: Array
    seed: int
    number: int

    def run(self, behavior: Behavior, stop: np.ndarray) -> tuple[Array, Array | None]:
        group = control_group(self.design, np.array([self.standing.shape[1]]))
        rng = np.random.default_rng([self.seed, 1 + self.number])
        result = behavior.run(Block(group, len(self.standing), rng, stop, standing=self.standing))
        return outcome_of(self.design).values(result.histories, self.design), result.run_in


class Baselines:
    """But for the workers' skills, only how the controls fare matters, so answers are kept."""

    def __init__(self, runner: Runner, behavior: Behavior, study: Study) -> None:
        self._runner, self._behavior, self._study = runner, behavior, study
        self._kept: dict[tuple[Any, ...], Baseline] = {}
        self._sites_to_fit, self._refines = _SITES, True
        self._by_sites = study.design.randomize == "sites"
        self.skills = Skills(runner, behavior, study)

    def rougher(self, by_far: bool) -> Self:
        """It has what this has found, and fits any more to fewer people."""
        other = copy(self)
        other._kept, other._refines = dict(self._kept), False
        other._sites_to_fit = _FEWER_SITES if by_far else _SITES
        return other

    def of(self, trial: Designs, strict: bool = True, trials: int | None = None) -> Baseline:
        """For all of a trial's arms, to be simulated so many times. Unless `strict`, an ICC or R²
        that is out of reach is taken as the most there can be."""
        baseline = self._of_controls(trial.row(0), strict)
        if trial.stated or not trial.has_workers.any():
            return baseline
        trials = trials or self._study.simulation.replications
        return replace(baseline, skills=tuple(self.skills.of(arm, trials) for arm in trial.each()))

    def _of_controls(self, design: Designs, strict: bool) -> Baseline:
        if not is_needed(design) or design.stated:
            return Baseline()
        plain = _controls_only(design)
        if (key := plain.key()) not in self._kept:
            self._kept[key] = self._fitted(plain, strict)
        return self._kept[key]

    def explained(self, design: Designs) -> tuple[float, float]:
        """The shares of the controls' variance, within sites and between, that adjustment
        removes."""
        if not design.run_in[0]:
            self.of(design)  # It refuses what cannot be.
            return design.covariate_r2[0], design.site_r2[0]
        baseline, plain = self.of(design), _controls_only(design)
        rng, site = np.random.default_rng(0), np.zeros(_AT_EACH, np.intp)
        sites = SiteFactors.draw(_SITES, 1, rng)  # Each row is a site.
        factors = Factors(sites.scores[:, site], rng.standard_normal((_SITES, _AT_EACH)))
        outcomes, run_in = self._simulate(plain, baseline.standing(factors))
        columns = [
            np.ones(outcomes.shape),
            run_in + baseline.run_in_noise * rng.standard_normal(outcomes.shape),
        ]
        columns.append(baseline.covariate(plain, factors, sites, site, rng))
        known, regressors = ~np.isnan(outcomes), np.stack(columns, -1)
        slopes = np.linalg.lstsq(regressors[known], outcomes[known])[0]
        (within, between), (left_within, left_between) = map(
            _components, (outcomes, outcomes - regressors @ slopes)
        )
        if within == 0:
            return 0.0, 0.0
        of_sites = 1 - left_between / between if design.icc[0] and between > 0 else 0.0
        return float(np.clip(1 - left_within / within, 0, 0.999)), float(
            np.clip(of_sites, 0, 0.999)
        )

    def mean_and_variance(self, design: Designs) -> tuple[float, float]:
        """Of the controls' outcomes. Rounded, since they enter the seed through the ICC."""
        plain = _controls_only(design)
        outcomes, _ = self._simulate(plain, _everyone())
        # The variance between sites goes by the square of the mean.
        error = 2 * divide(np.nanstd(outcomes), np.nanmean(outcomes)) / np.sqrt(outcomes.size)
        if (times := self._times(float(error) * self._by_sites)) > 1:
            outcomes, _ = self._simulate(plain, _everyone(), times)
        return float(f"{np.nanmean(outcomes):.5g}"), float(f"{np.nanvar(outcomes):.5g}")

    def _times(self, error: float) -> int:
        """How often to simulate people who, once, leave that error in a trial's variance."""
        times = self._study.simulation.times_the_fit * (error / _OF_THE_VARIANCE) ** 2
        return int(np.clip(np.round(times), 1, MOST_REFINED)) if self._refines else 1

    def _simulate(self, design: Designs, standing: Array, times: int = 1) -> tuple[Array, Any]:
        """With a row for each of the standing's, so many times over."""
        seed = self._study.simulation.seed
        tasks = [_Controls(design, standing, seed, number) for number in range(times)]
        steps = times * standing.size * float((design.horizon + design.run_in)[0])
        self._runner.reserve(design, steps)
        outcomes, run_in = zip(*self._runner.map(tasks, self._behavior), strict=True)
        self._runner.advance(steps)
        return np.vstack(outcomes), None if run_in[0] is None else np.vstack(run_in)

    def _fitted(self, design: Designs, strict: bool) -> Baseline:
        standing, edges = _everyone(self._sites_to_fit), standing_edges(design)
        bands = np.searchsorted(edges, standing)
        outcomes, run_in = self._simulate(design, standing)
        foreseen, lasting, total = _by_band(outcomes, bands, len(edges) + 1)
        # A trial's variance goes by the ICC if whole sites are randomized, and by 1 − R².
        by_sites = self._by_sites and design.icc[0] > 0
        weight = max(by_sites, design.covariate_r2[0] / (1 - design.covariate_r2[0]))
        error = 2 * np.sqrt(divide(max(total - lasting, 0), lasting) / standing.size)
        if (times := self._times(float(weight * error))) > 1:
            outcomes, run_in = self._simulate(design, standing, times)
            foreseen, lasting, total = _by_band(outcomes, np.tile(bands, (times, 1)), len(foreseen))

        def between(site_share: float) -> float:
            return between_variance(site_means(edges, foreseen, site_share))

        wanted, most = design.icc[0] * total, between(_MOST_SITE_SHARE)
        if wanted > most + 1e-12 and strict:
            reason = "sites can differ only in who comes to them"
            if k := design.site_cv[0]:
                self._refuse("design.site_cv", k, k * np.sqrt(most / wanted), reason)
            self._refuse("design.icc", design.icc[0], most / total, reason)
        site_share = _MOST_SITE_SHARE * (wanted > 0)
        if 0 < wanted < most:
            site_share = root(lambda share: between(share) - wanted, 0, _MOST_SITE_SHARE)
        of_sites = between(site_share)
        reach = (lasting - of_sites) / (total - of_sites) if total > 0 else 0.0
        if design.covariate_r2[0] > reach + 1e-9 and strict:
            self._refuse(
                "test.covariate_r2",
                design.covariate_r2[0],
                reach,
                "the rest is chance during follow-up, which no baseline can foresee",
            )
        return Baseline(
            site_share=site_share,
            edges=edges,
            foreseen=foreseen,
            site_means=site_means(edges, foreseen, site_share),
            reliability=min(design.covariate_r2[0] / max(reach, 1e-12), 1),
            within_sd=np.sqrt(max(lasting - of_sites, 0)),
            between_sd=np.sqrt(of_sites),
            run_in_noise=0.0 if run_in is None else _noise(run_in, outcomes, design),
        )

    def _refuse(self, key: str, value: float, most: float, reason: str) -> NoReturn:
        refuse(
            self._study,
            key,
            f"is {value:g}, but lasting differences between these people allow at most "
            f"{np.floor(max(most, 0) * 100) / 100:g}: {reason}. Lower it, or let people differ "
            "more, with "
            "model.between_sd, model.types or summary.outcome_sd.",
        )


def _everyone(sites: int = _SITES) -> Array:
    """Standings at even steps through the population."""
    people = sites * _AT_EACH
    return ndtri((np.arange(people) + 0.5) / people).reshape(sites, _AT_EACH)


def _controls_only(design: Designs) -> Designs:
    controls = (
        design.as_controls()
        .without_sizes()
        .but(service_rate=1, explained_within=0, explained_between=0)
    )
    return replace(controls, success=0 * controls.success)


def _by_band(outcomes: Array, bands: Index, count: int) -> tuple[Array, float, float]:
    """Each band's mean less the overall one, the variance of those, and that of the outcomes."""
    known = ~np.isnan(outcomes)
    centred, people = (
        outcomes[known] - outcomes[known].mean(),
        np.bincount(bands[known], None, count),
    )
    means = np.bincount(bands[known], centred, count) / np.maximum(people, 1)
    return means, float(np.average(means**2, weights=people)), float(centred.var())


def _noise(run_in: Array, outcomes: Array, design: Designs) -> float:
    """The SD of the noise that brings a run-in's R² down to the ceiling."""
    known, ceiling = ~np.isnan(outcomes), design.run_in_ceiling[0]
    run_in, outcomes = run_in[known], outcomes[known]
    if not (run_in.var() and outcomes.var()):
        return 0.0
    explained = np.corrcoef(run_in, outcomes)[0, 1] ** 2
    return float(np.sqrt(run_in.var() * max(explained / max(ceiling, 1e-6) - 1, 0)))


def _components(values: Array) -> tuple[float, float]:
    """The variance within the rows, and between them."""
    rows = np.ma.masked_invalid(values)
    within = float(np.ma.mean(rows.var(1, ddof=1)))
    return within, float(rows.mean(1).var(ddof=1) - within * np.mean(1 / rows.count(1).clip(1)))
