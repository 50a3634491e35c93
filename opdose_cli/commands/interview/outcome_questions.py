"""The questions that a textbook's sample size needs: the outcome, the test and the allocation."""

import re
from dataclasses import replace
from fractions import Fraction
from functools import partial

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.implied import textbook_size
from opdose_cli.commands.interview.question import Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.study.population import widest_sd
from opdose_cli.words import level, several

LEAST_DIFFERENCE, _MOST_DIFFERENCE = 0.02, 2
"""In SDs. The least takes about 40,000 people an arm."""
TOO_SMALL = "That difference is too small to find: it would take some 40,000 people an arm or more."
FULL_SERVICE = (
    "Give the difference worth finding, as if there were staff enough that nobody waited. The "
    "plan works out how much of it real staff deliver."
)
_MOST_UNEQUAL = 10


def kind(_: Answers) -> Question:
    options = {
        "yes or no for each person, such as cured or readmitted": "binary",
        "measurement, such as a test score or blood pressure": "continuous",
        "share of time on track, such as days with pills taken": "share",
        "count of events for each person, such as admissions": "count",
        "time to an event, such as a first readmission": "time-to-event",
    }
    return Question.among("kind", "What kind of outcome will the trial compare?", options)


def name(_: Answers) -> Question:
    return Question("outcome_name", "What is it called?", replies.text, "primary outcome")


def usual_rate(_: Answers) -> Question:
    text = "Without the service, what share of people have that outcome?"
    return Question("control_rate", text, partial(replies.share, low=0.001, high=0.999), "50%")


def served_rate(answers: Answers) -> Question:
    usual = answers.control_rate
    assert usual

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
    return Question("full_service_rate", text, read, example, FULL_SERVICE, understood=understood)


def usual_sd(_: Answers) -> Question:
    def read(reply: str) -> float:
        if (sd := replies.measurement(reply)) < 1e-6:
            raise Unusable("An SD must be above 0. If it is tiny, use smaller units.")
        return sd

    help = "If you know only a standardized difference, type 1."
    return Question("sd", "What is its SD among people without the service?", read, "1", help)


def served_difference(answers: Answers) -> Question:
    sd = answers.sd
    assert sd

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
        FULL_SERVICE,
        understood=lambda difference: f"That is {abs(difference) / sd:.2g} of an SD.",
    )


def power(_: Answers) -> Question:
    read = partial(replies.share, low=0.5, high=0.99)
    return Question("target_power", "What power do you want?", read, "80%")


def alpha(_: Answers) -> Question:
    read = partial(replies.share, low=0.0001, high=0.2)
    return Question("alpha", "At what significance level (alpha), two-sided?", read, "5%")


def allocation(answers: Answers) -> Question:
    def read(reply: str) -> Fraction:
        parts = re.fullmatch(r"([1-9]\d{0,5}) *(?::|to) *([1-9]\d{0,5})", reply)
        if not parts:
            raise Unusable("Type two whole numbers, the treated first, such as 1:1, 2:1 or 2:3.")
        ratio = Fraction(int(parts[2]), int(parts[1]))
        if max(ratio, 1 / ratio) > _MOST_UNEQUAL:
            raise Unusable(f"One arm may be at most {_MOST_UNEQUAL} times the other.")
        return ratio

    return Question(
        "control_ratio",
        "In what ratio are people allocated, treated to controls?",
        read,
        "1:1",
        understood=lambda ratio: textbook_size(replace(answers, control_ratio=ratio)),
    )


def points(difference: float) -> str:
    return several(round(100 * abs(difference), 3), "percentage point")
