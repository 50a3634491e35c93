"""Checks on the service's rules, the outcome, and the sites, that depend on more than one key."""

import math
from dataclasses import replace
from itertools import pairwise, product

from opdose_cli.config.schema import MAX_LOOKS
from opdose_cli.config.timetable_checks import check_timetable
from opdose_cli.errors import refuse
from opdose_cli.methods import given
from opdose_cli.outcomes import OUTCOMES, outcome_of
from opdose_cli.study.records import Study
from opdose_cli.words import listing

MAX_PATTERN = 400
MAX_RULE_SETS = 100_000
_CLOSEST_LOOKS = 0.01


def check_service(study: Study) -> None:
    service, design = study.service, study.design
    if not study.arms:  # With arms, the study's own may be only a part of each one's.
        check_timetable(study)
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


def check_rule_sets(study: Study) -> None:
    """Every one is built before a question's work can be weighed."""
    counts = {key: len(values) for key, values in study.service.rule_axes().items()}
    if (size := math.prod(counts.values())) > MAX_RULE_SETS:
        shape = " by ".join(f"{count:,} {key}" for key, count in counts.items() if count > 1)
        refuse(
            study,
            "service",
            f"has {size:,} combinations of rules ({shape}), each to be simulated, and the most is "
            f"{MAX_RULE_SETS:,}. Take larger steps, or run it in parts.",
        )


def check_outcome(study: Study) -> None:
    names = outcome_of(study).key_names
    own = f" This kind takes {listing(names)}." if names else ""
    for key in study.outcome.figures:
        if kind := _other_kind(study, key):
            refuse(
                study,
                f"outcome.{key}",
                f"is for a {kind} outcome, and this one is {study.outcome.kind}. Set outcome.kind: "
                f"{kind}, or remove it.{own}",
            )
    outcome_of(study).check(study)


def _other_kind(study: Study, key: str) -> str | None:
    """The kind of outcome that a key is for, unless that is the study's."""
    if key in outcome_of(study).key_names:
        return None
    return next(kind for kind, outcome in OUTCOMES.items() if key in outcome.key_names)


def check_sites(study: Study) -> None:
    design, test = study.design, study.test
    clustered, sited = (
        design.randomize == "sites",
        bool(design.sites or design.site_size or design.steps),
    )
    if study.chooses_sites and not (study.log or (study.costs and study.costs.site)):
        refuse(
            study,
            "design.randomize",
            "is sites, which needs design.sites or design.site_size; or costs.site, for "
            "pilot-plan to choose both.",
        )
    if design.icc and design.site_cv:  # Even if one of them is 0.
        other = f"design.icc ({study.place('design.icc')})"
        refuse(study, "design.site_cv", f"conflicts with {other}. Keep one.")
    differ = {"design.icc": given(design.icc), "design.site_cv": given(design.site_cv)}
    for key in (key for key, used in differ.items() if used and not (sited or clustered)):
        refuse(
            study,
            key,
            "needs sites. Give design.sites or design.site_size. If it is people who share a "
            "worker that are alike, give their ICC in design.worker_icc.",
        )
    needing_sites = {
        "design.site_size_cv": given(design.site_size_cv),
        "service.queue": "site" in (study.service.queue or ()) and not study.log,
        "costs.site": study.costs and study.costs.site,
    }
    for key in (key for key, used in needing_sites.items() if used and not (sited or clustered)):
        refuse(study, key, "needs sites. Give design.sites or design.site_size.")
    if given(test.site_r2) and not (clustered and any(differ.values())):
        refuse(
            study,
            "test.site_r2",
            "needs design.randomize: sites, and a design.icc or site_cv. With people randomized "
            "within sites, the analysis removes all that lies between them.",
        )
    if clustered and min(design.sites or (4,)) < 4:
        refuse(
            study, "design.sites", "must be at least 4 to randomize them: a test needs 2 an arm."
        )
    if design.treated_sites:
        _check_treated_sites(study)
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


def _check_treated_sites(study: Study) -> None:
    design, key = study.design, "design.treated_sites"
    if design.randomize != "sites" or not design.sites:
        refuse(
            study,
            key,
            "needs design.randomize: sites, and design.sites. With design.site_size, each arm has "
            "as many sites as its people fill.",
        )
    if (treated := max(design.treated_sites or ())) > (sites := min(design.sites)) - 2:
        refuse(
            study,
            key,
            f"is {treated:,}, which leaves the controls under 2 of the {sites:,} sites. "
            "design.sites counts both arms'.",
        )


def with_looks(study: Study) -> Study:
    """With the looks as shares that end in 1, however they were given."""
    test, looks = study.test, study.test.looks
    if len(looks) == 1 and looks[0] > 1:
        if looks[0] % 1:
            refuse(study, "test.looks", f"is {looks[0]:g}, which is neither a count nor a share.")
        looks = tuple(look / looks[0] for look in range(1, int(looks[0]) + 1))
    if max(looks) > 1:
        refuse(
            study,
            "test.looks",
            "must be one count, or a list of shares up to 1, such as [0.5, 0.75, 1]. It cannot be "
            "swept.",
        )
    if looks[-1] < 1:
        looks += (1.0,)
    for earlier, later in pairwise(looks):
        if later < earlier + _CLOSEST_LOOKS - 1e-9:
            refuse(
                study,
                "test.looks",
                f"has {later:g} after {earlier:g}. Looks must be in rising order, at least "
                f"{_CLOSEST_LOOKS:g} apart.",
            )
    if len(looks) > MAX_LOOKS:
        refuse(study, "test.looks", f"makes {len(looks)} looks, and the most is {MAX_LOOKS}.")
    if test.futility and len(test.futility) != len(looks) - 1:
        refuse(
            study,
            "test.futility",
            f"needs one bound for each look but the last. It has {len(test.futility)}, and "
            f"test.looks makes {len(looks) - 1} such.",
        )
    return replace(study, test=replace(test, looks=looks))


def check_arms(study: Study) -> None:
    if "arms" not in study.places:
        return
    if len(study.arms) < 2:
        refuse(study, "arms", "needs at least 2. For one, use design.servers and design.treated.")
    for key in ("servers", "treated"):
        if getattr(study.design, key):
            refuse(
                study,
                f"design.{key}",
                f"conflicts with arms, each of which has its own. Set one as in --set "
                f"arms.1.{key}=10",
            )
    if study.design.treated_sites:
        refuse(
            study,
            "design.treated_sites",
            "conflicts with arms, which share the sites in proportion to their people. Remove it.",
        )
    taken = {"control"}
    for number, arm in enumerate(study.arms, 1):
        if (name := arm.name.casefold()) in taken:
            refuse(study, f"arms.{number}.name", "is the name of another arm, or of the controls.")
        taken.add(name)
        for key in arm.figures:
            if kind := _other_kind(study, key):
                refuse(study, f"arms.{number}.{key}", f"is for a {kind} outcome.")
        if min(arm.treated or (2,)) < 2:
            refuse(study, f"arms.{number}.treated", "is 1, but a test needs at least 2 an arm.")
        alone = study.arm_alone(number)
        check_service(alone)
        check_sites(alone)
