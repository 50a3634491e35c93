"""The answers as a parameter file, commented in the words of the questions."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from opdose_cli.commands.interview.answers import Answers
from opdose_cli.words import level

_COMMENT_COLUMN = 26
_SHARES = {
    *("control_rate", "full_service_rate", "control_share", "outcome_sd", "effect"),
    *("attendance", "share_of_effect", "dropout", "target_power"),
}
_COMES_FROM = {"effect": "served_share", "every": "rhythm"}
"""Figures that are not named as their answers are."""
_CHOICES = {
    *("name", "kind", "target_power", "alpha", "control_ratio"),
    *("service", "randomize", "queue", "steps"),
}
"""These are decided, not estimated, and so are never guesses."""
_HEAD = """\
# Written by 'opdose init --ask'. To plan it, run: opdose pilot-plan FILE
# A key that follows a # is one more that you can set: remove the # and put in your own figure."""
_GUESSES = """\
# These are the made-up examples that you accepted, and plans say so. A figure that you change above
# is no longer a guess. If you find that one is right, delete its line here.
guesses:"""
_OF_STAFF = """\
# staffing: {step: 0.25}  # staff may work part time, in quarters
# costs: {server: 25000, treated: 200, control: 150}   # a worker, and a person in each arm"""


def study_file(answers: Answers) -> str:
    comments, unasked = _comments(answers), _unasked(answers)
    lines, guesses = [_HEAD], []
    for path, value in _keys(answers.config()):
        key, indent = path[-1], "  " * (len(path) - 1)
        text = "" if isinstance(value, dict) else _written(key, value)
        lines.append(_commented(f"{indent}{key}: {text}", comments.get(key)))
        if key in unasked:
            line, comment = unasked[key]
            lines.append(_commented(f"{indent}# {line}", comment))
        if key not in _CHOICES and _COMES_FROM.get(key, key) in answers.suggested:
            guesses.append(f"  - {{key: {'.'.join(path)}, value: {text}}}")
    if answers.horizon:
        lines.append(_OF_STAFF)
    if guesses:
        lines += [_GUESSES, *guesses]
    return "\n".join(lines) + "\n"


def _keys(section: Mapping[str, Any], *within: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in section.items():
        yield (*within, key), value
        if isinstance(value, dict):
            yield from _keys(value, *within, key)


def _commented(line: str, comment: str | None) -> str:
    return f"{line:<{_COMMENT_COLUMN - 1}} # {comment}" if comment else line.rstrip()


def _written(key: str, value: Any) -> str:
    if key == "name":  # Only double quotes can hold any text.
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).strip()
    if key in _SHARES:
        return level(value)
    if isinstance(value, float):  # Other readers of YAML take 1e-05 for text.
        return f"{value:.12f}".rstrip("0").rstrip(".")
    return str(value)


def _unasked(answers: Answers) -> dict[str, tuple[str, str]]:
    """By the key that it follows: a line that is commented out, and its meaning."""
    lines = {
        "sides": (
            "covariate_r2: 25%",
            "the share of variance that a baseline measure explains",
        ),
        "every": ("at: [0, 1, 3]", f"in place of every: the {answers.unit}s, from 0, with one due"),
    }
    if answers.kind == "time-to-event" or answers.steps:  # Their tests take no covariate.
        del lines["sides"]
    if answers.dropout is None:
        lines["control_ratio"] = "dropout: 10%", "the share who leave before the end"
    return lines


def _comments(answers: Answers) -> dict[str, str]:
    unit = answers.unit
    return {
        "time_unit": f"every time below is in {unit}s",
        "outcome": "what the trial compares",
        "kind": {
            "binary": "yes or no for each person",
            "continuous": "a measurement",
            "share": "each person's share of follow-up spent on track",
            "count": "each person's number of events",
            "time-to-event": "the time to each person's first event",
        }[answers.kind],
        "control_rate": "the share who have it without the service",
        "control_mean": "events a person over follow-up, without the service",
        "dispersion": "their variance is mean + dispersion × mean²",
        "full_service_ratio": "what the service multiplies the rate by, if nobody ever waited",
        "full_service_rate": "and with the service, if nobody ever waited",
        "sd": "its SD among people without the service",
        "full_service_difference": "the change in its mean, if nobody ever waited",
        "summary": "how people go off track, which makes work for staff",
        "control_share": "the share on track without the service",
        "mean_lapse": f"{unit}s that a spell off track lasts without it",
        "outcome_sd": "the SD of people's shares of time on track",
        "effect": "what the service adds to the share on track, if nobody waits",
        "every": f"{unit}s from one session to the next",
        "group_size": "people that one session takes",
        "attendance": "the share of booked sessions that people attend",
        "share_of_effect": "the sessions' part of the effect; the rest is the contacts'",
        "duration": f"{unit}s for which each person is served",
        "caseload": "the most people that one worker carries at once",
        "schedule": "the days on which staff work",
        "queue": "each site has its own staff",
        "clock": f"someone off track is due one contact a {unit}",
        "service_rate": f"sessions or contacts that one worker fits in a {unit} at work",
        "design": "pilot-plan finds the people" + (" and the staff" if answers.horizon else ""),
        "control_ratio": "controls for each treated person",
        "horizon": f"{unit}s for which each person is followed",
        "start": "nobody has had the service before the trial",
        "dropout": "the share who leave before the end",
        "enrollment": f"{unit}s over which people join; 0 is all together",
        "randomize": "whole sites" if answers.randomize == "sites" else "within each site",
        "steps": "a stepped wedge: sites start the service in so many turns",
        "sites": "the number of sites",
        "site_size": "people at each; pilot-plan finds the number of sites",
        "icc": "the share of the outcome's variance that lies between sites",
        "worker_icc": "the share of the treated's variance that lies between workers"
        if answers.own_worker
        else "nobody has a worker of their own",
    }
