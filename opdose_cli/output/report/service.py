"""The sites, the adjustment and the service's rules, in words."""

from opdose_cli import words
from opdose_cli.study.designs import Designs
from opdose_cli.study.service import SCHEDULES

_ORDERS = {
    "first-come": "first come, first served",
    "longest-lapsed": "starting with the longest lapse (longest-lapsed)",
    "newest-lapsed": "starting with the newest lapse (newest-lapsed)",
    "by-type": "by type, in the order listed (by-type)",
}


def site_sentences(design: Designs, unit: str) -> list[str]:
    """The sites, and what the analysis adjusts for."""
    sentences, (treated, control) = [], design.site_counts[:, 0]
    if design.sited[0]:
        how = (
            f"People are randomized within {words.count(treated)} sites, which the analysis takes "
            "as fixed effects"
        )
        if design.clustered:
            how = (
                f"Whole sites are randomized, {words.count(treated)} to the service and "
                f"{words.count(control)} to control"
            )
        sizes = (
            f" and a coefficient of variation of {design.site_size_cv[0]:g} in their sizes"
            if design.site_size_cv[0]
            else ""
        )
        sentences.append(
            f"{how}; we assume an intracluster correlation of {design.icc[0]:g}{sizes}."
        )
    if design.run_in[0]:
        sentences.append(
            "The analysis adjusts for each participant's share of a run-in of "
            f"{words.several(design.run_in[0], unit)} before randomization."
        )
    if design.covariates[0]:
        between = (
            f" within sites and {design.explained_between[0]:.0%} between them"
            if design.clustered
            else ""
        )
        sentences.append(
            f"We assume that baseline adjustment explains {design.explained_within[0]:.0%} of the "
            f"variance{between}."
        )
    return sentences


def service_sentences(design: Designs, unit: str) -> list[str]:
    rules, limits = design.rules, []
    if rules.schedule == SCHEDULES["weekdays"]:
        limits.append("on weekdays" if unit == "day" else f"in five {unit}s of every seven")
    elif len(rules.schedule) > 1 or rules.on_duty < 1:
        shares = ", ".join(f"{share:g}" for share in rules.schedule)
        limits.append(f"with these shares of the staff on duty in turn: {shares}")
    if rules.delay:
        limits.append(f"once a lapse has lasted {words.several(rules.delay, unit)}")
    if rules.min_gap > 1:
        limits.append(f"at least {words.several(rules.min_gap, unit)} apart")
    if rules.max_attempts < float("inf"):
        limits.append(f"at most {words.several(rules.max_attempts, 'time')} in one lapse")
    sentences = [f"Staff contact those who lapse {', '.join([_ORDERS[rules.priority], *limits])}."]
    if rules.queue != "shared":
        own = (
            "site has staff of its own, in proportion to its treated"
            if rules.queue == "site"
            else "member of staff has an equal caseload of their own"
        )
        sentences.append(f"Each {own}.")
    if rules.check_in_every < float("inf"):
        lasts = words.several(rules.check_in_lasts or rules.check_in_every, unit)
        sentences.append(
            f"Others get a check-in after {words.several(rules.check_in_every, unit)} without "
            "contact, as time allows; we assume that a contact cuts the chance of lapsing by "
            f"{words.level(rules.check_in_protection)} for {lasts}."
        )
    if rules.automated:
        sentences.append(
            f"We assume that the automated part multiplies the chance of lapsing by "
            f"{rules.automated_lapse:g} and that of recovering by {rules.automated_recovery:g}."
        )
    if design.take_up[0] < 1:
        sentences.append(
            f"We expect {words.level(design.take_up[0])} of the treated to take the service up, "
            "and "
            "will analyze everyone as assigned."
        )
    return sentences
