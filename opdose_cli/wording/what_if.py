"""The words of the report's controls. The page's script fills in what is in braces."""

from opdose_cli import words
from opdose_cli.outcomes import has_workload
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.what_if import WhatIf


def what_if_words(study: Study, trial: Designs, found: WhatIf, fixed: bool) -> dict[str, str]:
    staffed, target = len(found.staff.knots) > 1, words.level(study.test.target_power)
    own = "this design" if fixed else "the plan"
    said = {
        "heading": "Try other numbers",
        "introduction": _introduction(study, staffed),
        "staff": "Staff in all arms" if study.arms else "Staff",
        "people": "People treated in all arms" if study.arms else "People treated",
        "exact": "{name}, as a number",
        "back": f"Back to {own}",
        "map": f"A {'map' if staffed else 'curve'} of power, with this design marked.",
        "planned": own.capitalize(),
        "tried": "Your design",
        "reaching": f"{target} power or more" if staffed else f"The target of {target}",
        "short": "The paler, the less power",
        "unsound": "No sound test",
        "unknown": "No figure for power",
        "power": "power in the weakest arm" if study.arms else "power",
        "design": "{treated} treated and {controls} controls",
        "at_sites": " at {sites} sites",
        "with_staff": ", with {staff} staff" if staffed else "",
        "with_one": f", with {words.staff(1)}" if staffed else "",
        "is_planned": f"This is {own}.",
        "reaches": f"It reaches the target of {target} power.",
        "borderline": f"It is about at the target of {target} power.",
        "misses": f"It falls short of the target of {target} power.",
        "would_reach": "With these staff, about {treated} treated would reach it."
        if staffed
        else "About {treated} treated would reach it.",
        "best": ("With these staff, no" if staffed else "No")
        + " number of people shown here reaches it: the best is {power}, with about {treated} "
        "treated.",
        "false_positives": f"Do not use this design. {_unsound(study)}",
        "rough": "This page cannot give its power. Its formulas are too rough with so few people, "
        "events or sites, or such long waits. The command “opdose power” can simulate it.",
        "nearest": "{value} is the nearest that this page has. It goes from {low} to {high}.",
        "over_budget": "It costs more than the budget of {limit}.",
        "over_staff": "It has more than the {limit} staff who can be had.",
        "over_people": "It has more than the {limit} people who can be recruited.",
        "accuracy": _accuracy(found, own),
    }
    if has_workload(study):
        said["delivered"] = "of the full effect is delivered" + (" there" if study.arms else "")
        if study.design.steps:
            said["delivered"] += ", as the analysis weighs the periods"
    if staffed:
        said["caseload"] = (
            f"caseload{' needed' if trial.has_places else ''} per worker, at its peak"
        )
        if not study.arms and (most := trial.rules.caseload) < float("inf"):
            said["caseload"] += f"; each can carry {words.count(most)}"
    if found.prices:
        said["cost"] = "cost of the trial"
    return said


ARM_COLUMNS = {
    "name": "Arm",
    "staff": "Staff",
    "treated": "Treated",
    "power": "Power",
    "delivered": "Effect delivered",
}


def _introduction(study: Study, staffed: bool) -> str:
    question = (
        "What if you could hire fewer staff, or recruit more people? Move a slider, type a number "
        "or pick a point on the map."
        if staffed
        else "What if you could recruit fewer people, or more? Move the slider, type a number or "
        "pick a point on the curve."
    )
    rest = "All the arms keep their" if study.arms else "The control group keeps its"
    return (
        f"{question} Power is the chance that the trial finds the effect. {rest} share of "
        "the people."
    )


def _unsound(study: Study) -> str:
    too_often = "would too often find an effect where there is none, so its power means little."
    if not study.workers_differ:
        return f"Its test {too_often}"
    return (
        "Workers differ, so a trial needs several: one gives no test, and a test with too few "
        f"workers or people {too_often}"
    )


def _accuracy(found: WhatIf, own: str) -> str:
    source = "simulated" if found.simulated else "worked out beforehand"
    return (
        f"Other designs are interpolated between some that were {source}, and their power is good "
        f"to about 2 points. They share this report's assumptions. The rest of it describes {own}, "
        "whatever you try here."
    )
