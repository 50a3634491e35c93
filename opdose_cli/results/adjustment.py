"""Which test a log's trial gets, and what that test adjusts for.

Sites and covariates count when the study names them. A column that is merely called `site` changes
the test only if no site has both arms, when a test of independent people would be wrong.
"""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from opdose_cli import words
from opdose_cli.analysis.base import Observations
from opdose_cli.errors import refuse
from opdose_cli.findings import Finding
from opdose_cli.findings.results import (
    AnalysisNotice,
    DroppedCovariates,
    FewWorkers,
    MissingCovariates,
    NoAdjustedTest,
    SitesOfOneArm,
    UnevenCaseloads,
)
from opdose_cli.logs.log import NO_WORKER, Log
from opdose_cli.logs.sheets import some
from opdose_cli.methods import given
from opdose_cli.observed.sites import names_sites, whole_sites
from opdose_cli.results.codes import refuse_codes
from opdose_cli.results.wedge import check_wedge, why_no_test
from opdose_cli.study.batch import Array, Index, Mask, divide
from opdose_cli.study.records import Study

_LEFT = 1e-7
"""Of a column's length, the share below which the columns before it explain it."""
_UNEVEN = 1.5
"""The variance of the mean of workers' means over that of people's, if workers were alike."""


@dataclass
class Adjustment:
    site: Index | None = None
    clustered: bool = False
    columns: list[Array] = field(default_factory=list)
    """Each with a value for every person, and none explained by the others or by the sites."""
    names: list[str] = field(default_factory=list)
    worker: Index | None = None
    """For each person. Someone who has none has a number of their own."""
    without_worker: bool = False
    """Whether that is so of any treated who are analyzed. Workers' means would then leave them out
    or weigh them wrongly, and they are seldom like the rest, so least squares weighs people."""
    period: Index | None = None
    """For each person of a stepped wedge."""
    impossible: str | None = None
    """Why there can be no test."""
    notes: list[Finding] = field(default_factory=list)

    @property
    def regression(self) -> bool:
        return self.site is not None or bool(self.columns) or self.without_worker

    @property
    def sites_are_random(self) -> bool:
        return self.clustered or self.period is not None

    @property
    def plain(self) -> bool:
        return not self.regression and self.worker is None

    def of_arms(self, observations: Observations, arms: list[Mask]) -> Observations:
        site = self.site
        if site is None and self.without_worker:
            site = np.zeros(len(arms[0]), np.intp)
        sites = None if site is None else [site[arm] for arm in arms]
        values = [np.array(self.columns)[:, None, arm] for arm in arms if self.columns]
        workers = None if self.worker is None else self.worker[arms[0]]
        periods = None if self.period is None else [self.period[arm] for arm in arms]
        known = replace(observations, sites=sites, periods=periods)
        return replace(known, covariates=values or None, workers=workers)

    @property
    def terms(self) -> list[str]:
        fixed = [] if self.site is None or self.sites_are_random else ["site fixed effects"]
        return [*fixed, *dict.fromkeys(self.names)]

    def residuals(self, outcomes: Array, treated: Mask) -> Array:
        """What the regression leaves of each outcome; NaN for someone left out."""
        known, left = ~np.isnan(outcomes), outcomes.copy()
        within = np.array([self.centred(v, known) for v in (outcomes, treated, *self.columns)]).T
        left[known] = within[:, 0] - within[:, 1:] @ np.linalg.lstsq(within[:, 1:], within[:, 0])[0]
        return left

    def centred(self, values: np.ndarray, known: Mask) -> Array:
        """For the people who are `known`: less the mean, or with fixed effects their site's."""
        own = values[known].astype(float)
        if self.site is None or self.clustered:
            return own - own.mean()
        site = self.site[known]
        return own - divide(np.bincount(site, own), np.bincount(site))[site]


