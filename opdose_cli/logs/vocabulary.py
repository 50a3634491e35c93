"""The words that headings use for each role. They only ever guide a search or a suggestion."""

import re

_WORDS = {
    "participant": "participant subject patient student client person user member record child "
    "respondent pupil learner id pid ptid usubjid subjid userid mrn acct account email name",
    "time": "date datetime timestamp time day week month period visit wave session event opened "
    "year dt ts",
    "state": "state adherent adherence taken took attended attendance present engaged active dose "
    "doses pills minutes duration status steps completed score",
    "served": "served contact contacts contacted call calls called outreach reached answered",
    "arm": "arm group treatment treated trt condition allocation assignment randomized",
    "site": "site siteid clinic school centre center facility hospital practice cluster village "
    "ward district region county campus branch",
    "outcome": "outcome endpoint",
    "start": "start enrolled enrollment enrolment entry",
    "end": "end exit stop",
}
WORDS = {role: words.split() for role, words in _WORDS.items()}
"""The surest word comes first."""


def words_of(heading: str) -> list[str]:
    """dayInStudy, day_in_study and "Day in study" have the same three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def suggests(heading: str, role: str) -> int:
    """How strongly a heading points to a role; 0 if it does not."""
    own = words_of(heading)
    ranks = [rank for rank, word in enumerate(WORDS[role]) if word in own]
    return 100 - min(ranks) if ranks else 0


def only_names(heading: str, role: str) -> bool:
    """Whether a heading says no more than the role: Clinic no does, and Clinic visit does not."""
    fillers = {"id", "no", "number", "num", "code", "name", "study"}
    return bool(suggests(heading, role)) and set(words_of(heading)) <= fillers | set(WORDS[role])
