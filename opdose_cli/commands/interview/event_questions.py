"""The questions on an outcome that happens at a rate: a count, or a time to an event."""

import math
from dataclasses import replace
from functools import partial

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.outcome_questions import (
    FULL_SERVICE,
    LEAST_DIFFERENCE,
    TOO_SMALL,
)
from opdose_cli.commands.interview.question import Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.words import level

_MOST_DISPERSION = 100


def usual_count(_: Answers) -> Question:
    text = "Without the service, how many events does a person have over follow-up, on average?"
    return Question("control_mean", text, partial(replies.number, low=0.01, high=1000), "1.2")


def spread(answers: Answers) -> Question:
    mean = answers.control_mean
    assert mean

    def read(reply: str) -> float:
        """The dispersion. A Poisson count's SD passes for none, even if it is rounded down."""
        sd = replies.number(reply, 0, math.floor(math.sqrt(mean + _MOST_DISPERSION * mean**2) + 1))
        if sd < 0.99 * math.sqrt(mean):
            raise Unusable(
                f"Chance alone gives a count with that mean an SD of {math.sqrt(mean):.3g}. Type "
                "that or more."
            )
        return min(max(round((sd**2 - mean) / mean**2, 3), 0), _MOST_DISPERSION)

    return Question(
        "dispersion",
        "What is the SD of that number?",
        read,
        f"{math.sqrt(mean + 0.8 * mean**2):.3g}",
        "A few people usually have many of the events, so it is often above the mean.",
        understood=lambda dispersion: f"That is a negative binomial dispersion of {dispersion:g}.",
    )


def usual_risk(_: Answers) -> Question:
    text = "Without the service, what share of people have the event by the end of follow-up?"
    return Question("control_rate", text, partial(replies.share, low=0.001, high=0.99), "40%")


def served_ratio(answers: Answers) -> Question:
    def read(reply: str) -> float:
        if "%" in reply:
            raise Unusable("Type a ratio, with no % sign: 0.75 is a fall of a quarter.")
        ratio = replies.number(reply, 0.1, 10)
        if abs(math.log(ratio)) < LEAST_DIFFERENCE * math.sqrt(_variance(answers)):
            raise Unusable(TOO_SMALL)
        return ratio

    def understood(ratio: float) -> str:
        if mean := answers.control_mean:
            return f"That takes the mean from {mean:g} to {mean * ratio:.3g}."
        usual = answers.control_rate
        assert usual
        served = round(1 - (1 - usual) ** ratio, 4)
        return f"That takes the share with the event from {level(usual)} to {level(served)}."

    name = "rate" if answers.control_mean else "hazard"
    text = f"What {name} ratio would the service give? 0.75 is a fall of a quarter."
    example = "0.75" if _variance(answers) < 200 else "0.4"
    return Question("full_service_ratio", text, read, example, FULL_SERVICE, understood=understood)


def room_for_icc(answers: Answers, of_workers: bool) -> float:
    """The largest that a count's dispersion allows, since Poisson chance is each person's own."""
    if answers.dispersion is None:
        return 1
    assert answers.control_mean
    assert answers.full_service_ratio
    if not of_workers:
        return answers.dispersion / _variance(answers)
    served = replace(
        answers, control_mean=answers.control_mean * min(answers.full_service_ratio, 1)
    )
    return (answers.dispersion - (answers.icc or 0) * _variance(answers)) / _variance(served)


def _variance(answers: Answers) -> float:
    """Of the log of the controls' rate, times their number."""
    return 1 / (answers.control_mean or answers.control_rate or 1) + (answers.dispersion or 0)