def require_sites(study: Study, log: Log) -> None:
    """For the keys that cannot be honored without knowing who is at which site."""
    needing = {
        "design.randomize": study.design.randomize == "sites",
        "service.queue": "site" in (study.service.queue or ()),
    }
    for key in (key for key, needs in needing.items() if needs and log.site is None):
        refuse(study, key, f"needs each person's site, which {log.source} lacks. Give log.site.")


def require_workers(study: Study, log: Log) -> None:
    if study.workers_differ and log.worker is None:
        advice = "Set log.worker: worker" if log.unread_worker else "Name its column in log.worker"
        refuse(
            study,
            "design.worker_icc",
            "says that workers differ, so the test needs each treated person's worker: without "
            f"them it would reject too often. {advice}. If nobody had a worker of their own, "
            "remove design.worker_icc.",
        )


def adjustment_of(study: Study, log: Log, analyzed: Mask, run_in: Array | None) -> Adjustment:
    found = Adjustment()
    if log.treated is not None:
        require_workers(study, log)
    if min((analyzed & arm).sum() for arm in (log.in_service, ~log.in_service)) < 2:
        return found
    if log.wedge_period is not None:
        check_wedge(study, log)
        found.site, found.period = log.site, np.unique(log.wedge_period, return_inverse=True)[1]
        if remark := why_no_test(log, analyzed):
            found.impossible, found.notes = remark, [NoAdjustedTest(remark=remark)]
        return found
    _add_sites(found, study, log, analyzed)
    named = list(zip(log.covariate_names, log.covariates.T, strict=True))
    plans_one = given(study.test.covariate_r2) or given(study.test.site_r2)
    if named and study.simulation.behavior == "learned" and not plans_one:
        named = []
        found.notes.append(AnalysisNotice(about="covariates are the learner's"))
    elif named:
        refuse_codes(study, log)
    elif plans_one:
        found.notes.append(AnalysisNotice(about="no covariate"))
    named = [(words.quoted(name), values) for name, values in named]
    _add_columns(found, [*([] if run_in is None else [("the run-in", run_in)]), *named], analyzed)
    _add_workers(found, study, log, analyzed)
    if found.regression and not found.impossible:
        _check_estimable(found, log.in_service, analyzed)
    return found


def _add_sites(found: Adjustment, study: Study, log: Log, analyzed: Mask) -> None:
    if log.site is None:
        if names_sites(study):
            found.notes.append(AnalysisNotice(about="no sites"))
        return
    treated, control = (
        np.bincount(log.site, arm & analyzed) for arm in (log.in_service, ~log.in_service)
    )

    def names(sites: Mask) -> list[str]:
        return list(compress(log.site_names, sites))

    both, one_arm = (treated > 0) & (control > 0), (treated > 0) != (control > 0)
    if study.design.randomize == "sites" and both.any():
        refuse(
            study,
            "design.randomize",
            f"is sites, but {log.source} has people of both arms at {some(names(both), 8)}. "
            "Check log.site and log.arm; or, if people were randomized within sites, remove it.",
        )
    if study.design.randomize == "sites" or whole_sites(log):
        _cluster(found, study, log, int(min((treated > 0).sum(), (control > 0).sum())))
    elif names_sites(study):
        found.site = log.site
        if one_arm.any():
            people = (treated + control)[one_arm].sum()
            found.notes.append(SitesOfOneArm(names=names(one_arm), people=people))
    elif len(both) > 1:
        found.notes.append(AnalysisNotice(about="site column unused"))


def _cluster(found: Adjustment, study: Study, log: Log, fewest: int) -> None:
    if study.design.randomize != "sites":
        if "design.randomize" in study.places:
            refuse(
                study,
                "design.randomize",
                f"is people, but no site in {log.source} has both arms, so nobody can be compared "
                "within a site. If whole sites were randomized, set it to sites.",
            )
        found.notes.append(AnalysisNotice(about="whole sites"))
    found.site, found.clustered = log.site, True
    if fewest < 2:
        found.impossible = "needs 2 sites an arm"
        found.notes.append(AnalysisNotice(about="an arm at one site"))


