"""The questions on how the trial runs, whatever its service: follow-up, entry and sites."""

import math
from dataclasses import replace
from functools import partial

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.event_questions import room_for_icc
from opdose_cli.commands.interview.question import Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.planning.scenarios import summary_limits
from opdose_cli.study.service import SCHEDULES, Rules
from opdose_cli.study.timetable import MAX_PERIODS, timetable_of
from opdose_cli.study.workers import TYPICAL_ICC
from opdose_cli.words import several

_MOST_ICC = 0.5
_SITES_PART = 0.7
"""How much of the lasting differences between people may lie between sites. The simulator allows
a little more, except where shares are very skewed."""
_WORKERS_PART = 0.8
"""Of the largest worker ICC. A plan finds that again, with an error of its own."""


def title(_: Answers) -> Question:
    return Question("name", "What is the study called?", replies.text, "My trial")


def follow_up(answers: Answers) -> Question:
    served = answers.duration or 0

    def read(reply: str) -> int:
        if (periods := whole_periods(answers, reply, least=2)) < served:
            raise Unusable(
                "Staff are counted only while people are followed. Type at least the "
                f"{several(served, answers.unit)} of the service, even if the outcome comes sooner."
            )
        return periods

    def understood(periods: int) -> str:
        if not answers.has_sessions:
            return in_periods(answers, periods)
        sessions = Rules(
            session_every=answers.rhythm.every,
            service_duration=answers.duration,
            schedule=SCHEDULES["weekdays" if answers.rhythm.weekdays else "daily"],
        )
        each = several(timetable_of(sessions, periods).counted[0].sum(), "session")
        return f"{in_periods(answers, periods)} Each person is due {each} in all."

    text = f"For how long is each person {'' if served else 'served and '}followed?"
    help = "From when they join the trial, with any wait for a place." if served else ""
    longer = served > replies.duration("6 months", answers.unit)
    example = f"{served} {answers.unit}s" if longer else "6 months"
    return Question("horizon", text, read, example, help, understood=understood)


def dropout(_: Answers) -> Question:
    text = "What share will leave before the end of follow-up?"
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


def randomization(answers: Answers) -> Question:
    options = {
        "people, at one site": None,
        "people, within each of several sites": "people",
        "whole sites, such as clinics or schools": "sites",
    }
    equal_arms, rolling = answers.control_ratio == 1, bool(answers.enrollment)
    if answers.kind in ("binary", "continuous") and equal_arms and rolling:
        options["the order in which sites start the service: a stepped wedge"] = "wedge"
    return Question.among("randomize", "What is randomized?", options)


def sites(_: Answers) -> Question:
    read = partial(replies.number, low=2, high=200, whole=True)
    return Question("sites", "How many sites?", read, "4")


def steps(_: Answers) -> Question:
    read = partial(replies.number, low=2, high=20, whole=True)
    help = "Enrollment has one more period than that, since it opens with no site serving."
    return Question("steps", "In how many steps do sites start the service?", read, "4", help)


def wedge_sites(answers: Answers) -> Question:
    steps = answers.steps
    assert steps

    def read(reply: str) -> float:
        if (sites := replies.number(reply, 3, 200, whole=True)) % steps:
            raise Unusable(f"Every step takes as many sites, so type a multiple of {steps:g}.")
        return sites

    return Question("sites", "How many sites?", read, f"{3 * steps:g}")


def site_size(_: Answers) -> Question:
    read = partial(replies.number, low=2, high=2000, whole=True)
    text, help = "How many people will a site enroll?", "The plan finds the number of sites."
    return Question("site_size", text, read, "40", help)


def icc(answers: Answers) -> Question:
    most = min(_MOST_ICC, math.floor(1000 * room_for_icc(answers, of_workers=False)) / 1000)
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


def own_staff(_: Answers) -> Question:
    options = {"one team serves every site": "shared", "each site has its own staff": "site"}
    help = "Staff who keep to one site cannot help when another is busy, so more are needed."
    return Question.among("queue", "Who serves them?", options, help)


def own_worker(_: Answers) -> Question:
    options = {"yes, the same one throughout": True, "no, whoever is free serves them": False}
    help = "People who share a worker fare alike, so the trial then needs more workers or people."
    return Question.among("own_worker", "Does each person have their own worker?", options, help)


def worker_icc(answers: Answers) -> Question:
    most = min(_MOST_ICC, math.floor(1000 * room_for_icc(answers, of_workers=True)) / 1000)
    if answers.kind == "share":
        reach = summary_limits.most_worker_icc(answers.study())
        most = min(most, math.floor(1000 * _WORKERS_PART * reach) / 1000)

    def read(reply: str) -> float:
        if (value := replies.number(reply, 0, _MOST_ICC)) > most:
            why = "in how well their contacts work, and the gain"
            why = "as much as their people do, and the SD" if answers.kind == "count" else why
            raise Unusable(
                f"Workers can differ only {why} that you gave leaves room for an ICC of about "
                f"{most:g}. Type that or less."
            )
        return value

    text = "What is the intraclass correlation (ICC) among people who share a worker?"
    help = "The share of the outcome's variance, among those served, that lies between workers."
    return Question("worker_icc", text, read, f"{min(TYPICAL_ICC, most):g}", help)


def whole_periods(answers: Answers, reply: str, least: int) -> int:
    periods, unit = round(replies.duration(reply, answers.unit)), answers.unit
    if periods < least:
        raise Unusable(f"Time is counted in {unit}s here. Type at least {several(least, unit)}.")
    if periods > MAX_PERIODS:
        raise Unusable(f"Time is counted in {unit}s here. Type at most {MAX_PERIODS:,} {unit}s.")
    return periods


def in_periods(answers: Answers, periods: float) -> str:
    return f"That is {several(periods, answers.unit)}."
