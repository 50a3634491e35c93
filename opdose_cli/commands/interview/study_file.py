"""The answers as a parameter file, commented in the words of the questions."""

import math
from collections.abc import Iterator
from typing import Any

import yaml

from opdose_cli.commands.interview.answers import Answers
from opdose_cli.words import count, level, several

_COMMENT_COLUMN = 26
_SHARES = {
    *("control_rate", "full_service_rate", "control_share", "outcome_sd", "effect"),
    *("dropout", "target_power"),
}
_COMES_FROM = {
    "effect": {"served_share"},
    "service_rate": {"contacts_a_day", "working_days"},
    "schedule": {"working_days"},
}
"""Keys that are not named as their answers are."""
_CHOICES = {"name", "kind", "randomize", "queue"}
_MORE = """\
# More that you can set: take away the # and put in your own figures.
# staffing: {step: 0.25}  # staff may work part time, in quarters
# costs: {server: 25000, treated: 200, control: 150}   # a worker, and a person in each arm
"""


def study_file(answers: Answers) -> str:
    body = list(_lines(answers))
    head = ["# Written by 'opdose init --ask'. To plan it, run: opdose pilot-plan FILE"]
    if any("ILLUSTRATIVE" in comment for _, comment in body):
        head.append("# A figure marked ILLUSTRATIVE is the example that was offered, not evidence.")
    lines = [f"{line:<{_COMMENT_COLUMN - 1}} # {note}" if note else line for line, note in body]
    return "\n".join([*head, *lines, _MORE])


def _lines(answers: Answers) -> Iterator[tuple[str, str]]:
    comments = _comments(answers)
    for name, section in answers.config().items():
        if not isinstance(section, dict):
            yield f"{name}: {_written(name, section)}", comments.get(name, "")
            continue
        yield f"{name}:", comments.get(name, "")
        for key, value in section.items():
            made_up = key not in _CHOICES and _COMES_FROM.get(key, {key}) & answers.suggested
            comment = ("ILLUSTRATIVE: " if made_up else "") + comments.get(key, "")
            yield f"  {key}: {_written(key, value)}", comment


def _written(key: str, value: Any) -> str:
    if key == "name":  # Only double quotes can hold any text.
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).strip()
    if key in _SHARES:
        return level(value)
    if isinstance(value, float):  # Other readers of YAML take 1e-05 for text.
        return f"{value:.12f}".rstrip("0").rstrip(".")
    return str(value)


def _comments(answers: Answers) -> dict[str, str]:
    unit = answers.unit
    week = several(answers.working_days, "day")
    period = f"{unit}: {count(answers.contacts_a_day)} a day, {week} a week"
    return {
        "time_unit": f"every time below is in {unit}s",
        "outcome": "what the trial compares",
        "kind": {
            "binary": "yes or no for each person",
            "continuous": "a measurement",
            "share": "each person's share of follow-up spent on track",
        }[answers.kind],
        "control_rate": "the share who have it without the service",
        "full_service_rate": "and with the service, if nobody ever waited",
        "sd": "its SD among people without the service",
        "full_service_difference": "the change in its mean, if nobody ever waited",
        "summary": "how people go off track, which makes the work for staff",
        "control_share": "the share on track without the service",
        "mean_lapse": f"{unit}s that a spell off track lasts without it",
        "outcome_sd": "the SD of people's shares of time on track",
        "effect": "what the service adds to the share on track, if nobody waits",
        "clock": f"someone off track is due one contact a {unit}",
        "service_rate": f"one worker's contacts in a {'working day' if unit == 'day' else period}",
        "schedule": "the days of the week on which staff work",
        "queue": "each site has its own staff",
        "design": "pilot-plan finds the people (treated) and the staff (servers)",
        "horizon": f"{unit}s for which each person is served and followed",
        "start": "nobody has had the service before the trial",
        "dropout": "the share who leave before the end",
        "enrollment": f"{unit}s over which people join; 0 is all together",
        "randomize": "whole sites" if answers.randomize == "sites" else "within each site",
        "sites": "the number of sites",
        "site_size": "people at each; pilot-plan finds the number of sites",
        "icc": "the share of the outcome's variance that lies between sites",
        "test": "the usual choices; you were not asked",
    }