def _add_workers(found: Adjustment, study: Study, log: Log, analyzed: Mask) -> None:
    if log.worker is None or (log.worker == NO_WORKER).all():
        if log.unread_worker:
            found.notes.append(AnalysisNotice(about="worker column unused"))
        return
    from opdose_cli.analysis.worker_power import fewest_workers
    from opdose_cli.analysis.workers import joined_sites

    alone, treated = log.worker == NO_WORKER, analyzed & log.in_service
    found.worker = np.where(alone, log.worker.max() + alone.cumsum(), log.worker)
    found.without_worker = bool((alone & treated).any())
    caseloads = np.unique(log.worker[treated & ~alone], return_counts=True)[1]
    if found.clustered:
        assert log.site is not None
        joined = joined_sites(log.site[log.in_service], found.worker[log.in_service])
        if len(np.unique(joined[analyzed[log.in_service]])) < 2 and not found.impossible:
            found.impossible = "shared workers make the treated sites one cluster"
            found.notes.append(NoAdjustedTest(remark=found.impossible))
        return
    if len(caseloads) < 2:
        found.impossible = "needs 2 workers with outcomes"
        found.notes.append(AnalysisNotice(about="one worker"))
        return
    if len(caseloads) < (needed := fewest_workers(study.test.alpha, study.test.sides)):
        found.notes.append(FewWorkers(workers=len(caseloads), needed=needed))
    if found.without_worker and found.site is None and not found.columns:
        found.notes.append(AnalysisNotice(about="people weighed alike"))
    if not found.regression and caseloads.mean() * (1 / caseloads).mean() > _UNEVEN:
        found.notes.append(UnevenCaseloads(fewest=caseloads.min(), most=caseloads.max()))


def _add_columns(found: Adjustment, named: list[tuple[str, Array]], analyzed: Mask) -> None:
    """A missing value becomes the mean, with a column that marks it (White and Thompson), so that
    everyone who was randomized stays in."""
    basis, missing = np.zeros((int(analyzed.sum()), 0)), {}
    for name, values in named:
        unknown = np.isnan(values)
        seen = values[analyzed & ~unknown]
        filled = np.where(unknown, 0, values - (seen.mean() if len(seen) else 0))
        if unknown[analyzed].any():
            missing[name] = int(unknown[analyzed].sum())
        for column in (filled * (len(seen) and np.ptp(seen) > 0), 1.0 * unknown):
            left = found.centred(column, analyzed)
            for _ in range(2):  # Once more takes out the rounding error.
                left = left - basis @ (left @ basis)
            if (length := np.linalg.norm(left)) > _LEFT * np.linalg.norm(column[analyzed]):
                basis = np.column_stack([basis, left / length])
                found.columns.append(column)
                found.names.append(name)
    if missing:
        found.notes.append(MissingCovariates(people=missing))
    if dropped := [name for name in dict(named) if name not in found.names]:
        found.notes.append(DroppedCovariates(names=dropped))


def _check_estimable(found: Adjustment, treated: Mask, analyzed: Mask) -> None:
    own = found.centred(treated, analyzed)
    columns = np.array([found.centred(column, analyzed) for column in found.columns])
    columns = columns.reshape(-1, len(own)).T
    columns = columns / np.linalg.norm(columns, axis=0)
    left = own - columns @ np.linalg.lstsq(columns, own)[0]
    fixed = 1 if found.site is None or found.clustered else len(np.unique(found.site[analyzed]))
    if not own.any():
        found.impossible = "no site has an outcome in both arms"
    elif len(own) <= fixed + len(found.columns) + 1:
        found.impossible = "too few people for so many sites and covariates"
    elif np.linalg.norm(left) <= _LEFT * np.linalg.norm(own):
        found.impossible = "log.covariates give each person's arm away"
    if found.impossible:
        found.notes.append(NoAdjustedTest(remark=found.impossible))
