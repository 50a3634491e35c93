"""The questions that any power calculation puts: the outcome, follow-up and sites."""

import math
from dataclasses import replace
from functools import partial

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.question import Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.planning.scenarios import summary_limits
from opdose_cli.study.population import widest_sd
from opdose_cli.words import level, several

LEAST_DIFFERENCE, _MOST_DIFFERENCE = 0.02, 2
"""In SDs. The least takes about 40,000 people an arm."""
TOO_SMALL = "That difference is too small to find: it would take some 40,000 people an arm or more."
_FULL_SERVICE = (
    "Give the difference worth finding, as if there were staff enough that nobody waited. The "
    "plan works out how much of it real staff deliver."
)
_MOST_ICC = 0.5
_SITES_PART = 0.7
"""How much of the lasting differences between people may lie between sites. The simulator allows
a little more, except where shares are very skewed."""


def title(_: Answers) -> Question:
    return Question("name", "What is the study called?", replies.text, "My trial")


def kind(_: Answers) -> Question:
    options = {
        "yes or no for each person, such as cured or readmitted": "binary",
        "measurement, such as a test score or blood pressure": "continuous",
        "share of time on track, such as days with pills taken or in school": "share",
    }
    return Question.among("kind", "What kind of outcome will the trial compare?", options)


def outcome_name(_: Answers) -> Question:
    return Question("outcome_name", "What is it called?", replies.text, "primary outcome")


def usual_outcome(answers: Answers) -> Question | None:
    def read_sd(reply: str) -> float:
        if (sd := replies.measurement(reply)) < 1e-6:
            raise Unusable("An SD must be above 0. If it is tiny, use smaller units.")
        return sd

    if answers.kind == "binary":
        text = "Without the service, what share of people have that outcome?"
        return Question("control_rate", text, partial(replies.share, low=0.001, high=0.999), "50%")
    if answers.kind == "continuous":
        help = "If you know only a standardized difference, type 1."
        return Question(
            "sd", "What is its SD among people without the service?", read_sd, "1", help
        )
    return None


def served_rate(answers: Answers) -> Question | None:
    if (usual := answers.control_rate) is None:
        return None

    def read(reply: str) -> float:
        rate = replies.share(reply, 0.001, 0.999)
        if rate == usual:
            raise Unusable("That is the share without the service, so there is nothing to find.")
        if abs(rate - usual) < LEAST_DIFFERENCE * widest_sd((rate + usual) / 2):
            raise Unusable(TOO_SMALL)
        return rate

    def understood(rate: float) -> str:
        way = "rise" if rate > usual else "fall"
        return f"That is a {way} of {points(rate - usual)}, from {level(usual)} to {level(rate)}."

    example = level(round(usual + 0.2 * widest_sd(usual) * (1 if usual <= 0.9 else -1), 3))
    text = "With the service, what share would have it?"
    return Question("full_service_rate", text, read, example, _FULL_SERVICE, understood=understood)


def served_difference(answers: Answers) -> Question | None:
    if (sd := answers.sd) is None:
        return None

    def read(reply: str) -> float:
        difference = replies.measurement(reply)
        if abs(difference) < LEAST_DIFFERENCE * sd:
            raise Unusable(TOO_SMALL)
        if abs(difference) > _MOST_DIFFERENCE * sd:
            raise Unusable(
                f"That is {abs(difference) / sd:.3g} SDs, more than a service could be expected to "
                f"give. Type the change, not the new mean: at most {_MOST_DIFFERENCE * sd:g}."
            )
        return difference

    return Question(
        "full_service_difference",
        "By how much would the service change its mean? A fall is negative.",
        read,
        f"{sd / 4:.2g}",
        _FULL_SERVICE,
        understood=lambda difference: f"That is {abs(difference) / sd:.2g} of an SD.",
    )


def follow_up(answers: Answers) -> Question:
    def read(reply: str) -> int:
        if (periods := round(replies.duration(reply, answers.unit))) < 2:
            raise Unusable(
                f"With a contact at most once a {answers.unit}, follow-up must last at least 2 "
                f"{answers.unit}s for one to show."
            )
        return periods

    text = "For how long is each person served and followed?"
    return Question("horizon", text, read, "6 months", understood=partial(in_periods, answers))


def dropout(_: Answers) -> Question:
    text = "What share will leave before the end of that time?"
    return Question("dropout", text, partial(replies.share, low=0, high=0.6), "10%")


def enrollment(answers: Answers) -> Question:
    return Question(
        "enrollment",
        "Over how long will people join the trial?",
        lambda reply: round(replies.duration(reply, answers.unit)),
        "12 months",
        "Type 0 if all start together. The longer it takes, the fewer need staff at one time.",
        understood=partial(in_periods, answers),
    )


def randomization(_: Answers) -> Question:
    options = {
        "people, at one site": None,
        "people, within each of several sites": "people",
        "whole sites, such as clinics or schools (a cluster trial)": "sites",
    }
    return Question.among("randomize", "What is randomized?", options)


def sites(answers: Answers) -> Question | None:
    count = partial(replies.number, low=2, whole=True)
    if answers.randomize == "people":
        return Question("sites", "How many sites?", partial(count, high=200), "4")
    if answers.randomize == "sites":
        text, help = "How many people will a site enroll?", "The plan finds the number of sites."
        return Question("site_size", text, partial(count, high=2000), "40", help)
    return None


def icc(answers: Answers) -> Question | None:
    if answers.randomize != "sites":
        return None
    most = _MOST_ICC
    if answers.outcome_sd:
        lasting = (
            summary_limits.between_sd(replace(answers, randomize=None).study()) / answers.outcome_sd
        ) ** 2
        most = min(most, math.floor(100 * _SITES_PART * lasting) / 100)

    def read(reply: str) -> float:
        if (value := replies.number(reply, 0, _MOST_ICC)) > most:
            raise Unusable(
                "Sites can differ only as much as the people who come to them, and the SD that "
                f"you gave leaves room for an ICC of about {most:g}. Type that or less, or go "
                "back and raise the SD."
            )
        if answers.outcome_sd and not summary_limits.allows_icc(
            replace(answers, icc=value).study()
        ):
            raise Unusable(
                "Sites can differ only as much as the people who come to them, and these people "
                "are too alike for that ICC. Type a lower one."
            )
        return value

    text = "What is the outcome's intraclass correlation (ICC)?"
    help = "The share of its variance that lies between sites."
    if answers.outcome_sd:
        help += " Checking it may take a few seconds."
    return Question("icc", text, read, f"{min(0.05, most):g}", help)


def own_staff(answers: Answers) -> Question | None:
    options = {"one team serves every site": "shared", "each site has its own staff": "site"}
    help = "Staff who keep to one site cannot help when another is busy, so more are needed."
    return Question.among("queue", "Who serves them?", options, help) if answers.randomize else None


def in_periods(answers: Answers, periods: float) -> str:
    return f"That is {several(periods, answers.unit)}."


def points(difference: float) -> str:
    return several(round(100 * abs(difference), 3), "percentage point")
