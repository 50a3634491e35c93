"""The kind of service, and the questions for one that sees everyone."""

import re
from functools import partial

from opdose_cli.commands.interview import replies
from opdose_cli.commands.interview.answers import Answers, Rhythm
from opdose_cli.commands.interview.question import Question
from opdose_cli.commands.interview.replies import Unusable
from opdose_cli.commands.interview.trial_questions import in_periods, whole_periods
from opdose_cli.planning.caveats.feasibility import DAYS
from opdose_cli.words import several

RHYTHMS = {
    "weekly": Rhythm("week"),
    "weekdays": Rhythm("day", weekdays=True),
    "daily": Rhythm("day"),
    "monthly": Rhythm("month"),
}
_LONGEST_GAP = 365
_MOST_A_DAY = 500


def kind(_: Answers) -> Question:
    options = {
        "timetable: everyone has sessions, visits or calls": "timetable",
        "caseload: each worker carries so many people at once": "caseload",
        "lapses: staff contact people who go off track": "lapses",
        "both a timetable and contacts on lapses or alerts": "both",
        "don't know yet: plan as if staff were unlimited": None,
    }
    help = "With too few staff, people wait or miss sessions, and the effect is diluted."
    return Question.among("service", "How do staff serve people?", options, help)


def timetable(_: Answers) -> Question:
    def read(reply: str) -> Rhythm:
        if reply.lower() in RHYTHMS:
            return RHYTHMS[reply.lower()]
        every, unit = replies.time(re.sub("(?i)^every +", "", reply))
        if unit == "day" and every % 7 == 0:
            every, unit = every / 7, "week"
        if unit == "year":
            every, unit = 12 * every, "month"
        if every % 1 or not 1 <= every <= _LONGEST_GAP:
            raise Unusable(f"Type a whole number of days, weeks or months, up to {_LONGEST_GAP}.")
        return Rhythm(unit, int(every), weekdays=unit == "day")

    def understood(rhythm: Rhythm) -> str:
        days_off = ", with staff at work on weekdays only" if rhythm.weekdays else ""
        return f"Sessions are {several(rhythm.every, rhythm.unit)} apart{days_off}."

    help = (
        "Type weekdays, daily, or the time from one to the next. If that varies, type the "
        "shortest, and list the sessions in the file afterwards."
    )
    text = "How often does each person have a session?"
    return Question("rhythm", text, read, "2 weeks", help, understood=understood)


def duration(answers: Answers) -> Question:
    return Question(
        "duration",
        "For how long is each person served?",
        partial(whole_periods, answers, least=1),
        "4 months",
        understood=partial(in_periods, answers),
    )


def group_size(_: Answers) -> Question:
    read = partial(replies.number, low=1, high=1000, whole=True)
    return Question("group_size", "How many people does one session take?", read, "1")


def attendance(_: Answers) -> Question:
    return Question(
        "attendance",
        "What share of booked sessions do people attend?",
        partial(replies.share, low=0.05, high=1),
        "80%",
        "One who does not come has used the slot, and is booked again until the next is due.",
    )


def caseload(answers: Answers) -> Question:
    def read(reply: str) -> float | None:
        if answers.has_sessions and reply.lower() in ("none", "no", "no limit", "unlimited"):
            return None
        return replies.number(reply, 1, 10_000)

    text = "What is the most people that one worker carries at once?"
    if answers.has_sessions:
        return Question("caseload", text, read, "none", "Type none if only their time limits it.")
    return Question("caseload", text, read, "20", "Any more wait for a place.")


def share_of_effect(_: Answers) -> Question:
    return Question(
        "share_of_effect",
        "What share of the service's effect comes from the timetable's sessions?",
        partial(replies.share, low=0.01, high=0.99),
        "50%",
        "The rest comes from contacts with people who are off track.",
    )


def pace(answers: Answers, work: str = "sessions", a_day: float = 3) -> Question:
    """`a_day` sets the example."""
    period = "working day" if answers.unit == "day" else answers.unit
    working_days = 1 if answers.unit == "day" else DAYS[answers.unit] * 5 / 7
    return Question(
        "service_rate",
        f"How many {work} can one worker fit in a {period}?",
        partial(replies.number, low=0.1, high=round(_MOST_A_DAY * working_days)),
        f"{a_day * working_days:.0f}",
        "Count those that people miss, and only the time that the worker has for this service.",
    )
