"""Which of a column's labels is the treated arm, and which the controls."""

import re
from dataclasses import replace

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.logs.answers import false_friends
from opdose_cli.logs.cells import NO, YES, header_form, label
from opdose_cli.logs.doubts import Reading, SeveralArms, TwoReadings
from opdose_cli.logs.events import redcap_arm
from opdose_cli.logs.labels import matching
from opdose_cli.logs.sheets import Field, some
from opdose_cli.study.designs import Array
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

CONTROL, TREATED, LEFT_OUT = 0, 1, 2

# The spellings in one set are one arm. Placebo and waitlist are both controls, but not the same.
_TREATED = (
    YES | {"treated", "treatment", "treat", "trt", "tx"},
    {"intervention", "i"},
    {"experimental", "e"},
    {"active"},
)
_CONTROLS = (
    NO | {"control", "controls", "ctrl", "c", "untreated", "no treatment", "no intervention"},
    {"usual care", "standard care", "standard of care", "soc", "treatment as usual", "tau"},
    {"waitlist", "wait list", "waiting list", "waitlist control", "wait list control"},
    {"business as usual", "bau"},
    {"comparison"},
    {"placebo"},
    {"sham"},
    {"none"},
)


def read_arms(study: Study, column: Field) -> tuple[Array, dict[int, list[str]]]:
    """Each row's arm, or NaN; and the labels that were taken as each."""
    assert study.log
    column = _without_events(column)
    name_of = {text: column.labels.get(text, text) for text in column.known_texts}
    treated, control = (_listed(study, column, key) for key in ("treated", "control"))
    if treated & control:
        raise InputError(
            f"{study.place('log.control')}: {quoted(min(treated & control))} is in both "
            "log.treated and log.control."
        )
    rest = name_of.keys() - treated - control
    if treated:  # The study's other arms are known not to be the controls.
        rest -= {text for arm in study.arms for text in _named(column, arm.name)}
    if not treated and not control:
        treated = _recognized(column, name_of)
        control = rest - treated
    elif not (treated and control):
        _refuse_several(
            column, name_of, treated or control, rest, "treated" if control else "control"
        )
        treated, control = treated or rest, control or rest

    arm_of = dict.fromkeys(name_of, LEFT_OUT)
    arm_of |= dict.fromkeys(treated, TREATED) | dict.fromkeys(control, CONTROL)
    names = {
        arm: sorted({name_of[text] for text in arm_of if arm_of[text] == arm})
        for arm in (TREATED, CONTROL, LEFT_OUT)
    }
    return column.convert(lambda text: arm_of.get(text, np.nan)), names


def arm_numbers(study: Study, column: Field) -> Array:
    """Each row's place among the study's arms; NaN if it is in none of them."""
    column = _without_events(column)
    places = {text: n for n, arm in enumerate(study.arms) for text in _named(column, arm.name)}
    return column.convert(lambda text: places.get(text, np.nan))


def _without_events(column: Field) -> Field:
    """A REDCap event's name ends in its arm."""
    if column.known_texts and all(map(redcap_arm, column.known_texts)):
        return replace(column, texts=[redcap_arm(text) or text for text in column.texts])
    return column


def _named(column: Field, name: str) -> set[str]:
    """The arm's texts, in each of its spellings."""
    found = matching(column, name) or matching(column, f"arm_{name}")
    forms = {text: _spelling(column.labels.get(text, text)) for text in column.known_texts}
    wanted = {forms[text] for text in found}
    return {text for text in forms if forms[text] in wanted}


def _listed(study: Study, column: Field, key: str) -> set[str]:
    found: set[str] = set()
    for name in getattr(study.log, key) or ():
        if not (texts := _named(column, name)):
            raise InputError(
                f"{study.place(f'log.{key}')}: log.{key} has {quoted(name)}, but column "
                f"{quoted(column.name)} holds {column.found()}."
            )
        found |= texts
    return found


