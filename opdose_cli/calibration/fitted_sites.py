"""The ICCs that a pilot shows; and a fitted study's sites, with theirs where a plan can use it."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import engine_for
from opdose_cli.errors import InputError
from opdose_cli.findings import Finding
from opdose_cli.findings.calibration import FitFigure, FitNotice, IccSaved, IccTooLarge
from opdose_cli.grid import expand, grid_size
from opdose_cli.logs.log import Log
from opdose_cli.observed.outcomes import fates_of
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.sites import add_icc, names_sites, whole_sites
from opdose_cli.observed.workers import add_worker_icc
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Design, Study


def add_log_iccs(
    found: Quantities, study: Study, log: Log, horizon: float, sites: bool = True
) -> list[Finding]:
    """Of the study's own outcome, for any sites and any workers that the log has. Gives notes."""
    wanted = {"icc": sites and len(log.site_names) > 1, "worker_icc": bool(log.worker_names)}
    if not (names := [name for name in wanted if wanted[name]]):
        return []
    if outcome_of(study).stated and log.endpoint is None:
        found.lack(f"needs log.outcome, for a {study.outcome.kind} outcome", *names)
        return []
    if grid_size(Study(outcome=study.outcome)) > 1:
        found.lack("needs one value of each key under outcome", *names)
        return []
    log = log.within(horizon)
    outcomes = fates_of(study, log, horizon).outcomes
    if wanted["icc"]:
        add_icc(found, log, outcomes)
    if wanted["worker_icc"]:
        add_worker_icc(found, log, outcomes, log.site if names_sites(study) else None, [])
    return [] if np.isnan(found.get("worker_icc")) else [FitNotice(about="worker ICC not saved")]


def with_sites(fitted: Study, found: Quantities, log: Log) -> tuple[Study, list[Finding]]:
    """The study with the log's sites wherever it names sites but is silent on them; and notes."""
    if "icc" not in found:
        return fitted, []
    if not names_sites(fitted):
        return fitted, [FitNotice(about="sites not saved")]
    design, count = fitted.design, len(log.site_names)
    notes: list[Finding] = []
    if whole_sites(log) and design.randomize != "sites" and "design.randomize" not in fitted.places:
        if count < 4 or min(design.sites or (4,)) < 4 or design.site_size:
            return fitted, [FitNotice(about="whole sites not saved")]
        design = replace(design, randomize="sites")
        notes.append(FitNotice(about="whole sites saved"))
    clustered = design.randomize == "sites"
    chosen = clustered and fitted.costs and fitted.costs.site
    if not (design.sites or design.site_size or chosen):
        if not _fits_in_sites(design, count):
            return fitted, [FitFigure(about="too many sites", value=count)]
        design = replace(design, sites=(float(count),))
    study = replace(fitted, design=design)
    icc, low, high = found.interval("icc")
    # Where people are randomized within sites an ICC adds power, so it must be clear of zero.
    # In a wedge, as with whole sites, it takes power away.
    is_safe = clustered or design.steps or low > 0
    if design.icc or design.site_cv or np.isnan(icc) or not is_safe:
        return study, notes
    with_icc = replace(study, design=replace(design, icc=(min(round(icc, 4), 0.99),)))
    if clustered:
        notes.append(IccSaved(icc=icc, high=min(high, 0.99)))
    if _icc_is_possible(with_icc):
        return with_icc, notes
    return with_icc if clustered else study, [*notes, IccTooLarge(icc=icc, saved=clustered)]


def _fits_in_sites(design: Design, sites: int) -> bool:
    if design.randomize == "sites":
        return sites >= 4
    return min((*(design.treated or ()), *(design.control or ()), sites)) >= sites


def _icc_is_possible(study: Study) -> bool:
    if outcome_of(study).stated:
        return True
    one = expand(study).designs.row(0).but(run_in=0, covariate_r2=0, site_r2=0)
    one = replace(one, success=np.nan_to_num(one.success))
    with engine_for(study, Running(jobs=1, no_limit=True)) as engine:
        try:
            engine.baselines.of(one)
        except InputError:
            return False
    return True
