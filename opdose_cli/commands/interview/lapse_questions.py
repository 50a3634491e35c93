"""The questions for a service whose staff contact people who go off track."""

import math
from dataclasses import replace
from functools import partial

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.implied import workload
from opdose_cli.commands.interview.outcome_questions import LEAST_DIFFERENCE, TOO_SMALL, points
from opdose_cli.commands.interview.question import Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.commands.interview.service_questions import RHYTHMS, pace
from opdose_cli.commands.interview.trial_questions import in_periods
from opdose_cli.planning.scenarios import summary_limits
from opdose_cli.study.population import suggested_sd, widest_sd
from opdose_cli.words import level, several

_LEAST_GAIN = 0.005
_WIDEST_PART = 0.9
"""Of the widest between_sd. Beyond it nearly everyone is always on track or never."""
_MARGIN = 0.002
"""Kept below the largest gain, which a plan that simulates finds again with an error of its own."""


def frequency(_: Answers) -> Question:
    return Question.among(
        "rhythm",
        "While someone is off track, how often would staff contact them?",
        RHYTHMS,
        "Staff call, visit or tutor people who are off track: missing doses, absent from school, "
        "behind on payments. When staff are busy, people wait.",
    )


def usual_share(_: Answers) -> Question:
    text = "Without the service, what share of people are on track at any one time?"
    return Question("control_share", text, partial(replies.share, low=0.01, high=0.99), "65%")


def lapse(answers: Answers) -> Question:
    usual = answers.control_share
    assert usual
    # Any shorter, and being off track in one period would make being on track in the next likelier.
    unit, least = answers.unit, math.ceil(100 / usual + 1e-6) / 100

    def read(reply: str) -> float:
        if (periods := round(replies.duration(reply, unit), 2)) < least:
            sooner = "" if unit == "day" else " For shorter ones, go back to more frequent contact."
            raise Unusable(
                f"With {level(usual)} on track, and a contact at most once a "
                f"{unit}, spells off track must average at least {several(least, unit)}.{sooner}"
            )
        return periods

    wait = " The next limit may take a few seconds to find." if answers.rhythm.weekdays else ""
    typical = {"day": 14, "week": 6, "month": 3}[unit]
    return Question(
        "mean_lapse",
        "Without the service, how long does someone stay off track, on average?",
        read,
        f"{max(typical, math.ceil(least) + 2)} {unit}s",
        understood=lambda periods: in_periods(answers, periods) + wait,
    )


def spread(answers: Answers) -> Question:
    usual, shown = answers.control_share, partial(summary_limits.outcome_sd, answers.study())
    assert usual
    least = math.ceil(1000 * shown(0)) / 1000
    most = math.floor(1000 * shown(_WIDEST_PART * widest_sd(usual))) / 1000

    def read(reply: str) -> float:
        sd = replies.share(reply, 0, 1)
        if sd < least:
            raise Unusable(
                f"Chance alone gives an SD of {level(least)} over this follow-up, even among "
                "people who are all alike. Type at least that."
            )
        if sd > most:
            raise Unusable(
                f"With a mean of {level(usual)}, nearly everyone would have to be always on track "
                f"or never. Type at most {level(most)}."
            )
        return sd

    return Question(
        "outcome_sd",
        "What is the SD of people's shares of time on track, without the service?",
        read,
        level(min(max(round(shown(suggested_sd(usual)), 2), least), most))
        if least <= most
        else None,
        f"The sample size turns on this. Your answers allow {level(least)} to {level(most)}."
        if least <= most
        else "Spells this long leave people no time to change in follow-up. Type back.",
    )


def served_share(answers: Answers) -> Question:
    usual = answers.control_share
    assert usual
    largest = summary_limits.largest_effect(answers.of_lapses().study())
    most = math.floor(1000 * (usual + 0.98 * largest - _MARGIN)) / 1000
    least_gain = max(_LEAST_GAIN, LEAST_DIFFERENCE * (answers.outcome_sd or 0))
    least = math.ceil(round(1000 * (usual + least_gain), 6)) / 1000
    no_room = (
        "With these answers, contacts could add next to nothing even if every one worked. Type "
        "back, and give a longer follow-up, longer spells off track, or fewer people on track."
    )

    def read(reply: str) -> float:
        share = replies.share(reply, 0, 1)
        if most < least:
            raise Unusable(no_room)
        if share <= usual:
            raise Unusable(
                f"That is no more than the {level(usual)} without the service. Type the share "
                "with the service, not the gain."
            )
        if share < least:
            small = TOO_SMALL if answers.kind == "share" else "That gain is too small to plan on."
            raise Unusable(f"{small} Type at least {level(least)}.")
        if share > most:
            raise Unusable(
                f"That is more than this service could give. Even if every contact worked, about "
                f"{level(most)} would be on track, since people go off track again and it takes "
                "time to reach them. Type that or less."
            )
        return share

    role = (
        "This is the difference worth finding."
        if answers.kind == "share"
        else "This sets how many people still need contacts, and so the staff."
    )
    example = min(max(round((usual + most) / 2, 2), least), most)
    return Question(
        "served_share",
        "With the service, what share would be on track, on average over follow-up?",
        read,
        level(example) if least <= most else None,
        f"Suppose staff enough that nobody waits. {role}" if least <= most else no_room,
        understood=lambda share: f"That is a gain of {points(share - usual)}.",
    )


def contacts(answers: Answers) -> Question:
    question = pace(answers, "sessions and contacts" if answers.has_sessions else "contacts", 4)
    return replace(question, understood=lambda rate: workload(replace(answers, service_rate=rate)))
