"""The sites of a fitted study: their number, and the ICC where a plan can use it."""

from dataclasses import replace

import numpy as np

from opdose_cli.engines import engine_for
from opdose_cli.errors import InputError
from opdose_cli.grid import expand, grid_size
from opdose_cli.logs.log import Log
from opdose_cli.observed.operations import add_follow_up
from opdose_cli.observed.outcomes import person_outcomes
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.sites import add_icc, names_sites, whole_sites
from opdose_cli.outcomes import outcome_of
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Design, Study


def add_log_icc(found: Quantities, study: Study, log: Log) -> None:
    """Of the study's own outcome, if the log has sites."""
    if len(log.site_names) < 2:
        return None
    if outcome_of(study).stated and log.endpoint is None:
        return found.lack(f"needs log.outcome, for a {study.outcome.kind} outcome", "icc")
    if grid_size(Study(outcome=study.outcome)) > 1:
        return found.lack("needs one value of each key under outcome", "icc")
    log = log.within(found["horizon"])
    left, unfinished = add_follow_up(Quantities(), log, found["horizon"])
    return add_icc(found, log, person_outcomes(study, log, left, unfinished, found["horizon"]))


def with_sites(fitted: Study, found: Quantities, log: Log) -> tuple[Study, list[str]]:
    """The study with the log's sites wherever it names sites but is silent on them; and notes."""
    if "icc" not in found:
        return fitted, []
    if not names_sites(fitted):
        return fitted, ["The saved study has no sites. To plan with them, set log.site: site"]
    design, notes, count = fitted.design, [], len(log.site_names)
    if whole_sites(log) and design.randomize != "sites" and "design.randomize" not in fitted.places:
        if count < 4 or min(design.sites or (4,)) < 4 or design.site_size:
            return fitted, ["No site has both arms. To plan such a trial, set design.randomize."]
        design = replace(design, randomize="sites")
        notes.append("No site has both arms, so the saved study has design.randomize: sites.")
    clustered = design.randomize == "sites"
    chosen = clustered and fitted.costs and fitted.costs.site
    if not (design.sites or design.site_size or chosen):
        if not _fits_in_sites(design, count):
            return fitted, [
                f"The design does not fit the log's {count:,} sites: give design.sites."
            ]
        design = replace(design, sites=(float(count),))
    study = replace(fitted, design=design)
    icc, low, high = found.interval("icc")
    # Where people are randomized within sites an ICC adds power, so it must be clear of zero.
    if design.icc or np.isnan(icc) or not (clustered or low > 0):
        return study, notes
    with_icc = replace(study, design=replace(design, icc=(min(round(icc, 4), 0.99),)))
    if clustered:
        notes.append(
            f"The size of a trial of whole sites turns on design.icc, saved as {icc:.3f}. "
            "Assurance does not allow for its interval, so plan at the upper end as well: "
            f"--set design.icc={min(high, 0.99):.3f}"
        )
    if _icc_is_possible(with_icc):
        return with_icc, notes
    problem = f"An ICC of {icc:.3f} is more than the fitted differences between people can give"
    if clustered:
        return with_icc, [*notes, f"{problem}, so plans will refuse it until they differ more."]
    return study, [*notes, f"{problem}, so it is not saved. Plans without it err on the safe side."]


def _fits_in_sites(design: Design, sites: int) -> bool:
    if design.randomize == "sites":
        return sites >= 4
    return min((*(design.treated or ()), *(design.control or ()), sites)) >= sites


def _icc_is_possible(study: Study) -> bool:
    if outcome_of(study).stated:
        return True
    one = expand(study).designs.take(slice(1)).but(run_in=0, covariate_r2=0, site_r2=0)
    one = replace(one, success=np.nan_to_num(one.success))
    with engine_for(study, Running(jobs=1, no_limit=True)) as engine:
        try:
            engine.baselines.of(one)
        except InputError:
            return False
    return True
