"""Checks on the service's rules, the outcome, and the sites, that depend on more than one key."""

import math
from itertools import product

from opdose_cli.errors import refuse
from opdose_cli.study.methods import given
from opdose_cli.study.records import OUTCOME_KEYS, Study

MAX_PATTERN = 400


def check_service(study: Study) -> None:
    service, design = study.service, study.design
    for key, values in (
        ("service.schedule", service.schedule),
        ("design.enrollment_shape", design.enrollment_shape),
    ):
        if values and not any(values):
            refuse(study, key, "is all zeros. At least one of its values must be above 0.")
        if len(values or ()) > MAX_PATTERN:
            refuse(study, key, f"may have at most {MAX_PATTERN} values.")
    if design.enrollment_shape and not (given(design.enrollment) or design.enrollment_rate):
        refuse(
            study,
            "design.enrollment_shape",
            "needs design.enrollment, the time that it spreads over.",
        )
    if "by-type" in (service.priority or ()) and len(study.model.types) < 2:
        refuse(
            study,
            "service.priority",
            "is by-type, which needs model.types, listed in the order in which to serve them.",
        )
    for delay in service.delay or ():
        if delay >= (horizon := min(design.horizon or (math.inf,))) and design.start != "steady":
            refuse(
                study,
                "service.delay",
                f"is {delay:g}, so nobody could be contacted within design.horizon ({horizon:g}).",
            )


def check_outcome(study: Study) -> None:
    outcome = study.outcome
    for kind, keys in OUTCOME_KEYS.items():
        for key in keys:
            if kind != outcome.kind and getattr(outcome, key):
                refuse(
                    study,
                    f"outcome.{key}",
                    f"is for a {kind} outcome, and this one is {outcome.kind}. Set outcome.kind: "
                    f"{kind}, or remove it.",
                )
            # A stated outcome's figures are needed to plan, but not to analyze.
            if kind == outcome.kind and not outcome.stated and not getattr(outcome, key):
                refuse(study, f"outcome.{key}", f"is missing, and a {kind} outcome needs it.")
    if (outcome.kind, outcome.dropouts) == ("continuous", "failed"):
        refuse(
            study,
            "outcome.dropouts",
            "is failed, but a continuous outcome has no value that means failure. Use excluded, "
            "or observed if those who leave are still measured.",
        )
    for gap in outcome.gap or ():
        if study.model.clock == "discrete" and gap % 1:
            refuse(study, "outcome.gap", f"is {gap:g}, but periods come in whole numbers.")
        if gap > (horizon := min(study.design.horizon or (gap,))):
            refuse(
                study,
                "outcome.gap",
                f"is {gap:g}, longer than design.horizon ({horizon:g}), so nobody could have one.",
            )


def check_sites(study: Study) -> None:
    design, test = study.design, study.test
    clustered, sited = design.randomize == "sites", bool(design.sites or design.site_size)
    if study.chooses_sites and not (study.log or (study.costs and study.costs.site)):
        refuse(
            study,
            "design.randomize",
            "is sites, which needs design.sites or design.site_size; or costs.site, for "
            "pilot-plan to choose both.",
        )
    needing_sites = {
        "design.icc": given(design.icc),
        "design.site_size_cv": given(design.site_size_cv),
        "service.queue": "site" in (study.service.queue or ()) and not study.log,
        "costs.site": study.costs and study.costs.site,
    }
    for key in (key for key, used in needing_sites.items() if used and not (sited or clustered)):
        refuse(study, key, "needs sites. Give design.sites or design.site_size.")
    if given(test.site_r2) and not (clustered and given(design.icc)):
        refuse(
            study,
            "test.site_r2",
            "needs design.randomize: sites, and a design.icc. With people randomized within "
            "sites, the analysis removes all that lies between them.",
        )
    if clustered and min(design.sites or (4,)) < 4:
        refuse(
            study, "design.sites", "must be at least 4 to randomize them: a test needs 2 an arm."
        )
    arms = {"design.treated": design.treated, "design.control": design.control}
    if study.pilot:
        arms |= {
            "pilot.treated": (study.pilot.treated,),
            "pilot.control": (study.pilot.control or 0,),
        }
    for key, sizes in arms.items() if clustered else ():
        for people, size in product(sizes or (), design.site_size or ()):
            if people % size:
                refuse(
                    study,
                    key,
                    f"is {people:,}, but whole sites of {size:,} make {people // size * size:,} "
                    f"or {(people // size + 1) * size:,}.",
                )
    if given(design.run_in) and study.outcome.stated:
        refuse(
            study,
            "design.run_in",
            "measures time in the desirable state, and nothing says how well that foresees a "
            f"{study.outcome.kind} outcome. State it in test.covariate_r2 instead.",
        )
