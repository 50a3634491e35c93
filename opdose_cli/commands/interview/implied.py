"""What the answers so far imply, for the planner to check by eye."""

from opdose_cli.api import effect, pilot_plan
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.config.load import load_study
from opdose_cli.planning.caveats.feasibility import DAYS
from opdose_cli.words import count

_OF_OUTCOME = {
    *("control_rate", "full_service_rate", "sd", "full_service_difference"),
    *("control_mean", "dispersion", "full_service_ratio"),
    *("control_share", "outcome_sd", "served_share"),
}


def textbook_size(answers: Answers) -> str:
    """Only the outcome, the test and the allocation have been given."""
    guessed = answers.suggested & _OF_OUTCOME
    if answers.kind == "share":  # To a textbook it is a measurement like any other.
        answers = Answers(
            kind="continuous",
            sd=answers.outcome_sd,
            full_service_difference=answers.gain,
            target_power=answers.target_power,
            alpha=answers.alpha,
            control_ratio=answers.control_ratio,
        )
    plan = pilot_plan(answers.study())
    each, treated, control = (count(plan[n][0]) for n in ("ordinary_per_arm", "treated", "control"))
    size = f"A textbook's sample size is {each} in each arm."
    if answers.control_ratio != 1:
        size += f" At your ratio it is {treated} treated and {control} controls."
    if guessed:
        size += " It rests on an example, which is made up."
    return f"{size} Dropout, sites and too few staff can each add to it."


def workload(answers: Answers) -> str:
    """Of the contacts that lapses call for if nobody waits, on average over follow-up."""
    assert answers.horizon
    assert answers.service_rate
    hundred = {"design.servers": "unlimited", "design.treated": 100}
    table = effect(load_study(answers.of_lapses().config(), hundred))
    a_week = 7 / DAYS[answers.unit]
    needed = table["contacts_per_person"][0] / answers.horizon * a_week
    can_make = answers.service_rate * (5 if answers.rhythm.weekdays else a_week)
    sessions = " That leaves out the sessions." if answers.has_sessions else ""
    return (
        f"With one contact a {answers.unit} for whoever is off track, 100 people need about "
        f"{_about(100 * needed)} contacts a week, and one worker is fully occupied by about "
        f"{_about(can_make / needed)} people.{sessions} The staff that are planned follow from "
        "this. If it looks wrong, type back."
    )


def _about(value: float) -> str:
    return count(float(f"{value:.2g}"))
