"""Checks on a stepped wedge that depend on more than one key."""

from dataclasses import replace
from itertools import product

from opdose_cli.errors import refuse
from opdose_cli.methods import given
from opdose_cli.outcomes import has_workload, outcome_of
from opdose_cli.study.records import Study

_PARALLEL = "or plan parallel arms, with design.randomize: sites in place of design.steps"
_HALF = "half of its people are controls, and each site has both. Remove it"


def with_wedge(study: Study) -> Study:
    """Each of its sites has people of both arms, as if they were randomized within it; and a search
    by cost keeps the arms equal."""
    design = study.design
    if not design.steps:
        needing = {
            "design.cluster_autocorrelation": design.cluster_autocorrelation,
            "log.wedge_period": study.log and study.log.wedge_period,
        }
        for key in (key for key, used in needing.items() if used):
            refuse(study, key, "is for a stepped wedge. Give design.steps, or remove it.")
        return study
    _check_features(study)
    _check_sizes(study)
    costs = study.costs and replace(study.costs, allocation="fixed")
    return replace(study, design=replace(design, randomize="people"), costs=costs)


def _check_features(study: Study) -> None:
    design, test, outcome = study.design, study.test, outcome_of(study)
    if not outcome.stated or outcome.scale.ratio_name:
        refuse(
            study,
            "design.steps",
            f"cannot be used with a {study.outcome.kind} outcome: a stepped wedge is planned for a "
            f"linear mixed model. Use outcome.kind: binary or continuous, {_PARALLEL}.",
        )
    free = "costs.allocation" in study.places and study.costs and study.costs.allocation == "free"
    adjusts = "its model adjusts for the periods alone. Remove it, which is conservative"
    conflicts = {
        "arms": (study.arms, f"it has one service. Plan each by itself, {_PARALLEL}"),
        "test.looks": (len(test.looks) > 1, f"it has one analysis. Remove it, {_PARALLEL}"),
        "design.worker_icc": (
            study.workers_differ,
            f"its model has no workers. Remove it, {_PARALLEL}",
        ),
        "log.worker": (study.log and study.log.worker, "its model has no workers. Remove it"),
        "test.covariate_r2": (given(test.covariate_r2), adjusts),
        "test.site_r2": (given(test.site_r2), adjusts),
        "log.covariates": (study.log and study.log.covariates, adjusts),
        "design.control": (design.control, _HALF),
        "design.control_ratio": (set(design.control_ratio or ()) - {1}, _HALF),
        "design.treated_sites": (design.treated_sites, _HALF),
        "costs.allocation": (free, _HALF),
        "design.site_size_cv": (given(design.site_size_cv), "its sites are equal. Remove it"),
        "design.enrollment_shape": (design.enrollment_shape, "its periods are equal. Remove it"),
        "design.enrollment_rate": (
            design.enrollment_rate,
            "its periods have set dates. Give their whole length in design.enrollment",
        ),
        "service.queue": (
            set(study.service.queue or ()) - {"shared"},
            "its sites share their staff. Remove it; for staff who never fall behind, plan the "
            "outcome alone",
        ),
        "pilot": (study.pilot, "a pilot's arms cannot be scaled up into one. Remove it"),
        "simulation.behavior": (study.simulation.behavior == "learned", "it needs a fitted model"),
    }
    for key, (used, reason) in conflicts.items():
        if used:
            refuse(study, key, f"cannot be used with a stepped wedge: {reason}.")


def _check_sizes(study: Study) -> None:
    design = study.design
    assert design.steps
    if not (design.sites or design.site_size or study.log):
        refuse(study, "design.steps", "needs design.sites; or design.site_size, to find how many.")
    if has_workload(study) and not (given(design.enrollment) or study.log):
        problem = (
            "is missing. A stepped wedge splits it into steps + 1 periods, as its caseload grows."
        )
        refuse(study, "design.enrollment", problem)
    for steps in design.steps:
        for sites in design.sites or ():
            if sites < 3:
                refuse(study, "design.sites", "must be at least 3: the test has sites − 2 df.")
            _require_multiple(study, "sites", sites, steps, f"{steps} steps take equal numbers")
        for size in design.site_size or ():
            reason = f"a site's people are split equally among {steps + 1} periods"
            _require_multiple(study, "site_size", size, steps + 1, reason)
        units = [sites * (steps + 1) // 2 for sites in design.sites or ()]
        units += [size * steps // 2 for size in design.site_size or ()]
        for people, unit in product(design.treated or (), units):
            reason = "they are half of all, and every site has as many people in every period"
            _require_multiple(study, "treated", people, unit, reason)


def _require_multiple(study: Study, key: str, value: float, unit: float, reason: str) -> None:
    if value % unit:
        below = value // unit * unit
        nearest = f"{below:,.0f} or {below + unit:,.0f}" if below else f"{unit:,.0f}"
        refuse(study, f"design.{key}", f"is {value:,.0f}, but {reason}. Try {nearest}.")