def _spelling(name: str) -> str:
    """Wait-list is wait list, with or without a stop after it. But B- is not B."""
    return label(re.sub(r"(?<=\w)[_-](?=.)", " ", re.sub(r"(?<=\w)[.,;]$", "", name)))


def _plain(name: str) -> str:
    """Control group is control."""
    return re.sub(r" (arm|group|condition)$", "", _spelling(name))


def _distinct(names: list[str]) -> list[str]:
    """One name for each arm."""
    spellings = {word: min(words) for words in (*_TREATED, *_CONTROLS) for word in words}
    for word in false_friends(name for name in names if label(name) in YES | NO):
        del spellings[word]  # F and N are two arms.
    return sorted({spellings.get(_plain(name), _plain(name)): name for name in names}.values())


def _is_among(name: str, arms: tuple[set[str], ...]) -> bool:
    return any(_plain(name) in words for words in arms)


def _recognized(column: Field, name_of: dict[str, str]) -> set[str]:
    """The treated arm's texts, if the names leave no doubt."""
    names = _distinct(list(name_of.values()))
    controls = [name for name in names if _is_among(name, _CONTROLS)]
    others = [name for name in names if name not in controls]
    known = [name for name in others if _is_among(name, _TREATED)]
    # C is for control beside T, but beside U it may be for coaching.
    spelled_out = controls and not (len(controls[0]) == 1 and controls[0].isalpha())
    # In a column named control, 1 marks the controls.
    backward = header_form(column.name).removeprefix("is") in _CONTROLS[0] - NO - {"c"} and all(
        label(name) in YES | NO for name in names
    )
    if (
        len(controls) <= 1
        and len(others) <= 1
        and not backward
        and (known == others or spelled_out)
    ):
        return {text for text, name in name_of.items() if not _is_among(name, _CONTROLS)}
    # Where 0 and 1 have labels that are not known, they still mean what 0 and 1 do.
    if name_of.keys() <= {"0", "1"} <= column.labels.keys() and not backward:
        zero, one = column.labels["0"], column.labels["1"]
        if not _is_among(zero, _TREATED) and not _is_among(one, _CONTROLS):
            return name_of.keys() & {"1"}
    if len(names) == 2:
        choices = [
            Reading({"treated": (one,)}, f"{quoted(one)} is treated and {quoted(other)} is control")
            for one, other in (names, names[::-1])
        ]
    else:
        control = (controls or names)[0]
        choices = [
            Reading({"treated": (name,), "control": (control,)}, "those two are compared")
            for name in names[:4]
            if name != control
        ]
    problem = (
        f"{column.source}: column {quoted(column.name)} holds {column.found()}, and the names do "
        "not say which arm is treated and which is the control. List the treated arm's labels in "
        "log.treated."
    )
    if len(controls) == 1 < len(others) and spelled_out and label(controls[0]) not in NO:
        raise SeveralArms(problem, *choices, control=controls[0], arms=others)
    raise TwoReadings(problem, *choices)


def _refuse_several(
    column: Field, name_of: dict[str, str], given: set[str], rest: set[str], key: str
) -> None:
    """With one arm named, the other must be a single arm too. `key` is the one not given."""
    names = _distinct([name_of[text] for text in rest])
    if len(names) < 2:
        return
    own = _CONTROLS if key == "control" else _TREATED
    names.sort(key=lambda name: not _is_among(name, own))
    stated = sorted({name_of[text] for text in given})
    problem = (
        f"{column.source}: beside {some(stated)}, column {quoted(column.name)} holds "
        f"{some(names)}. Say which is the {key} arm in log.{key}."
    )
    readings = (
        *(Reading({key: (name,)}, "the others are left out") for name in names[:3]),
        Reading({key: tuple(names[:12])}, "they are taken together"),
    )
    if key == "treated" and not any(_is_among(name, _CONTROLS) for name in names):
        raise SeveralArms(problem, *readings, control=stated[0], arms=names)
    raise TwoReadings(problem, *readings)
